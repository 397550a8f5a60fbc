"""The independent inputs that have few atoms, as flat arrays."""

from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats


class AtomTable(NamedTuple):
    columns: Array
    laws: Array
    """For each of the columns, the number of its law."""
    starts: Array
    """Law `i` has the atoms from `starts[i]` to `starts[i + 1]`."""
    modes: Array
    costs: Floats
    """For each atom, the logarithm of its mode's mass over its own."""
    values: Floats

    @classmethod
    def of(cls, listed: list[tuple[tuple[Floats, Floats], Array]]) -> "AtomTable":
        groups = [columns for _, columns in listed]
        log_masses = [masses for (_, masses), _ in listed]
        starts = np.cumsum([0, *map(len, log_masses)], dtype=np.intp)
        return cls(
            np.concatenate(groups),
            np.repeat(np.arange(len(groups), dtype=np.intp), list(map(len, groups))),
            starts,
            starts[:-1] + [masses.argmax() for masses in log_masses],
            np.concatenate([masses.max() - masses for masses in log_masses]),
            np.concatenate([values for (values, _), _ in listed]),
        )
