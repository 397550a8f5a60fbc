"""Whether one estimate contradicts another."""

import math

from splitting._inference.results import Estimate

SIGMAS = 3.5  # one sound run in 4,000 is this far above the truth


def excess(estimate: Estimate, log_probability: float, log_variance: float) -> float:
    """By how many standard errors the estimate is the larger."""
    error = math.sqrt(estimate.log_variance + log_variance + max(1, estimate.n_walks) ** -2)
    return (estimate.log_probability - log_probability) / error
