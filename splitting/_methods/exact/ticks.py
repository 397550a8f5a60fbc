"""How many steps a chain has taken by a given time.

A chain with rates is *uniformised*: it takes steps at the ticks of one Poisson process, and at some
of them it stays where it is. A chain in steps has one tick in each unit of time.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._kernels.chains.linear import poisson_means
from splitting._methods.exact.effort import SMALLEST
from splitting._methods.exact.generator import Generator

_SPARE_RATE = 1.02  # so that every state may stay, and the steps have no period
_SIGMAS = 10  # short of its mean, at which a Poisson count has surely not ended
_FAR_SIGMAS, _FAR_TICKS = 40, 400  # beyond its mean, where the chance of more ticks underflows


@dataclass(frozen=True)
class PoissonTicks:
    """Below, N is the number of ticks, and a `mean` is that of N."""

    rate: float
    stays: Floats
    """The chance that a tick leaves the chain where it is."""

    def beyond(self, counts: Array | int, mean: Floats | float) -> Floats:
        """Return P[N > count]."""
        return np.asarray(scipy.special.pdtrc(counts, mean), np.float64)

    def chances(self, counts: Array, mean: float) -> Floats:
        """Return P[N = count]. Each is a difference in its own tail, which keeps its digits."""
        edges = np.append(counts[0] - 1, counts)
        above = np.where(edges < 0, 1, scipy.special.pdtrc(edges.clip(0), mean))
        below = np.where(edges < 0, 0, scipy.special.pdtr(edges.clip(0), mean))
        return np.where(counts > mean, -np.diff(above), np.diff(below))

    def expected(self, series: Floats, means: Floats) -> Floats:
        """Return the mean of `series[N]`, for a series that never falls and then stays level."""
        return poisson_means(series, means)

    def last_count(self, mean: float) -> int:
        """Return a count that N surely does not pass."""
        return math.ceil(mean + _FAR_SIGMAS * math.sqrt(mean) + _FAR_TICKS)

    def outlasts(self, count: int, means: Floats, decay: float) -> Array:
        """Return whether N surely passes a count, even when weighed by `(1 - decay) ** N`."""
        left = np.maximum(means * (1 - decay), 0)
        passes: Array = count < left - _SIGMAS * np.sqrt(left)
        return passes

    def log_survival(self, count: int, means: Floats, decay: float) -> Floats:
        """Return the logarithm of the mean of `(1 - decay) ** (N - count)`."""
        return -count * math.log1p(-decay) - means * decay

    def steps_to_come(self, count: int, means: Floats, decay: float) -> Floats:
        """Return the mean number of ticks after `count`, each weighed by what has not decayed."""
        if abs(decay) < SMALLEST:
            return means - count
        return -np.expm1(self.log_survival(count, means, decay)) / decay


class SureTicks(PoissonTicks):
    """Here N is just its mean."""

    def beyond(self, counts: Array | int, mean: Floats | float) -> Floats:
        return np.asarray(np.greater(mean, counts), np.float64)

    def chances(self, counts: Array, mean: float) -> Floats:
        return np.asarray(counts == mean, np.float64)

    def expected(self, series: Floats, means: Floats) -> Floats:
        return series[np.minimum(means, len(series) - 1).astype(np.int64)]

    def last_count(self, mean: float) -> int:
        return int(mean)

    def outlasts(self, count: int, means: Floats, decay: float) -> Array:
        return (means > count) & (decay < 1)

    def log_survival(self, count: int, means: Floats, decay: float) -> Floats:
        return (means - count) * math.log1p(-decay)


def ticks_of(chain: Generator, horizon: float) -> PoissonTicks:
    if chain.stays is not None:
        return SureTicks(1, chain.stays)
    rate = _SPARE_RATE * float(chain.totals.max()) or 1 / max(horizon, SMALLEST)
    return PoissonTicks(rate, 1 - chain.totals / rate)
