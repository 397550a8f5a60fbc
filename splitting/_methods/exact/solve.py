"""This module takes one solve for the chance of the target from its question to its result."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Diagnostic, Diagnostics, Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats
from splitting._inference.intervals import Bounds
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.exact import occupation
from splitting._methods.exact.effort import AGREEMENT, MOST_WORK, Effort, Underflow, Unsolved
from splitting._methods.exact.reaching import Reaching
from splitting._methods.frame import Probability
from splitting._models.paths.base import PathModel

# Rounding cannot keep bounds further apart than this, so underflow must have done so.
_ROUGH = 100 * AGREEMENT


@dataclass(frozen=True)
class ExactDetails:
    """These are the `details` of a result of the exact solve."""

    n_states: int
    """This many states were listed, including those in the target and at the cut."""
    mean_jumps: float
    """This is the mean number of jumps on a path."""
    bound: float
    """This is the least score in the event."""

    @property
    def effort(self) -> str:
        """Return the size of the solve in words, for the printed result."""
        return f"{self.n_states:,} states"

    def committor(self, model: PathModel) -> tuple[Floats, ...]:
        """Return the start, the states, and for each its chance of the target and a weight."""
        chain, effort = model.chain(), Effort(MOST_WORK)
        if chain is None or len(chain.breaks):
            raise ValueError(
                "there is no single committor to draw, since the rates change at breaks"
            )
        reaching = _reaching(model, self.bound, None, self.n_states, effort)
        try:
            reaching.run()
            if reaching.solved is None:
                raise ValueError("the target cannot be reached, so there is no committor to draw")
            projection, generator, solution = reaching.solved
            chances = occupation.committor(generator, chain.ends.horizon, effort)
        except Unsolved as unsolved:
            raise ValueError(
                f"there is no committor to draw, since the solve stopped: {unsolved.reason.message}"
            ) from None
        known, start = ~np.isnan(chances), projection.explorer.starts.points[0]
        return start, projection.points[known], chances[known], solution.low[known]


def _reaching(
    model: PathModel, bound: float, times: Floats | None, max_states: int, effort: Effort
) -> Reaching:
    """Return a `Reaching` for the model that has not run yet. `times` defaults to the horizon."""
    chain, path = model.chain(), model.motion()
    assert chain is not None
    times = np.array([path.ends.horizon], float) if times is None else times
    return Reaching(chain, path.start, bound, times, max_states, effort)


def bounded_estimate(
    threshold: Threshold, ending: Ending, bounds: tuple[float, float], details: ExactDetails
) -> Estimate:
    """Return the result of a solve. One that was cut short has only its bounds."""
    with np.errstate(divide="ignore"):
        low, high, middle = np.log([*bounds, sum(bounds) / 2]).tolist()
    known = {"log_probability": middle, "log_variance": 0.0} if ending == COMPLETE else {}
    estimate = no_estimate("exact", threshold, ending)
    return estimate._adding(**known, _interval=Bounds(low, high), details=details)


def doubts_about_start(model: PathModel, bound: float) -> Diagnostics:
    """Return a diagnostic if the start is fixed and ends every path at once."""
    if not (path := model.motion()).start.fixed:
        return ()
    [level], [hit], _ = path.ends.outcomes(path.start.examples()[:1], bound)
    if level <= path.ends.lower and not hit:
        return (diagnostic("dead-end", level=level, lower=path.ends.lower),)
    return (diagnostic("starts-in-target"),) * bool(level == math.inf)


class Solve:
    """This solves for the chance of the target by the horizon, or by each of increasing `times`.

    It keeps what is known so far, so that a solve that is cut short still has its bounds.
    """

    def __init__(
        self, question: Probability, max_states: int, effort: Effort, times: Floats | None = None
    ) -> None:
        assert isinstance(question.model, PathModel)
        self._model, self._threshold, self.effort = question.model, question.threshold, effort
        self.reaching = _reaching(self._model, self._threshold.bound, times, max_states, effort)
        self.ending: Ending = COMPLETE
        self._doubts: list[Diagnostic] = []

    @property
    def n_states(self) -> int:
        """Return the most states that the solve has listed at one time."""
        return self.reaching.n_listed

    def run(self, ends_at_drift: bool = False) -> None:
        """Grow the chain until the bounds agree. If this is interrupted, it can be called again.

        With `ends_at_drift`, give up early on a chain that seems to drift away for ever.
        """
        reaching = self.reaching
        reaching.run(ends_at_drift)
        self._doubts = [*doubts_about_start(self._model, self._threshold.bound)]
        if reaching.is_unreachable:
            reaching.high[:] = 0
            self._doubts.append(diagnostic("unreachable"))
        elif reaching.high[-1] > (1 + _ROUGH) * reaching.low[-1]:
            raise Underflow

    def estimate(self) -> Estimate:
        """Return the chance by the last time."""
        reaching = self.reaching
        details = ExactDetails(self.n_states, reaching.mean_jumps, self._threshold.bound)
        bounds = float(reaching.low[-1]), float(reaching.high[-1])
        return bounded_estimate(self._threshold, self.ending, bounds, details)._adding(
            *self._doubts
        )
