"""One solve, from a question to its bounds."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Diagnostic, diagnostic, explained
from splitting._basics.types import Array, Floats
from splitting._inference.intervals import Bounds
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.exact.effort import MOST_WORK, Effort, Underflow, Unsolved
from splitting._methods.exact.projection import AGREEMENT, Projection, chance_bounds
from splitting._methods.frame import Probability
from splitting._models.paths.jump import JumpModel

_DRIFTING = 0.9  # of the gap is left after the last growth, so that more states would hardly help
# The jumps from the start, and the states, before a chain is taken to drift away. One with many
# components fills any number of states close to its start, and may yet have a route further out.
_FAR, _FEWEST_TO_DRIFT = 100, 100_000


@dataclass(frozen=True)
class ExactDetails:
    n_states: int
    """That were listed, those in the target and at the cut included."""
    mean_jumps: float
    """On a path."""
    bound: float
    """The least score in the event."""

    @property
    def effort(self) -> str:
        return f"{self.n_states:,} states"

    def committor(self, model: JumpModel) -> tuple[Floats, ...]:
        """The start; the states; and for each, the chance of the target and a weight."""
        try:
            return self._committor(model)
        except Unsolved as unsolved:
            raise ValueError(
                f"there is no committor to draw, since the solve stopped: {unsolved.reason.message}"
            ) from None

    def _committor(self, model: JumpModel) -> tuple[Floats, ...]:
        projection = Projection(model.chain(), self.bound, self.n_states, Effort(MOST_WORK))
        chain, start = None, projection.chain.start
        for chain, solution in projection.solutions(timed=False):
            low, high = chance_bounds(chain, solution)
            if high <= (1 + AGREEMENT) * low:
                break
        if chain is None or start is None:
            raise ValueError("the target cannot be reached, so there is no committor to draw")
        return start, *projection.committor(chain, solution.low)


class Solve:
    """What is known so far, so that one that is cut short still has its bounds."""

    def __init__(self, question: Probability, max_states: int, effort: Effort) -> None:
        assert isinstance(question.model, JumpModel)
        self._threshold, self._chain = question.threshold, question.model.chain()
        self.effort = effort
        self.projection = Projection(self._chain, question.threshold.bound, max_states, effort)
        self.bounds, self.ending = (0.0, 1.0), COMPLETE
        self.cycle_length, self._mean_jumps = math.nan, 0.0
        self.dead_end: Floats | None = None
        self._history: list[tuple[float, float]] = []
        self._warnings: list[Diagnostic] = []

    def _is_over_at_once(self) -> bool:
        chain, ends = self._chain, self._chain.ends
        assert chain.start is not None
        [level], [hit], _ = ends.outcomes(chain.start[None], self._threshold.bound)
        if level <= ends.lower and not hit:
            self._warnings = [diagnostic("dead-end", level=level, lower=ends.lower)]
        elif level == math.inf:
            self._warnings = [diagnostic("starts-in-target")]
        elif not hit and level < ends.upper and chain.ends.horizon:
            return False
        self.bounds, self.cycle_length = (float(hit), float(hit)), 0.0
        return True

    def probability(self, ends_at_drift: bool = False) -> None:
        """Grow the chain until the bounds agree. If this is interrupted, it can be called again."""
        if self._is_over_at_once():
            return
        for chain, solution in self.projection.solutions(timed=False):
            low, high = self.bounds = chance_bounds(chain, solution)
            with np.errstate(over="ignore"):
                self._mean_jumps = float(solution.low @ chain.totals) * solution.unit
            if high <= (1 + AGREEMENT) * low or self.projection.is_whole:
                return
            self._history.append(self.bounds)
            is_large = self.projection.explorer.n_states >= _FEWEST_TO_DRIFT
            if ends_at_drift and is_large and self._drifts_away():
                break
        if self.projection.is_hopeless:
            self.bounds, self._warnings = (0.0, 0.0), [diagnostic("unreachable")]
        else:
            self._cut_short("drifts-away" if self._drifts_away() else "too-many-states")

    def _drifts_away(self) -> bool:
        """Return whether the last growth went far from the start, and changed neither bound."""
        if len(self._history) < 2 or self._chain.ends.horizon < math.inf:
            return False
        (old_low, old_high), (low, high) = self._history[-2:]
        start, last = self._first_and_last()
        n_jumps = np.abs(last - start) / np.abs(self._chain.changes).max(axis=0).clip(1)
        is_stuck = high - low > _DRIFTING * (old_high - old_low)
        return is_stuck and 0 < low <= (1 + AGREEMENT) * old_low and n_jumps.max() > _FAR

    def mean_time(self, bound_if_cut: bool) -> None:
        """The bounds are on the chance that a cycle from the start reaches the target."""
        if self._is_over_at_once():
            return
        explorer = self.projection.explorer
        self.projection.explore_all()
        if not (is_whole := self.projection.is_whole):
            self._cut_short("cut-mean-time")
        if (trap := explorer.trap()) is not None:
            self.dead_end = trap if explorer.is_dead_end else None
            self.bounds, self.cycle_length, self.ending = (0.0, 0.0), math.inf, COMPLETE
            self._warnings = [diagnostic("infinite-mean-time", state=trap.tolist())]
            return
        if not is_whole and not bound_if_cut:
            return
        if not is_whole:  # far fewer states may give nearly as good a bound
            self.projection = self.projection.afresh()
        for chain, solution in self.projection.solutions(timed=True):
            least = float(solution.low.sum()) * (1 - solution.rounding)
            most = float(solution.high.sum()) * (1 + solution.rounding) if is_whole else math.inf
            n_cycles = max(1.0, float(solution.low[0]) * float(chain.totals[0]))
            if n_cycles == math.inf:
                raise Underflow
            self.cycle_length = least / n_cycles
            self.bounds = self.cycle_length / most, 1 / n_cycles
            if solution.high @ chain.to_cut <= AGREEMENT:
                return

    def levels(self) -> Floats:
        """Return the distinct coordinates of the states that were listed, in order."""
        states = self.projection.explorer.states
        return np.unique(self._chain.ends.coordinates(states.points(np.arange(states.n))))

    def _first_and_last(self) -> Array:
        states = self.projection.explorer.states
        return self._chain.typed(states.points(np.array([0, states.n - 1], np.int64)))

    def _cut_short(self, code: str) -> None:
        states, (start, last) = self.projection.explorer.states, self._first_and_last()
        code = "state-too-far" if states.has_overflowed else code
        reason = diagnostic(code, n=states.n, state=last.tolist(), low=self.bounds[0])
        if code != "cut-mean-time" and (last < 0).any() and (start >= 0).all():
            reason = explained(reason, diagnostic("negative-state", state=last.tolist()))
        self.ending = "stopped", reason

    def estimate(self) -> Estimate:
        with np.errstate(divide="ignore"):
            low, high, middle = np.log([*self.bounds, sum(self.bounds) / 2]).tolist()
        details = ExactDetails(
            self.projection.explorer.n_states, self._mean_jumps, self._threshold.bound
        )
        known = {"log_probability": middle, "log_variance": 0.0} if self.ending == COMPLETE else {}
        estimate = no_estimate("exact", self._threshold, self.ending)
        return estimate._adding(
            *self._warnings, **known, _interval=Bounds(low, high), details=details
        )
