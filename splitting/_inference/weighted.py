"""This module averages independent importance weights, most of which may be 0."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Floats
from splitting._inference.intervals import ReplicaInterval
from splitting._inference.results import Estimate

_POWERS = np.array([1, 2, 4])
# A result warns if one weight is over this share of the sum, or if the effective number of weights
# is under the number below.
_MOST_FOR_ONE = 0.05
_FEWEST_EFFECTIVE = 50


@dataclass(frozen=True)
class WeightedMean:
    """This is the running mean of `n` importance weights, scaled so that they cannot underflow."""

    n: int = 0
    log_largest: float = -math.inf
    sums: Floats = field(default_factory=lambda: np.zeros(3))
    """These sum the first, second and fourth powers of the weights, in units of the largest."""

    def with_more(self, log_weights: Floats, n: int) -> "WeightedMean":
        """Return the mean after `n` more draws, whose nonzero weights have these logarithms."""
        if not len(log_weights):
            return replace(self, n=self.n + n)
        largest = max(self.log_largest, float(log_weights.max()))
        with np.errstate(under="ignore"):
            weights = np.exp(log_weights - largest)
            squares = weights * weights
            sums = self.sums * np.exp(_POWERS * (self.log_largest - largest))
            sums += weights.sum(), squares.sum(), squares @ squares
        return WeightedMean(self.n + n, largest, sums)

    @property
    def log_mean(self) -> float:
        """Return the logarithm of the mean weight, or -inf if no weight so far is above 0."""
        return self.log_largest + math.log(self.sums[0] / self.n) if self.sums[0] else -math.inf

    @property
    def effective_size(self) -> float:
        """Return the number of equal weights that these weights are worth."""
        return float(self.sums[0] ** 2 / self.sums[1]) if self.sums[0] else 0.0

    @property
    def relative_variance(self) -> float:
        """Return the variance of one draw's weight, over the square of the mean."""
        return max(0.0, self.n / self.effective_size - 1) if self.sums[0] else math.inf

    @property
    def is_degenerate(self) -> bool:
        """Return whether a few large weights decide the mean, which makes it unreliable."""
        return self.effective_size < _FEWEST_EFFECTIVE or _MOST_FOR_ONE * self.sums[0] < 1

    def filled_into(self, estimate: Estimate, least_variance: float = 0) -> Estimate:
        """Return `estimate` with this mean as its probability, and with an interval and warnings.

        `least_variance` is a floor for the variance of the logarithm, if one is known from
        elsewhere. If every weight was 0, the result has stalled.
        """
        if not self.sums[0]:
            none = diagnostic("no-hits", n=self.n, what="draws was", advice="")
            return estimate._adding(none, log_probability=-math.inf, status="stalled")
        variance = math.log1p(self.relative_variance / self.n + self.n**-2)
        # The variance rests on its few largest terms: widen as Student would for so many.
        freedom = max(1, round(self.sums[1] ** 2 / self.sums[2]))
        log_mean = min(0.0, self.log_mean)
        estimate = replace(
            estimate,
            log_probability=log_mean,
            log_variance=max(variance, least_variance),
            effective_families=self.effective_size,
            _interval=ReplicaInterval(
                log_mean, variance, freedom + 1, max(variance, least_variance)
            ),
        )
        if not self.is_degenerate:
            return estimate
        figures = {"largest": 1 / self.sums[0], "n": self.n, "worth": self.effective_size}
        return estimate._adding(diagnostic("heavy-weights", **figures))
