"""These functions size a run to reach the precision `rtol`, and check whether it did."""

import math

import scipy

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.logarithms import exp
from splitting._inference.results import Estimate

# A pilot's variance is itself an estimate, so it is raised by this factor and then by this many of
# its standard errors.
_VARIANCE_MARGIN, _VARIANCE_SIGMAS = 1.1, 2
# This is how often the replicas' spread may turn out larger than was planned for.
_MISS_RATE = 0.1
# Even with no variance an interval is a few steps of 1 / size wide, so the size must be at least
# this number over `rtol`.
_STEPS_OF_SLACK = 4
_NORMAL_95 = 1.96


def size_for(rtol: float, pilot: Estimate, n_replicas: int) -> float:
    """Return the size that each of `n_replicas` runs needs to reach `rtol`, judging by a pilot."""
    n_terms = min(pilot.effective_families, 1 + pilot.log_variance * pilot.n_walks**2)
    margin = 1 + _VARIANCE_SIGMAS * math.sqrt(2 / n_terms)
    variance = pilot.log_variance * _VARIANCE_MARGIN * margin
    wanted = width_factor(n_replicas) * pilot.n_walks * variance / math.log1p(rtol) ** 2
    return max(wanted, _STEPS_OF_SLACK / rtol)


def width_factor(n_replicas: int) -> float:
    """Return the square of the 95% interval's half-width, over one replica's variance.

    With several replicas this allows for their spread turning out larger than expected.
    """
    if n_replicas == 1:
        return _NORMAL_95**2
    freedom = n_replicas - 1
    inflation = scipy.special.chdtri(freedom, _MISS_RATE) / freedom
    return float(scipy.special.stdtrit(freedom, 0.975) ** 2 * inflation / n_replicas)


def misses(estimate: Estimate, rtol: float | None, other_error: float = 0) -> Diagnostics:
    """Return a warning if a complete estimate's 95% interval is wider than `rtol` allows.

    `other_error` is the relative standard error of a factor that will later multiply the estimate.
    """
    if rtol is None or estimate.status != "complete":
        return ()
    low, high = (exp(end - estimate.log_probability) for end in estimate.log_confidence_interval())
    if (width := math.hypot((high - low) / 2, _NORMAL_95 * other_error)) <= rtol:
        return ()
    return (diagnostic("rtol-missed", width=width, rtol=rtol),)
