"""A chain that is cut off, and grown until its bounds agree."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from splitting._basics.types import Floats, Integers
from splitting._kernels.chains.states import CUT, TARGET
from splitting._methods.exact import passage, rescaled, transient
from splitting._methods.exact.effort import Effort, Underflow
from splitting._methods.exact.exploring import Explorer
from splitting._methods.exact.generator import Generator, IsClose, Solution
from splitting._models.paths.chain import Chain

AGREEMENT = 1e-6
"""The most by which the bounds on an exact answer differ, as a share of it."""
_SOLVE_SHARE = 0.1  # of that, for each sum that an iteration finds
_FIRST_SIZE, _GROWTH = 3000, 2.5  # so all the earlier solves take less time than the last
_MOST_NUMBERS, _MOST_JUMPS = 10**8, 2 * 10**7  # in the states, 400 MB; with their copies, 900 MB
_PLOTTED, _CLEAR_OF_THE_CUT = 1.01, 2  # the bounds on a committor: of a solve, and of the cut


class Projection:
    def __init__(self, chain: Chain, bound: float, max_states: int, effort: Effort) -> None:
        self.chain, self._effort = chain, effort
        self.explorer, self._bound = Explorer(chain, bound, effort), bound
        self.is_hopeless = False
        """Whether it is proven that the start never leads to the target."""
        self.most = min(max_states, _MOST_NUMBERS // chain.changes.shape[1])
        self.ids: Integers = np.zeros(0, np.int64)
        self._is_solve_due = False

    @property
    def is_whole(self) -> bool:
        return not len(self.explorer.states.of_kind(CUT))

    def afresh(self) -> "Projection":
        return Projection(self.chain, self._bound, self.most, self._effort)

    def explore_all(self) -> None:
        states = self.explorer.states
        while len(frontier := states.of_kind(CUT)) and self._grow(frontier):
            pass

    def _grow(self, frontier: Integers) -> bool:
        states = self.explorer.states
        before, size = states.n_jumps, max(_FIRST_SIZE, int(_GROWTH * states.n))
        # The jumps grow in proportion to the states.
        most = min(self.most, states.n * _MOST_JUMPS // (before + 1))
        self.explorer.grow(frontier, min(size, max(2, most)))
        return states.n_jumps > before or self.is_whole

    def solutions(self, timed: bool) -> Iterator[tuple[Generator, Solution]]:
        """For ever larger lists of states, while they can grow. `timed` is for a mean time."""
        states = self.explorer.states
        frontier = states.of_kind(CUT)
        while self._is_solve_due or (self._grow(frontier) if len(frontier) else not len(self.ids)):
            if not timed and not len(states.of_kind(TARGET)) and not self.is_whole:
                frontier = states.of_kind(CUT)  # the lower bound would be 0
                continue
            self.ids, chain = self.explorer.generator
            if chain is None:
                self.is_hopeless = True
                return
            self._is_solve_due = True  # so that a solve which is paused is made again, at this size
            solution, self._is_solve_due = self._times(chain, timed), False
            yield chain, solution
            # Leave out the states that least crosses to, as long as they stay well within the gap.
            frontier = states.of_kind(CUT)
            flows = states.inflows(self.ids, solution.high)[frontier]
            order = np.argsort(flows, kind="stable")
            spare = AGREEMENT / 2 * (solution.low @ chain.to_target)
            frontier = frontier[np.sort(order[np.cumsum(flows[order]) >= spare])]

    def _times(self, chain: Generator, timed: bool) -> Solution:
        """Return the mean time that a path from the start spends in each state."""
        ways_out = chain.to_target + chain.to_cut
        is_close = _agreeing_on(np.array([ways_out, *[np.ones(len(ways_out))] * timed]))
        with suppress(Underflow):
            solution = self._solve(chain, chain.unit(), True, is_close)
            if rescaled.is_in_range(solution, ways_out):
                return solution
        return rescaled.solve(chain, self.chain.ends.horizon, timed, is_close, self._effort)

    def _solve(self, chain: Generator, source: Floats, forwards: bool, close: IsClose) -> Solution:
        if (horizon := self.chain.ends.horizon) == math.inf:
            return passage.solve(chain, source, forwards, close, self._effort)
        return transient.solve(chain, horizon, source, forwards, close, self._effort)

    def committor(self, chain: Generator, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The states whose chance of the target is known, that chance, and the time in each."""
        low, high = (
            self._solve(chain, gains, False, lambda a, b: bool((b <= _PLOTTED * a).all())).low
            for gains in (chain.to_target, chain.to_target + chain.to_cut)
        )
        known = high <= _CLEAR_OF_THE_CUT * low
        return self.explorer.states.points(self.ids[known]), low[known], times[known]


def _agreeing_on(gains: Floats) -> IsClose:
    return lambda low, high: bool(
        (gains @ high <= (1 + _SOLVE_SHARE * AGREEMENT) * (gains @ low)).all()
    )


def chance_bounds(chain: Generator, solution: Solution) -> tuple[float, float]:
    low = solution.low @ chain.to_target * (1 - solution.rounding)
    high = solution.high @ (chain.to_target + chain.to_cut) + solution.in_flight
    high *= 1 + solution.rounding
    return min(float(low) * solution.unit, 1.0), min(float(high) * solution.unit, 1.0)
