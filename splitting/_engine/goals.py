"""The goals that end a run of the walks: a threshold, a quantile, or the tail beyond one."""

import math
from dataclasses import dataclass
from functools import cached_property

from splitting._basics.threshold import Threshold
from splitting._engine.run import Run

_SIGMAS = 3.3  # 99.9%
_STUDENT_FAMILIES, _MOST_STUDENT_SIGMAS = 12, 4  # more sigmas: the first over the families
_FURTHER = 3  # the last walks then stand for a twentieth of the tail
_SPARE_STEPS = 8  # for counts too small to be normal


@dataclass(frozen=True)
class PassThreshold:
    threshold: Threshold

    @cached_property
    def bound(self) -> float:
        return self.threshold.bound

    @property
    def lower_tail(self) -> bool:
        return self.threshold.lower_tail

    def reached(self, run: Run) -> bool:
        # An infinite depth is strict walks that all tied on the way.
        return run.ledger.level >= self.bound and run.ledger.depth < math.inf


@dataclass(frozen=True)
class PassQuantile:
    """Go far enough past the quantile that its interval has an upper end, at about 99.9%."""

    tail_probability: float
    lower_tail: bool
    bound: float = math.nan
    name = "quantile"

    def reached(self, run: Run) -> bool:
        depth, n_walks = run.ledger.depth, run.n_walks
        excess, families = run.diagnosis
        variance = (2 if run.strict else 1) * depth / (n_walks - 1) + excess
        sigmas = _SIGMAS + min(_MOST_STUDENT_SIGMAS, _STUDENT_FAMILIES / families)
        margin = sigmas * math.sqrt(variance) + variance / 2 + _SPARE_STEPS / n_walks
        # What is known so far of the atom under the walks may be enough.
        waiting, visits = run.ledger.census()
        passed = n_walks - waiting
        trials = min(passed + visits, families)
        successes = trials * passed / (passed + visits)
        beyond = min(1, (successes + _SIGMAS * math.sqrt(successes) + _SPARE_STEPS) / trials)
        return depth - math.log(beyond) - margin >= -math.log(self.tail_probability)


class PassTail(PassQuantile):
    """Go on until little of the tail is left, and across any atom that holds the quantile."""

    name = "expected shortfall"

    def reached(self, run: Run) -> bool:
        far = run.ledger.depth >= _FURTHER - math.log(self.tail_probability)
        return run.ledger.level == math.inf or (far and super().reached(run))
