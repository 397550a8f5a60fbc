"""The mean of independent populations' results, and how far it can be trusted."""

import math
from dataclasses import dataclass

from splitting._basics.types import Floats
from splitting._inference.intervals import SkewedInterval

_LEAST_ERROR = 1e-3  # a population that is all but exact still drops a little now and then
_NORMAL_KURTOSIS = 3


@dataclass(frozen=True)
class Average:
    interval: SkewedInterval
    spread: float
    """The deviation of the populations' results, over their mean."""

    @classmethod
    def of(cls, gains: Floats, most: float = 1) -> "Average | None":
        """Average some results, whose mean cannot truly pass `most`. Return None if all are 0."""
        if not (mean := float(gains.mean())):
            return None
        errors, n = gains / mean - 1, len(gains)
        spread = max(float(errors.std(ddof=1)), _LEAST_ERROR * math.sqrt(n))
        variance, skew = math.log1p(spread**2 / n), float((errors**3).mean()) / spread**3
        # A variance that rests on a few large runs is itself uncertain.
        kurtosis = float((errors**4).mean()) / spread**4
        n_effective = n * _NORMAL_KURTOSIS / max(kurtosis, _NORMAL_KURTOSIS)
        return cls(SkewedInterval(math.log(min(mean, most)), variance, n_effective, skew), spread)
