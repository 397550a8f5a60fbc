"""These classes give the law of the number of steps that a chain has taken by a given time.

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

# Ticks are this much faster than the fastest state's jumps, so that every state may stay and the
# steps have no period.
_SPARE_RATE = 1.02
_SIGMAS = 10  # A Poisson count is taken never to fall this many standard deviations under its mean.
# This many standard deviations and this many ticks beyond the mean, the chance of more underflows.
_FAR_SIGMAS, _FAR_TICKS = 40, 400


@dataclass(frozen=True)
class PoissonTicks:
    """These ticks come as a Poisson process. Below, N is their number, and `mean` is its mean."""

    rate: float
    stays: Floats
    """This is the chance that a tick leaves the chain where it is, for each state."""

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
    """These are the ticks of a chain in steps, for which N always equals its mean."""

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
    """Return the ticks that uniformise the chain, or one in each unit of time if it is in steps."""
    if chain.stays is not None:
        return SureTicks(1, chain.stays)
    rate = _SPARE_RATE * float(chain.totals.max()) or 1 / max(horizon, SMALLEST)
    return PoissonTicks(rate, 1 - chain.totals / rate)
