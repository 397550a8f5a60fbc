"""Check what the user's score returns, and explain its errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.types import FLOAT, Floats
from splitting._models.function.layout import Layout
from splitting._runtime.budget import check_time

_HINT = "If the score takes one input at a time, pass vectorized=False."


def called(function: Callable[[Floats], Any], points: Floats) -> Any:
    """Call a vectorised score on the points, with a second try if there is only one row.

    SciPy's multivariate laws drop the axis of a single row, which a score may not expect. So if
    such a call fails, it is repeated with the row doubled.
    """
    check_time()
    if len(points) > 1:
        return function(points)
    twice = points.repeat(2, axis=0)
    try:
        return function(points)
    except (IndexError, TypeError, ValueError):  # what a missing axis leads to
        result = function(twice)
        return np.asanyarray(result)[:1] if np.ndim(result) else result


def as_column(result: Any, shape: tuple[int, ...]) -> Floats:
    """Return a score's result as a new vector of floats, with one for each row of its input.

    `shape` is the shape of that input. A result of the wrong shape raises ValueError.
    """
    scores = _as_floats(result)
    if scores.shape not in (shape[:1], (shape[0], 1)) and (shape[0], scores.ndim) != (1, 0):
        raise ValueError(
            f"the score was given inputs of shape (n, d) = {shape} and returned shape "
            f"{scores.shape}, not (n,). {_HINT}"
        )
    return scores.reshape(-1)


def show_inputs(error: Exception, points: Floats, layout: Layout) -> None:
    """Add notes to a vectorised score's exception, to show the inputs that it was given.

    The notes give the range of all the rows, since the row at fault is seldom known, and calling
    the score again could be costly. The rows are also kept as `error.inputs`.
    """
    if isinstance(error, TypeError | ValueError | IndexError) and _HINT not in str(error):
        given = f"an array of shape (n, d) = {(len(points), layout.width or points.shape[1])}"
        if layout.names:
            given = f"one dict, with an array of {len(points)} values for each name"
        error.add_note(f"The score was given {given}. {_HINT}")
    if (row := getattr(error, "row_without_score", len(points))) < len(points):
        error.add_note(f"The first None is for the input {layout.shown(points[row])}.")
    elif len(points):
        least, most = layout.shown(points.min(0)), layout.shown(points.max(0))
        error.add_note(
            f"The score was given {len(points):,} inputs, whose columns range from {least} to "
            f"{most}. This exception's attribute `inputs` has them all."
        )
        vars(error).setdefault("inputs", layout.table(points))


def one_float(result: Any) -> float:
    """Return the result of a score that is not vectorised, checked to be one real number."""
    values = _as_floats(result)
    if values.size != 1:
        raise ValueError(
            "with vectorized=False the score must return one number, but it returned shape "
            f"{values.shape}"
        )
    return values.item()


def _as_floats(result: Any) -> Floats:
    """Return a score's result as a new array of 64-bit floats, with NaN for masked values.

    Raise an error for values that are not real, and for integers that no float equals.
    """
    if type(result) is np.ndarray and result.dtype is FLOAT:
        return result.copy()
    array = np.asarray(result)
    if array.dtype.kind not in "biuf":
        rows = [i for i, value in enumerate(array.flat) if value is None]
        found = "None" if rows else f"values of type {array.dtype}"
        error = TypeError(f"the score must return real numbers, but returned {found}")
        if rows and array.ndim:
            vars(error)["row_without_score"] = rows[0]
        raise error
    with np.errstate(over="ignore"):
        scores = array.astype(np.float64, order="C")
    if array.dtype.kind in "iu":
        for value in array[np.abs(scores) >= 2**53].tolist():
            if float(value) != value:
                raise ValueError(
                    f"the score {value} has no exact 64-bit float, so it could not be compared "
                    "with a threshold; subtract an offset, or return floats"
                )
    if np.ma.is_masked(result):
        scores[np.ma.getmaskarray(result)] = np.nan
    return scores


def nan_error(point: Floats, layout: Layout) -> ValueError:
    """Return the error to raise when the score is NaN at this point."""
    return ValueError(
        f"the score is NaN at the input {layout.shown(point)}. If such inputs are expected, "
        "return -inf or inf for them, to say on which side of the threshold they belong, or pass "
        'on_failure="event" or "safe".'
    )
