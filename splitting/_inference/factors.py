"""Importance factors say how far the event moves each input's law, in standard normal space."""

import math

import numpy as np

from splitting._basics.types import Floats
from splitting._models.function.sampled import SampledInputs

# A change of spread under this many standard errors is taken for noise, which would otherwise add
# up over a hundred inputs that play no part.
_SIGMAS = 4
_LEAST_VARIANCE = 1e-300


def factors_of(sampled: SampledInputs, n_effective: float) -> Floats:
    """Return each input's share in causing the event, from samples of the event.

    The shares add up to 1. An input's share grows with the shift of its mean and the change of its
    spread, given the event. For a linear score only the means count, and the shares are those of
    the first-order reliability method (FORM). `n_effective` is the number of independent samples
    that these are worth.
    """
    scores = sampled.normal_scores()
    shift, variance = scores.mean(axis=0) ** 2, np.maximum(scores.var(axis=0), _LEAST_VARIANCE)
    n = min(n_effective, len(np.unique(scores.sum(axis=1))))
    real = np.abs(np.log(variance)) > _SIGMAS * math.sqrt(2 / n)
    spread = real * np.maximum(variance - 1, 0)
    # A shift into a tail narrows an input too, but by less than it moves it.
    pinned = real * (variance < 1) * (variance - 1 - np.log(variance))
    factors = np.zeros(sampled.width)
    factors[sampled.places] = np.maximum(shift + spread, pinned) + _LEAST_VARIANCE
    shares: Floats = factors / factors.sum()
    return shares
