"""These classes give confidence intervals for the logarithm of a probability, at any level."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy

from splitting._basics.checks import proportion


class Interval(Protocol):
    """An interval holds what is needed to compute its ends at any confidence level."""

    def log_ends(self, tail: float) -> tuple[Any, Any]:
        """Return the logarithms of the two ends, each of which is wrong with the chance `tail`."""
        ...


def tail_of(confidence_level: float) -> float:
    """Return the chance that a two-sided interval at this level leaves out on each side."""
    return (1 - proportion("confidence_level", confidence_level)) / 2


@dataclass(frozen=True)
class WalkInterval:
    """This is a gamma interval for the depth, -log p, after Fay and Feuer.

    The depth is a weighted count of steps. For the pure Poisson estimator under exact sampling this
    is Garwood's exact interval; for a large count it is the log-normal one.

    `centre` is the estimated `depth` less its bias, and `families` the effective number of
    independent families that `variance` rests on. All but `n_walks` may be arrays.
    """

    depth: Any
    centre: Any
    variance: Any
    families: Any
    n_walks: int

    def log_ends(self, tail: float) -> tuple[Any, Any]:
        """Return the ends for log p, each of which is wrong with the chance `tail`."""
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
    """This is Clopper and Pearson's interval. The counts may be effective ones, and fractional."""

    successes: float
    failures: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return the logs of the ends for the chance of success, each leaving out `tail`."""
        low, high = -math.inf, 0.0
        with np.errstate(divide="ignore"):
            if self.successes:
                low = np.log(scipy.special.betaincinv(self.successes, self.failures + 1, tail))
            if self.failures:
                high = np.log(scipy.special.betainccinv(self.successes + 1, self.failures, tail))
        return low, high


@dataclass(frozen=True)
class UpperBound:
    """This interval runs from 0 to the product of the factors' upper ends, or to 1 with none."""

    factors: tuple[Interval, ...]

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return -inf, and the sum of the factors' log upper ends that each leave out `tail`."""
        return -math.inf, sum((float(factor.log_ends(tail)[1]) for factor in self.factors), 0.0)


@dataclass(frozen=True)
class LeastBound:
    """This interval runs from 0 to the least of several upper ends, which share the error rate."""

    intervals: tuple[Interval, ...]

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return -inf, and the least log upper end, with the error rate `tail` split evenly."""
        share = tail / len(self.intervals)
        return -math.inf, min(float(interval.log_ends(share)[1]) for interval in self.intervals)


@dataclass(frozen=True)
class ReplicaInterval:
    """This is Student's interval for the mean of several replicas, on the log scale.

    `spread` is the variance of `log_mean` as the differences between the replicas show it. The
    interval is never narrower than the normal one for `own_variance`, which is the same variance as
    the replicas themselves estimate it.
    """

    log_mean: float
    spread: float
    n_replicas: int
    own_variance: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return the ends for the log of the mean, each of which leaves out the chance `tail`."""
        by_spread = scipy.special.stdtrit(self.n_replicas - 1, tail) * math.sqrt(self.spread)
        width = -float(min(by_spread, scipy.special.ndtri(tail) * math.sqrt(self.own_variance)))
        return self.log_mean - width, min(0.0, self.log_mean + width)


@dataclass(frozen=True)
class Point:
    """This interval has no width, and is for a probability that is known exactly."""

    log_probability: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return the known log-probability as both ends, whatever the error rate `tail`."""
        return self.log_probability, self.log_probability


@dataclass(frozen=True)
class Bounds:
    """These bounds are certain, and so the same at every confidence level. They may be arrays."""

    log_low: Any
    log_high: Any

    def log_ends(self, tail: float) -> tuple[Any, Any]:
        """Return the logarithms of the two bounds, whatever the error rate `tail`."""
        return self.log_low, self.log_high


@dataclass(frozen=True)
class SkewedInterval:
    """This is Student's interval for the log of a mean of `n` runs, lengthened for their skew.

    Where a few runs are large, a low mean comes with a low spread. The extra length is the first
    term of the Cornish-Fisher expansion of Student's ratio.
    """

    log_mean: float
    variance: float
    n: float
    skew: float

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return the ends for the log of the mean, each of which leaves out the chance `tail`."""
        sigmas, error = -float(scipy.special.stdtrit(self.n - 1, tail)), math.sqrt(self.variance)
        extra = self.skew * (2 * sigmas**2 + 1) / (6 * math.sqrt(self.n))
        high = self.log_mean + error * (sigmas + max(extra, 0))
        return self.log_mean - error * (sigmas - min(extra, 0)), min(high, 0.0)
