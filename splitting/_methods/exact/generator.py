"""The rates among a chain's live states, and out of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from splitting._basics.types import Floats
from splitting._kernels.chains.linear import Rows

_WORK_A_STATE = 3  # beside its jumps


@dataclass(frozen=True)
class Generator:
    """State 0 is the start."""

    rows: Rows
    to_target: Floats
    to_cut: Floats
    to_stop: Floats
    within: Floats

    @cached_property
    def columns(self) -> Rows:
        return self.rows.transposed()

    @cached_property
    def exits(self) -> Floats:
        return self.to_target + self.to_cut + self.to_stop

    @cached_property
    def totals(self) -> Floats:
        return self.within + self.exits

    @property
    def step_work(self) -> int:
        return len(self.rows.arrays[1]) + _WORK_A_STATE * self.rows.n

    def unit(self, state: int = 0) -> Floats:
        return np.bincount([state], [1.0], self.rows.n).astype(float)


def dense_row(rows: Rows, i: int) -> Floats:
    starts, columns, values = rows.arrays
    own = slice(starts[i], starts[i + 1])
    return np.bincount(columns[own], values[own], rows.n).astype(float)


class Solution(NamedTuple):
    """Forwards, the mean time in each state. Backwards, what is gained from each."""

    low: Floats
    high: Floats
    rounding: float
    """The most that it can add, as a share."""
    in_flight: float = 0.0
    """The chance of paths that have not been followed to their end."""
    unit: float = 1.0
    """The unit of `low`, `high` and `in_flight`. It is tiny where they would underflow in 1."""


IsClose: TypeAlias = Callable[[Floats, Floats], bool]
"""Whether two bounds on a solution are close enough for what is wanted of it."""
