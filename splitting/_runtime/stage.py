"""A stage gives each of a call's runs its name and its seed."""

import zlib
from typing import NamedTuple

from splitting._runtime.keys import derived_key


class Stage(NamedTuple):
    """A stage is one step of a method, made of one run or of several replicas."""

    id: str = ""
    """This names the runs in a checkpoint and seeds their random numbers, so it must never change.

    It is empty for the walks, whose runs format 1 knows by their numbers alone.
    """
    label: str = ""
    """A progress bar shows this text."""
    pilot: int = 0
    """This is the number of the pilot run, from 1, or 0 for the real run."""

    def key(self, key: int, replica: int, n_replicas: int) -> int:
        """Return the seed of one of this stage's replicas, derived from the call's `key`."""
        if self.id:
            return derived_key(key, self.pilot, replica, zlib.crc32(self.id.encode()))
        return derived_key(key, self.pilot, replica) if self.pilot or n_replicas > 1 else key

    def name(self, replica: int) -> str:
        """Return the name under which a checkpoint stores one of this stage's replicas."""
        return f"{self.id}{self.pilot}.{replica}"

    def __str__(self) -> str:
        return f"{self.label} {'pilot' * bool(self.pilot)}".strip()
