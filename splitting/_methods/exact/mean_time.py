"""This module solves for the exact mean time to the target."""

import math
from dataclasses import replace

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Diagnostic, Ending, diagnostic
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._methods.exact.effort import AGREEMENT, Effort, Underflow
from splitting._methods.exact.occupation import mean_times
from splitting._methods.exact.of_matrix import explorer_of
from splitting._methods.exact.projection import Projection
from splitting._methods.exact.reaching import START_ROUNDING, arrival, listed_starts
from splitting._methods.exact.solve import ExactDetails, bounded_estimate, doubts_about_start
from splitting._methods.frame import MeanTime
from splitting._models.paths.chain import no_way_out
from splitting._models.paths.jump import JumpModel

# The list of starts aims to leave out only the first mass. The mean time from the states that are
# left out is unknown, so the solve counts as stopped if their mass is over the second.
_START_LOSS, _MOST_START_LOSS = 1e-100, 1e-20
_MOST_STARTS = 300_000


class MeanTimeSolve:
    """This solves for the mean time to the target. A paused `run` can be called again.

    To match a sampled result, the answer is given as a cycle's mean length over its chance of the
    target. The cycles begin at the likeliest start, and the bounds are on that chance.
    """

    def __init__(self, question: MeanTime, max_states: int, effort: Effort) -> None:
        assert isinstance(question.model, JumpModel)
        self._model, self._threshold = question.model, question.chance.threshold
        self._max_states, self.effort = max_states, effort
        self.ending: Ending = COMPLETE
        self._projection: Projection | None = None
        self._bounds, self._cycle_length, self._rest = (0.0, 1.0), math.nan, 0.0
        self._doubts: list[Diagnostic] = []
        self._dead_end: str | None = None

    @property
    def n_states(self) -> int:
        """Return how many states are listed so far, or 1 before the listing has begun."""
        return self._projection.n_states if self._projection else 1

    def _first_projection(self) -> Projection | None:
        """Return the chain before any listing, or None if every path starts in the target."""
        chain, bound, start = self._model.chain(), self._threshold.bound, self._model.motion().start
        law = listed_starts(start, _START_LOSS, min(_MOST_STARTS, self._max_states))
        starts, _ = arrival(chain, law, bound, np.ones(len(law.masses), bool))
        if (rest := law.rest) > _MOST_START_LOSS:
            self.ending = "stopped", diagnostic("start-tail", rest=rest, n=len(law.masses))
        self._rest = rest
        if not len(starts.masses):
            return None
        return Projection(chain, explorer_of(chain, starts, bound, self.effort), self._max_states)

    def run(self, bound_if_cut: bool) -> None:
        """Solve the chain. If it must be cut, find a lower bound only with `bound_if_cut`."""
        projection = self._projection = self._projection or self._first_projection()
        if projection is None:
            self._doubts = [*doubts_about_start(self._model, self._threshold.bound)]
            self._bounds, self._cycle_length = (1.0, 1.0), 0.0
            return
        projection.explore()
        if not projection.is_whole:
            self.ending = "stopped", projection.why_cut_short("cut-mean-time")
        explorer = projection.explorer
        # Reading `generator` prunes the states, which is what finds a trap.
        if explorer.generator and explorer.trap is not None:
            trap = projection.chain.text(explorer.trap)
            self._dead_end = trap if explorer.is_dead_end else None
            self._bounds, self._cycle_length, self.ending = (0.0, 0.0), math.inf, COMPLETE
            self._doubts = [diagnostic("infinite-mean-time", state=trap)]
        elif projection.is_whole:
            self._solve(projection)
        elif bound_if_cut:  # far fewer states may give nearly as good a bound
            self._solve(projection.afresh())

    def _solve(self, projection: Projection) -> None:
        """Grow and solve the chain until hardly any path crosses the cut, and store the bounds."""
        for chain in projection.generators():
            solution = mean_times(replace(chain, stays=None), math.inf, self.effort, timed=True)
            error = solution.rounding + START_ROUNDING * (not self._model.motion().start.fixed)
            least = float(solution.low.sum()) * (1 - error)
            most = float(solution.high.sum()) * (1 + error)
            first = chain.start.argmax()
            n_cycles = max(1.0, float(solution.low[first]) * float(chain.totals[first]))
            if n_cycles == math.inf:
                raise Underflow
            self._cycle_length = least / n_cycles
            self._bounds = (self.ending == COMPLETE) * self._cycle_length / most, 1 / n_cycles
            if self._rest and self.ending == COMPLETE:
                time = AGREEMENT * least / self._rest
                self._doubts = [diagnostic("start-cut", rest=self._rest, time=time)]
            if solution.high @ chain.to_cut <= AGREEMENT:
                return
            projection.leave_out(solution.high, AGREEMENT / 2)

    def estimate(self) -> MeanTimeEstimate:
        """Return the mean time, or raise an error if the chain can get stuck."""
        if self._dead_end is not None:
            raise no_way_out(self._dead_end)
        details = ExactDetails(self.n_states, 0.0, self._threshold.bound)
        chance = bounded_estimate(self._threshold, self.ending, self._bounds, details)
        return MeanTimeEstimate(chance._adding(*self._doubts), self._cycle_length, 0.0)
