"""These functions make estimates that rest on no draws: an empty one, or an exact one."""

import math
from dataclasses import replace
from typing import cast

from splitting._basics.diagnostics import COMPLETE, Ending
from splitting._basics.threshold import Threshold
from splitting._basics.types import MethodUsed
from splitting._inference.intervals import Point, UpperBound
from splitting._inference.results import Estimate


def no_estimate(
    method: str, threshold: Threshold, ending: Ending, size: int = 0, n_evaluations: int = 0
) -> Estimate:
    """Return an estimate with this ending, no value and the interval from 0 to 1.

    This is the result of a run that did not finish. A run that is complete starts from it too, and
    replaces the numbers.
    """
    (status, reason), name = ending, cast(MethodUsed, method)
    return Estimate(
        log_probability=-math.inf if status == "stalled" else math.nan,
        log_variance=math.nan,
        status=status,
        warnings=(),
        event=str(threshold),
        estimator=name,
        n_walks=size,
        n_evaluations=n_evaluations,
        _interval=UpperBound(()),
        method=name,
    )._adding(*filter(None, [reason]))


def exactly(log_probability: float, threshold: Threshold, n_evaluations: int = 0) -> Estimate:
    """Return the estimate, with no error, of a probability that is known exactly."""
    return replace(
        no_estimate("exact", threshold, COMPLETE, 0, n_evaluations),
        log_probability=log_probability,
        log_variance=0.0,
        _interval=Point(log_probability),
    )
