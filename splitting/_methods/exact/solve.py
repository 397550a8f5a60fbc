"""One solve, from a question to its bounds."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Diagnostic, diagnostic, explained
from splitting._basics.types import Floats
from splitting._inference.intervals import Bounds
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.exact.effort import MOST_WORK, Effort, Underflow, Unsolved
from splitting._methods.exact.projection import AGREEMENT, Projection, chance_bounds
from splitting._methods.frame import Question
from splitting._models.paths.jump import JumpModel

_DRIFTING = 0.5  # of the gap is left after the last growth, so that more states would hardly help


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

    def __init__(self, question: Question, max_states: int, effort: Effort) -> None:
        assert isinstance(question.model, JumpModel)
        self._threshold, self._chain = question.threshold, question.model.chain()
        self.projection = Projection(self._chain, question.threshold.bound, max_states, effort)
        self.bounds, self.ending = (0.0, 1.0), COMPLETE
        self.cycle_length, self._mean_jumps = math.nan, 0.0
        self.dead_end: Floats | None = None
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

    def probability(self) -> None:
        if self._is_over_at_once():
            return
        gaps = [math.inf]
        for chain, solution in self.projection.solutions(timed=False):
            low, high = self.bounds = chance_bounds(chain, solution)
            with np.errstate(over="ignore"):
                self._mean_jumps = float(solution.low @ chain.totals) * solution.unit
            if high <= (1 + AGREEMENT) * low or self.projection.is_whole:
                return
            gaps.append(high - low)
        if self.projection.is_hopeless:
            self.bounds, self._warnings = (0.0, 0.0), [diagnostic("unreachable")]
        else:
            drifts = len(gaps) > 2 and gaps[-1] > _DRIFTING * gaps[-2] and self.bounds[0] > 0
            self._cut_short("drifts-away" if drifts else "too-many-states")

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

    def _cut_short(self, code: str) -> None:
        states = self.projection.explorer.states
        start, last = self._chain.typed(states.points(np.array([0, states.n - 1], np.int64)))
        code = "state-too-far" if states.has_overflowed else code
        reason = diagnostic(code, n=states.n, state=last.tolist())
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
