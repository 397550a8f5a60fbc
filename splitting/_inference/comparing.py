"""This module measures whether one estimate contradicts another."""

import math

from splitting._inference.results import Estimate

# A difference of more standard errors than this is a contradiction. One sound run in 4,000 is so
# far above the truth.
SIGMAS = 3.5


def excess(estimate: Estimate, log_probability: float, log_variance: float) -> float:
    """Return by how many standard errors `estimate` exceeds another estimate, on the log scale.

    `log_probability` is the logarithm of the other estimate, and `log_variance` the variance of
    that logarithm.
    """
    error = math.sqrt(estimate.log_variance + log_variance + max(1, estimate.n_walks) ** -2)
    return (estimate.log_probability - log_probability) / error
