"""The rates among a chain's live states, and out of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from splitting._basics.types import Floats
from splitting._kernels.chains.linear import Rows

_WORK_A_STATE = 3  # beside its jumps


@dataclass(frozen=True)
class Generator:
    """The rates between the live states, and each one's total rates by where they lead."""

    rows: Rows
    to_target: Floats
    to_cut: Floats
    to_stop: Floats
    within: Floats
    start: Floats
    """The chance that a path starts in each state."""
    stays: Floats | None = None
    """For a chain in steps, whose rates are chances, the chance of staying in each state."""

    @cached_property
    def columns(self) -> Rows:
        return self.rows.transposed()

    @cached_property
    def ways_out(self) -> Floats:
        """The rates of the jumps that may count towards the answer."""
        return self.to_target + self.to_cut

    @cached_property
    def exits(self) -> Floats:
        return self.ways_out + self.to_stop

    @cached_property
    def totals(self) -> Floats:
        return self.within + self.exits

    @property
    def step_work(self) -> int:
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
    return np.bincount([state], [1.0], n).astype(float)


def dense_row(rows: Rows, i: int) -> Floats:
    starts, columns, values = rows.arrays
    own = slice(starts[i], starts[i + 1])
    return np.bincount(columns[own], values[own], rows.n).astype(float)


class Course(NamedTuple):
    """What has become of the paths by each of several times, and where they are at the last."""

    low: Floats
    """A lower bound on the chance of having reached the target."""
    high: Floats
    """An upper bound on the chance of having reached the target or the cut."""
    law: Floats
    """A lower bound on the chance of each state."""
    law_gap: float = 0.0
    """The most by which the law may be too low, as a share."""


class Solution(NamedTuple):
    """Bounds on the mean time in each state, or in a backward solve on what is gained from each."""

    low: Floats
    high: Floats
    rounding: float
    """The most that rounding can add, as a share."""
    in_flight: float = 0.0
    """The chance of paths that have not been followed to their end."""
    unit: float = 1.0
    """The unit of `low`, `high` and `in_flight`. It is tiny where they would underflow in 1."""
    course: Course | None = None


IsClose: TypeAlias = Callable[[Floats, Floats], bool]
"""Whether two bounds on a solution are close enough for what is wanted of it."""


class Request(NamedTuple):
    """What is wanted of a solve up to a horizon."""

    times: Floats
    """These increase, and the last is the horizon."""
    source: Floats
    is_close: IsClose
    forwards: bool = True
    wants_course: bool = False
    most_in_flight: float | None = None
    """If the law at the horizon is wanted too, this is the mass that it may lack."""
