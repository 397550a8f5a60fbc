"""This module defines the generator of a truncated chain, and the records of a solve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from splitting._basics.types import Floats
from splitting._kernels.chains.linear import Rows

_WORK_A_STATE = 3  # In one step, each state costs this much work besides that of its jumps.


@dataclass(frozen=True)
class Generator:
    """This holds the rates between the live states, and each state's total rates by destination.

    `rows` is the sparse matrix of the rates between live states, and `within` has its row sums.
    """

    rows: Rows
    to_target: Floats
    to_cut: Floats
    to_stop: Floats
    within: Floats
    start: Floats
    """This is the chance that a path starts in each state."""
    stays: Floats | None = None
    """This is the chance of staying in each state for a step, or None in continuous time."""

    @cached_property
    def columns(self) -> Rows:
        """Return the transpose of `rows`, in which row i has the rates into state i."""
        return self.rows.transposed()

    @cached_property
    def ways_out(self) -> Floats:
        """Return each state's rate to the target or the cut. The upper bound counts both."""
        return self.to_target + self.to_cut

    @cached_property
    def exits(self) -> Floats:
        """Return each state's rate of leaving the live states."""
        return self.ways_out + self.to_stop

    @cached_property
    def totals(self) -> Floats:
        """Return each state's total rate of jumping, whatever the destination."""
        return self.within + self.exits

    @property
    def step_work(self) -> int:
        """Return the work of multiplying one vector by the matrix of rates."""
        return len(self.rows.arrays[1]) + _WORK_A_STATE * self.rows.n

    def fewest_steps_out(self) -> float:
        """Return the least number of steps in which a path can reach the target or the cut."""
        from scipy.sparse import csgraph, csr_array

        starts, heads, rates = self.rows.arrays
        graph: Any = csr_array((rates, heads, starts), (self.rows.n,) * 2)
        sources = np.flatnonzero(self.start)
        steps = csgraph.dijkstra(graph, indices=sources, unweighted=True, min_only=True)
        return float(1 + steps[self.ways_out > 0].min(initial=np.inf))


def unit_vector(n: int, state: int) -> Floats:
    """Return a vector of length `n` that is 1 at the index `state`, and 0 elsewhere."""
    return np.bincount([state], [1.0], n).astype(float)


def dense_row(rows: Rows, i: int) -> Floats:
    """Return row `i` of a sparse matrix as a full vector, with repeated entries added up."""
    starts, columns, values = rows.arrays
    own = slice(starts[i], starts[i + 1])
    return np.bincount(columns[own], values[own], rows.n).astype(float)


class Course(NamedTuple):
    """This says what has become of the paths by each of several times, and where they end up."""

    low: Floats
    """This is a lower bound on the chance of having reached the target by each time."""
    high: Floats
    """This is an upper bound on the chance of having reached the target or the cut."""
    law: Floats
    """This is a lower bound on the chance of each state at the last time."""
    law_gap: float = 0.0
    """The law is too low by at most this share."""


class Solution(NamedTuple):
    """`low` and `high` bound the mean time in each state.

    In a backward solve they bound the mean gain of a path that starts from each state.
    """

    low: Floats
    high: Floats
    rounding: float
    """Rounding adds a relative error of at most this."""
    in_flight: float = 0.0
    """This is the chance of the paths that have not been followed to their end."""
    unit: float = 1.0
    """`low`, `high` and `in_flight` are multiples of this, which is tiny if they would
    underflow."""
    course: Course | None = None


IsClose: TypeAlias = Callable[[Floats, Floats], bool]
"""This tests whether a lower and an upper bound on a solution are close enough for its use."""


class Request(NamedTuple):
    """This says what is wanted of a solve up to a horizon."""

    times: Floats
    """These increase, and the last is the horizon."""
    source: Floats
    """This is the starting mass in each state, or for a backward solve each state's rate of
    gain."""
    is_close: IsClose
    forwards: bool = True
    wants_course: bool = False
    most_in_flight: float | None = None
    """This is the mass that the law at the horizon may lack, or None if that law is not wanted."""
