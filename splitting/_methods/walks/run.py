"""One run of the increasing random walks to a threshold, and its estimate."""

import math

from splitting._basics.diagnostics import Ending, advised, diagnostic, explained
from splitting._basics.logarithms import readable
from splitting._basics.warnings import warn
from splitting._engine.goals import PassThreshold
from splitting._engine.run import Run
from splitting._inference.curve import Curve
from splitting._inference.estimators import UNBIASED
from splitting._inference.results import Estimate
from splitting._methods.frame import MethodRun, Probability
from splitting._models.abilities import MayMixSlowly, can
from splitting._models.calls import hindrance_of, mixing_advice_of
from splitting._runtime.settings import Settings

# Values of Δ, the share of the draws that get off a plateau. At the second, crossing it takes the
# default walks 2e7 draws.
SLOW, CRAWL = 0.02, 5e-5
_RULE_OF_THREE = 3  # no fewer draws than this over a share can show that it is so small
_SURELY_MOVING = 5  # walks that have got off


def curve_of(run: Run, estimator: str, ending: Ending) -> Curve:
    curve = UNBIASED[estimator](run.record(*ending))._curve
    curve.advice, curve.cause = mixing_advice_of(run.model), curve.cause or ending[1]
    return curve


class WalksRun(Run, MethodRun):
    """With `alternative`, the run warns as soon as it crawls, and names that method if any."""

    blames_plateaus = True
    """Whether a run that ends early on a plateau says so."""

    def __init__(
        self, question: Probability, n_walks: int, key: int, alternative: str | None = None
    ) -> None:
        self._threshold, self._estimator = question.threshold, question.estimator
        goal, strict = PassThreshold(self._threshold), self._estimator == "strict"
        super().__init__(question.model, goal, strict, n_walks, key)
        self._alternative = alternative

    def plateau(self) -> tuple[int, float]:
        """How many walks have left the level, and about the most that its Δ can be."""
        waiting, visits = self.ledger.census()
        passed = self.n_walks - waiting
        trials = max(1, visits, self.ledger.idle_draws)
        return passed, (passed + 3 + 2 * math.sqrt(passed)) / trials

    def share_to_go(self) -> float:
        """Count only the draws that will get the walks off their level: the rest is unknown."""
        if not self.started:
            return 0
        passed, delta = self.plateau()
        return (self.n_walks - passed) / delta / max(1, self.context.n_evaluations)

    def ending(self, settings: Settings) -> Ending | None:
        ending, n_evaluations = super().ending(settings), self.context.n_evaluations
        if ending or self._alternative is None or n_evaluations < _RULE_OF_THREE / CRAWL:
            return ending
        passed, delta = self.plateau()
        # Where no walk gets off the plateau they will soon stall, and say so then.
        if delta < CRAWL and passed >= _SURELY_MOVING:
            n_draws = readable(math.log(self.n_walks / delta), 1)
            plateau = diagnostic("plateau", cost=f" Crossing it will take over {n_draws} draws.")
            alternative, self._alternative = self._alternative, None
            warn([advised(plateau, {alternative})])
        return None

    def estimate(self, ending: Ending) -> Estimate:
        status, reason = ending
        if reason and self.started and reason.code != "plateau":
            is_slow = self.blames_plateaus and self.plateau()[1] < SLOW
            plateau = diagnostic("plateau", cost="") if is_slow else None
            ending = status, explained(reason, plateau, hindrance_of(self.model))
        curve, threshold = curve_of(self, self._estimator, ending), self._threshold
        ties = curve.rounded_ties(threshold, self.scores)
        estimate = curve.estimate(threshold)._adding(*ties, samples=self.samples(threshold.bound))
        if estimate.status != "complete" or not can(model := self.model, MayMixSlowly):
            return estimate
        is_short = model.has_short_steps(self.context, -estimate.log_probability)
        return estimate._adding(diagnostic("short-steps")) if is_short else estimate
