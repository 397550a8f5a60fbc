"""When a run is complete. A goal looks only at the run's present state, so a resumed run agrees."""

import math
from dataclasses import dataclass
from typing import Protocol

from splitting._engine.run import Run
from splitting._threshold import Threshold


class Goal(Protocol):
    @property
    def bound(self) -> float: ...
    @property
    def lower_tail(self) -> bool: ...
    def reached(self, run: Run) -> bool: ...


@dataclass(frozen=True)
class PassThreshold:
    threshold: Threshold

    @property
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

    def reached(self, run: Run) -> bool:
        depth, n_walks = run.ledger.depth, run.n_walks
        excess, families = run.diagnosis
        variance = (2 if run.strict else 1) * depth / (n_walks - 1) + excess
        margin = (3.3 + min(4, 12 / families)) * math.sqrt(variance) + variance / 2 + 8 / n_walks
        # What is known so far of the atom under the walks may be enough.
        waiting, visits = run.ledger.census()
        passed = n_walks - waiting
        trials = min(passed + visits, families)
        successes = trials * passed / (passed + visits)
        beyond = min(1, (successes + 3.3 * math.sqrt(successes) + 8) / trials)
        return depth - math.log(beyond) - margin >= -math.log(self.tail_probability)
