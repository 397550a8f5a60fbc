"""These functions estimate a quantile by inverting the survival curve and its confidence band."""

import math
from bisect import bisect_left
from functools import partial

import numpy as np

from splitting._inference.curve import Curve
from splitting._inference.results import QuantileEstimate


def _ends(curve: Curve, log_target: float, tail: float) -> tuple[float, float]:
    """Return a quantile's interval: the scores where the curve's band crosses `log_target`.

    Each end leaves out the chance `tail`, and is infinite if the walks do not bound it.
    """
    n_levels = len(curve.levels)

    def first_under(end: int) -> int:
        """Return the index at which the band's lower (0) or upper (1) end falls to the target."""
        positions = range(1, n_levels + 1)
        return bisect_left(
            positions, True, key=lambda k: bool(curve.interval(k).log_ends(tail)[end] <= log_target)
        )

    near, far = first_under(0), first_under(1)
    values = np.append(curve.levels, curve.frontier)
    # If even the band's start reaches the target, the quantile may lie under every score drawn.
    low = -math.inf if curve.interval(0).log_ends(tail)[0] <= log_target else values[near]
    if not curve.tied:
        low = -math.inf
    bounded = far < n_levels or curve.beyond_frontier().log_ends(tail)[1] <= log_target
    low, high = sorted([curve.sign * low, curve.sign * (values[far] if bounded else math.inf)])
    return float(low), float(high)


def quantile_of(curve: Curve, tail_probability: float) -> QuantileEstimate:
    """Return the first score on the curve beyond which lies at most `tail_probability`.

    Raise `ValueError` if the walks completed a run that did not go so far.
    """
    record, log_target = curve.record, math.log(tail_probability)
    n_levels = len(curve.levels)
    index = int(np.searchsorted(curve.depth[1 : n_levels + 1], -log_target))
    beyond = math.exp(-curve.depth[n_levels]) * curve.passed / max(1, curve.passed + curve.tied)
    if index < n_levels:
        value = curve.levels[index]
    elif curve.tied and beyond <= tail_probability:
        value = curve.frontier
    elif curve.status == "complete":
        raise ValueError(
            f"the walks only reached a tail probability of {beyond:.3g}, not "
            f"{tail_probability:g}; run them further"
        )
    else:
        value = math.nan
    ends = partial(_ends, curve, log_target)
    status, warnings = curve.status, curve.diagnostics(min(index + 1, n_levels))
    # Walks stall at the score's highest value, but the quantile is complete if its interval is
    # bounded.
    if index < n_levels or math.isfinite(ends(0.025)[0 if record.lower_tail else 1]):
        status = "complete"
    elif status != "complete":
        warnings = (curve.reason, *warnings)
    return QuantileEstimate(
        math.nan if status == "stopped" else curve.sign * float(value),
        tail_probability,
        "lower" if record.lower_tail else "upper",
        status,
        (),
        curve.estimator,
        record.n_walks,
        record.n_evaluations,
        record,
        ends,
    )._adding(*warnings)
