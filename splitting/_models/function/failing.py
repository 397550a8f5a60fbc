"""Call a score that is allowed to fail (`on_failure`), and report the inputs at which it did."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import Array, Floats
from splitting._basics.warnings import described
from splitting._models.function.layout import Layout
from splitting._models.function.returns import as_column, called, one_float
from splitting._runtime.failures import N_KEPT, Failures, marks_of

SIDES = {"raise": None, "event": math.inf, "safe": -math.inf}
"""Each choice of `on_failure` maps to the score of a failure, when the event is the upper tail."""
FAILED = -3.141592653589793e123
"""This sentinel marks a failed evaluation on its way from a worker or a checkpoint.

NaN cannot do that, because there it means that there is no score yet.
"""
# Failures that make up more than this share of the event, or of the evaluations, are a warning.
_NOTABLE_SHARE = 0.05


def tolerant_column(function: Callable[[Floats], Any], errors: list[str], points: Floats) -> Floats:
    """Return a vectorised function's scores of the points, with `FAILED` for rows that fail.

    A call that raises is repeated on each half of its rows, until the rows at fault are alone. The
    cause of the first failure is put in `errors`.
    """
    try:
        result = called(function, points.copy())
    except Exception as error:
        _keep_first(errors, f"raised {described(error)}")
        result = None
    if result is not None:
        return _marked(as_column(_real(result, errors), points.shape), errors)
    _keep_first(errors, "returned None")
    if len(points) == 1:
        return np.array([FAILED])
    return np.concatenate([tolerant_column(function, errors, p) for p in np.array_split(points, 2)])


def tolerant_float(function: Callable[[Floats], Any], errors: list[str], point: Floats) -> float:
    """Return the score of one point, or `FAILED`. The first failure's cause is put in `errors`."""
    try:
        result = function(point)
    except Exception as error:
        _keep_first(errors, f"raised {described(error)}")
        return FAILED
    return float(_marked(np.array(one_float(_real(result, errors))), errors))


def _keep_first(errors: list[str], error: str) -> None:
    """Put `error` in the list, unless the list has one already."""
    errors[:] = errors or [error]


def _real(result: Any, errors: list[str]) -> Any:
    """Replace each None or non-real number in a score's result by NaN, and note it in `errors`."""
    array = np.asarray(result)
    if array.dtype == object:
        if (missing := np.vectorize(lambda value: value is None, [bool])(array)).any():
            _keep_first(errors, "returned None")
        result = array = np.array(np.where(missing, math.nan, array).tolist())
    if array.dtype.kind != "c":
        return result
    if array.imag.any():
        _keep_first(errors, "returned a complex number")
    return np.where(array.imag == 0, array.real, math.nan)


def _marked(scores: Floats, errors: list[str]) -> Floats:
    """Replace each NaN score by `FAILED`, and note it in `errors`."""
    if (failed := np.isnan(scores)).any():
        _keep_first(errors, "returned NaN")
    return np.where(failed, FAILED, scores)


class FailureReport(NamedTuple):
    """The report holds the number of failed evaluations, their first inputs, and the messages."""

    n_failed: int = 0
    inputs: Array | None = None
    diagnostics: Diagnostics = ()


def report(
    failures: Sequence[Failures], samples: Array | None, total: int, side: str, layout: Layout
) -> FailureReport:
    """Summarise the failed evaluations of a call's runs, and warn if they affect the result much.

    `samples` are inputs in the event, `total` counts all evaluations, and `side` is the model's
    `on_failure`.
    """
    firsts = [part.first for part in failures if part.first is not None]
    if not firsts:
        return FailureReport()
    marks = np.concatenate([marks for part in failures for marks in part.marks])
    counted = "in the event" if side == "event" else "as safe"
    first = next((f" At the first, the score {part.error}." for part in failures if part.error), "")
    note = diagnostic("failures", n=len(marks), total=total, side=counted, first=first)
    share, whole = len(marks) / total, "the evaluations"
    if side == "event" and samples is not None and len(samples):
        share, whole = float(np.isin(marks_of(layout.points(samples)), marks).mean()), "the event"
    warning = diagnostic("many-failures", share=share, whole=whole, side=side, first=first)
    inputs = layout.table(np.concatenate(firsts)[:N_KEPT])
    return FailureReport(len(marks), inputs, (note, warning) if share > _NOTABLE_SHARE else (note,))
