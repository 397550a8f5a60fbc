"""Tabulate the independent discrete inputs that have few atoms (values), for the kernels."""

from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats


class AtomTable(NamedTuple):
    """The table lists the atoms of several discrete laws end to end, in flat arrays."""

    columns: Array
    """These are the columns of a state that hold the tabulated inputs."""
    laws: Array
    """Each of those columns has the index of its law here."""
    starts: Array
    """Law `i` has the atoms from `starts[i]` to `starts[i + 1]`."""
    modes: Array
    """Each law has the index of its likeliest atom here."""
    costs: Floats
    """An atom's cost, or energy, is the log of the mass of its law's mode over its own mass."""
    values: Floats

    @classmethod
    def of(cls, listed: list[tuple[tuple[Floats, Floats], Array]]) -> "AtomTable":
        """Build the table from one `((values, log_masses), columns)` entry for each law."""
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
