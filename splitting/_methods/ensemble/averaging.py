"""The populations' results are averaged here, with weights that let a run decide when to stop.

A run that stopped once its plain mean looked precise would be biased. So each population's weight
is fixed from the earlier results alone, and the run ends when the weights add up to 1. The weighted
sum is then unbiased, since its error is a martingale.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Floats
from splitting._inference.intervals import SkewedInterval

# No smaller relative error is reported. Populations that agree almost exactly still lose a little
# weight now and then, which their spread does not show.
_LEAST_ERROR = 1e-3
_NORMAL_KURTOSIS = 3
# A pilot's variance counts as only this many results, since its populations had another size.
_PILOT_COUNT = 4
_MOST_UNEQUAL = 3  # No more populations are planned than give each 1/3 of the mean weight so far.


@dataclass(frozen=True)
class Average:
    """This is the mean of the populations' results, with its confidence interval."""

    interval: SkewedInterval
    spread: float
    """This is the standard deviation of the populations' results, over their mean."""

    @classmethod
    def of(cls, gains: Floats, most: float = 1, weights: Floats | None = None) -> "Average | None":
        """Average some results, whose mean cannot truly pass `most`. Return None if all are 0."""
        if not (mean := float(np.average(gains, weights=weights))):
            return None
        errors, n = (gains - gains.mean()) / mean, len(gains)
        n_equal = n if weights is None else float(weights.sum() ** 2 / (weights**2).sum())
        spread = max(float(errors.std(ddof=1)), _LEAST_ERROR * math.sqrt(n_equal))
        variance, skew = math.log1p(spread**2 / n_equal), float((errors**3).mean()) / spread**3
        # A variance that rests on a few large runs is itself uncertain.
        kurtosis = float((errors**4).mean()) / spread**4
        n_effective = n * _NORMAL_KURTOSIS / max(kurtosis, _NORMAL_KURTOSIS)
        return cls(SkewedInterval(math.log(min(mean, most)), variance, n_effective, skew), spread)


@dataclass(frozen=True)
class Schedule:
    """This decides how many populations run, between two limits, to reach a precision."""

    fewest: int
    most: int
    wanted_variance: float = math.inf
    """The weighted mean should have this relative variance."""
    expected_variance: float = 0.0
    """A pilot predicts this relative variance for one population's result."""

    def weights(self, gains: Floats) -> tuple[Floats, int]:
        """Return the weights of the results that count so far, and how many more are planned."""
        if self.fewest == self.most:
            n = min(len(gains), self.most)
            return np.full(n, 1 / self.most), self.most - n
        weights, left, squares = list[float](), 1.0, 0.0
        while True:
            n_more = self._n_more(gains[: len(weights)], left, squares)
            if len(weights) == len(gains):
                return np.array(weights), n_more
            weights.append(weight := left / n_more)
            left, squares = left - weight, squares + weight**2
            if n_more == 1:
                return np.array(weights), 0

    def _n_more(self, earlier: Floats, left: float, squares: float) -> int:
        """Return how many more populations to plan, at least 1, to reach `wanted_variance`.

        The weights must add up to 1, and the planned populations share equally the part that is
        `left`. `earlier` holds the results so far, and `squares` is the sum of their squared
        weights. The number is kept within the schedule's limits, so the precision may be missed.
        """
        n, total = len(earlier), _PILOT_COUNT * self.expected_variance
        if earlier.any():
            total += float(((earlier / earlier.mean() - 1) ** 2).sum())
        variance = total / (_PILOT_COUNT + max(n - 1, 0))
        room = self.wanted_variance - variance * squares
        wanted = variance * left**2 / room if room > 0 else math.inf
        # Where the precision is out of reach, more than this would hardly add to it.
        enough = _MOST_UNEQUAL * left * max(n, self.fewest) / (1 - left) if n else math.inf
        return math.ceil(max(1, self.fewest - n, min(wanted, enough, self.most - n)))
