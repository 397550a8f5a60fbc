"""This module takes the increasing random walks to a threshold, and makes their estimate."""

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

# These are values of Δ, the share of the draws that get off a plateau of the score. Under `SLOW`,
# the plateau is blamed for an early end. At `CRAWL`, crossing takes the default walks 2e7 draws.
SLOW, CRAWL = 0.02, 5e-5
_RULE_OF_THREE = 3  # It takes at least 3 / Δ draws to show that a share is as small as Δ.
_SURELY_MOVING = 5  # Once this many walks have left a plateau, it can surely be crossed.


def curve_of(run: Run, estimator: str, ending: Ending) -> Curve:
    """Return the run's estimate of the probability at every level, by the named estimator."""
    curve = UNBIASED[estimator](run.record(*ending))._curve
    curve.advice, curve.cause = mixing_advice_of(run.model), curve.cause or ending[1]
    return curve


class WalksRun(Run, MethodRun):
    """This is one run of the walks to a question's threshold.

    If `alternative` is not None, the run warns as soon as a plateau makes it very slow. The warning
    recommends the method of that name.
    """

    blames_plateaus = True
    """This says whether a run that ends early on a plateau names the plateau as a cause."""

    def __init__(
        self, question: Probability, n_walks: int, key: int, alternative: str | None = None
    ) -> None:
        self._threshold, self._estimator = question.threshold, question.estimator
        goal, strict = PassThreshold(self._threshold), self._estimator == "strict"
        super().__init__(question.model, goal, strict, n_walks, key)
        self._alternative = alternative

    def plateau(self) -> tuple[int, float]:
        """Return how many walks have left the current level, and a rough upper bound on its Δ.

        Δ is the share of the draws that get above the level.
        """
        waiting, visits = self.ledger.census()
        passed = self.n_walks - waiting
        trials = max(1, visits, self.ledger.idle_draws)
        return passed, (passed + 3 + 2 * math.sqrt(passed)) / trials

    def share_to_go(self) -> float:
        """Return the draws needed to get the walks off their level, over the draws so far.

        The cost of later levels is unknown, and is not counted.
        """
        if not self.started:
            return 0
        passed, delta = self.plateau()
        return (self.n_walks - passed) / delta / max(1, self.context.n_evaluations)

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, or None if it goes on.

        As a side effect, warn once if a plateau is very slow to cross and there is an
        `alternative`.
        """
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
        """Return the walks' estimate, with their samples and any warning of slow mixing.

        If the run ended early, its reason gains the likely causes, such as a plateau.
        """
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
