"""A score that may fail, and what to tell the user about the inputs at which it did."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.function.layout import Layout
from splitting._models.function.returns import as_column, one_float
from splitting._runtime.failures import N_KEPT, Failures, marks_of

SIDES = {"raise": None, "event": math.inf, "safe": -math.inf}
FAILED = -3.141592653589793e123
"""Stands for a failure on its way from a worker or a checkpoint, where NaN means no score yet."""
_NOTABLE_SHARE = 0.05


def tolerant_column(function: Callable[[Floats], Any], points: Floats) -> Floats:
    """A call that raises is halved until the rows at fault are alone."""
    try:
        result = function(points.copy())
    except Exception:
        if len(points) == 1:
            return np.array([FAILED])
        return np.concatenate([tolerant_column(function, p) for p in np.array_split(points, 2)])
    scores = as_column(result, points.shape)
    return np.where(np.isnan(scores), FAILED, scores)


def tolerant_float(function: Callable[[Floats], Any], point: Floats) -> float:
    try:
        result = function(point)
    except Exception:
        return FAILED
    return FAILED if math.isnan(score := one_float(result)) else score


class FailureReport(NamedTuple):
    n_failed: int = 0
    inputs: Array | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def report(
    failures: Sequence[Failures], samples: Array | None, total: int, side: str, layout: Layout
) -> FailureReport:
    firsts = [part.first for part in failures if part.first is not None]
    if not firsts:
        return FailureReport()
    marks = np.concatenate([marks for part in failures for marks in part.marks])
    counted = "counted in the event" if side == "event" else "counted as safe"
    note = f"{len(marks):,} of the {total:,} evaluations failed, and {counted}."
    share, whole = len(marks) / total, "the evaluations"
    if side == "event" and samples is not None and len(samples):
        share, whole = float(np.isin(marks_of(layout.points(samples)), marks).mean()), "the event"
    doubt = (
        f"Inputs at which the score failed make up {share:.0%} of {whole}, so the result rests on "
        f'on_failure="{side}". Call the score on `failed_inputs` to see why they fail.'
    )
    inputs = layout.table(np.concatenate(firsts)[:N_KEPT])
    return FailureReport(len(marks), inputs, (note,), (doubt,) * (share > _NOTABLE_SHARE))
