"""The names and the seeds of a call's runs."""

import zlib
from typing import NamedTuple

from splitting._runtime.keys import derived_key


class Stage(NamedTuple):
    """One step of a method, which is a run or several replicas of it."""

    id: str = ""
    """This names the runs in a checkpoint and seeds their random numbers, so it must never change.

    It is empty for the walks, whose runs format 1 knows by their numbers alone.
    """
    label: str = ""
    """What a progress bar shows."""
    pilot: int = 0

    def key(self, key: int, replica: int, n_replicas: int) -> int:
        if self.id:
            return derived_key(key, self.pilot, replica, zlib.crc32(self.id.encode()))
        return derived_key(key, self.pilot, replica) if self.pilot or n_replicas > 1 else key

    def name(self, replica: int) -> str:
        return f"{self.id}{self.pilot}.{replica}"

    def __str__(self) -> str:
        return f"{self.label} {'pilot' * bool(self.pilot)}".strip()
