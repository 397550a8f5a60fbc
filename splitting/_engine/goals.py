"""A goal says when the walks have gone far enough for a threshold, a quantile or a shortfall.

The *depth* of a level is minus the logarithm of the estimated probability of reaching it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from splitting._basics.threshold import Threshold
from splitting._engine.run import Run

_SIGMAS = 3.3  # A two-sided normal interval of this many standard errors covers 99.9%.
# A variance from few families is uncertain, so the margin grows as Student's would: by the first
# number over the number of families, up to the second, in standard errors.
_STUDENT_FAMILIES, _MOST_STUDENT_SIGMAS = 12, 4
# A shortfall's walks go this much deeper than its quantile, which leaves exp(-3), a twentieth of
# the tail, beyond them.
_EXTRA_DEPTH = 3
_SPARE_STEPS = 8  # These are added to each margin, since a small count is far from normal.


@dataclass(frozen=True)
class PassThreshold:
    """This goal is reached when every walk is in the event that `threshold` defines."""

    threshold: Threshold

    @cached_property
    def bound(self) -> float:
        """Return the least score, as the run sees it, that is in the event."""
        return self.threshold.bound

    @property
    def lower_tail(self) -> bool:
        """Return whether the event is of low scores, so that the walks must go downwards."""
        return self.threshold.lower_tail

    def reached(self, run: Run) -> bool:
        """Return whether even the lowest walk is in the event."""
        # An infinite depth means that strict walks all tied on the way, so their estimate is 0.
        return run.ledger.level >= self.bound and run.ledger.depth < math.inf


@dataclass(frozen=True)
class PassQuantile:
    """This goal is reached once the walks are past the far end of a quantile's 99.9% interval."""

    tail_probability: float
    lower_tail: bool
    bound: float = math.nan
    name = "quantile"

    def reached(self, run: Run) -> bool:
        """Return whether the walks are deeper than the quantile by a safe statistical margin."""
        depth, n_walks = run.ledger.depth, run.n_walks
        excess, families = run.diagnosis
        variance = (2 if run.strict else 1) * depth / (n_walks - 1) + excess
        sigmas = _SIGMAS + min(_MOST_STUDENT_SIGMAS, _STUDENT_FAMILIES / families)
        margin = sigmas * math.sqrt(variance) + variance / 2 + _SPARE_STEPS / n_walks
        # The walks need not finish crossing an atom: an upper bound on the share of draws that get
        # beyond it may already be small enough.
        waiting, visits = run.ledger.census()
        passed = n_walks - waiting
        trials = min(passed + visits, families)
        successes = trials * passed / (passed + visits)
        beyond = min(1, (successes + _SIGMAS * math.sqrt(successes) + _SPARE_STEPS) / trials)
        return depth - math.log(beyond) - margin >= -math.log(self.tail_probability)


class PassTail(PassQuantile):
    """This goal, for an expected shortfall, is reached when little of the tail is left.

    The walks must also have crossed any atom that holds the quantile.
    """

    name = "expected shortfall"

    def reached(self, run: Run) -> bool:
        """Return whether the walks are far past the quantile, or all have an infinite score."""
        far = run.ledger.depth >= _EXTRA_DEPTH - math.log(self.tail_probability)
        return run.ledger.level == math.inf or (far and super().reached(run))
