"""Confidence intervals for a log-probability."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy

from splitting._basics.checks import proportion


class Interval(Protocol):
    def log_ends(self, tail: float) -> tuple[Any, Any]:
        """The ends that each leave out a probability of `tail`."""
        ...


def tail_of(confidence_level: float) -> float:
    return (1 - proportion("confidence_level", confidence_level)) / 2


@dataclass(frozen=True)
class WalkInterval:
    """A gamma interval for the depth, -log p, after Fay and Feuer. Fields may be arrays.

    The depth is a weighted count of steps. For the pure Poisson estimator under exact sampling
    this is Garwood's exact interval; for a large count it is the log-normal one.
    """

    depth: Any
    centre: Any
    variance: Any
    families: Any
    n_walks: int

    def log_ends(self, tail: float) -> tuple[Any, Any]:
        special = scipy.special
        # A variance that rests on few families is itself uncertain: widen as Student would.
        freedom = np.clip(self.families - 1, 1, 1e12)
        tail = np.maximum(special.ndtr(special.stdtrit(freedom, tail)), 1e-300)
        centre = np.maximum(self.centre, self.depth / 2)
        step = 1 / self.n_walks
        scale = (self.variance + step**2) / (centre + step)
        deep = scale * special.gammainccinv((centre + step) / scale, tail)
        with np.errstate(all="ignore"):
            scale = np.divide(self.variance, centre)
            shallow = np.where(centre > 0, scale * special.gammaincinv(centre / scale, tail), 0)
        return -np.maximum(deep, self.depth), -np.minimum(shallow, self.depth)


@dataclass(frozen=True)
class BinomialInterval:
    """Clopper and Pearson's. The counts may be effective ones, and so fractional."""

    successes: float
    failures: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        low, high = -math.inf, 0.0
        with np.errstate(divide="ignore"):
            if self.successes:
                low = np.log(scipy.special.betaincinv(self.successes, self.failures + 1, tail))
            if self.failures:
                high = np.log(scipy.special.betainccinv(self.successes + 1, self.failures, tail))
        return low, high


@dataclass(frozen=True)
class UpperBound:
    """From zero to a product of upper ends."""

    factors: tuple[Interval, ...]

    def log_ends(self, tail: float) -> tuple[float, float]:
        return -math.inf, sum((float(factor.log_ends(tail)[1]) for factor in self.factors), 0.0)


@dataclass(frozen=True)
class LeastBound:
    """From zero to the least of several upper ends, which share the risk."""

    intervals: tuple[Interval, ...]

    def log_ends(self, tail: float) -> tuple[float, float]:
        share = tail / len(self.intervals)
        return -math.inf, min(float(interval.log_ends(share)[1]) for interval in self.intervals)


@dataclass(frozen=True)
class ReplicaInterval:
    """Student's, from the replicas' spread, but no narrower than their own variances allow."""

    log_mean: float
    spread: float
    n_replicas: int
    own_variance: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        by_spread = scipy.special.stdtrit(self.n_replicas - 1, tail) * math.sqrt(self.spread)
        width = -float(min(by_spread, scipy.special.ndtri(tail) * math.sqrt(self.own_variance)))
        return self.log_mean - width, min(0.0, self.log_mean + width)


@dataclass(frozen=True)
class Point:
    """For what is known exactly."""

    log_probability: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        return self.log_probability, self.log_probability


@dataclass(frozen=True)
class Bounds:
    """Sure bounds, which are the same at every level. They may be arrays."""

    log_low: Any
    log_high: Any

    def log_ends(self, tail: float) -> tuple[Any, Any]:
        return self.log_low, self.log_high


@dataclass(frozen=True)
class SkewedInterval:
    """Student's on the logarithm of a mean of `n` runs, and longer on the side of their skew.

    Where a few runs are large, a low mean comes with a low spread. The extra length is the first
    term of the Cornish-Fisher expansion of Student's ratio.
    """

    log_mean: float
    variance: float
    n: float
    skew: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        sigmas, error = -float(scipy.special.stdtrit(self.n - 1, tail)), math.sqrt(self.variance)
        extra = self.skew * (2 * sigmas**2 + 1) / (6 * math.sqrt(self.n))
        high = self.log_mean + error * (sigmas + max(extra, 0))
        return self.log_mean - error * (sigmas - min(extra, 0)), min(high, 0.0)
