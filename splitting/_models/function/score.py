"""Calls to the user's score, here or on an executor, and checks on what comes back."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._runtime.agreement import doubts_about_workers
from splitting._runtime.context import Context, count
from splitting._runtime.executors import Portable, gather, process_pool, this_process

_HINT = "If the score takes one input at a time, pass vectorized=False."
_TASK_SECONDS = 0.01  # a shorter task is mostly overhead
_FIRST_TASKS = 256
# Scores from other processes are compared with some made here: as many as take this long.
_COMPARISON_SECONDS, _N_COMPARED = 0.05, (2, 64)
_SHOWN = 1000  # numbers in a message


@dataclass(frozen=True)
class Score:
    function: Callable[[Array], Any]
    vectorized: bool

    def __call__(self, points: Floats, context: Context) -> Floats:
        if not (known := context.journal.recall(len(points))):
            return self._fresh(points, context)
        count(context, len(known))
        if len(known) == len(points):
            return np.array(known)
        return np.concatenate([known, self._fresh(points[len(known) :], context)])

    def _fresh(self, points: Floats, context: Context) -> Floats:
        n, executor = len(points), context.executor
        if executor is None and not self.vectorized:
            executor = process_pool(context.workers)
        if executor is None and not self.vectorized:
            context.check(n)
            return self._each(points, context)
        context.charge(n)
        if executor is None:
            context.journal.note(scores := self._all(points))
            return scores
        # How the points are split changes no score, so it may depend on the clock.
        rate = context.tuning.get("scores_a_second")
        size = math.ceil(_TASK_SECONDS * rate if rate else n / _FIRST_TASKS)
        if self.vectorized:
            # BLAS rounds the rows that do not fill a vector in its own way.
            size = 16 * math.ceil(size / 16)
        chunks = [(points[first : first + size],) for first in range(0, n, size)]
        parts, seconds, elsewhere = [], 1e-9, False
        with closing(gather(executor, Portable(self._timed), chunks, context.check)) as finished:
            for part, taken, process in finished:
                parts.append(part)
                seconds, elsewhere = seconds + taken, elsewhere or process != this_process()
                context.journal.note(part)
        context.tuning["scores_a_second"], scores = n / seconds, np.concatenate(parts)
        if elsewhere and context.spot_checks.are_due(context.n_evaluations):
            self._compare_some(points, scores, n / seconds, context)
        return scores

    def _compare_some(self, points: Floats, scores: Floats, rate: float, context: Context) -> None:
        """This is outside the budget."""
        n = int(np.clip(_COMPARISON_SECONDS * rate, *_N_COMPARED))
        rows = np.argsort(scores)[np.linspace(0, len(scores) - 1, n).astype(np.intp)]
        try:
            context.spot_checks.doubts = doubts_about_workers(
                scores[rows], lambda: self._timed(points[rows])[0], own=context.executor is None
            )
        except ValueError:
            context.journal.forget()
            raise

    def _timed(self, points: Floats) -> tuple[Floats, float, object]:
        # What came through a socket may be read-only.
        points, began = np.array(points), time.perf_counter()
        scores = self._all(points) if self.vectorized else self._each(points, None)
        return scores, time.perf_counter() - began, this_process()

    def _all(self, points: Floats) -> Floats:
        n, shape = len(points), points.shape
        try:
            result = self.function(points)
        except (TypeError, ValueError, IndexError) as error:
            error.add_note(f"The score was given an array of shape (n, d) = {shape}. {_HINT}")
            raise
        scores = _as_floats(result)
        if scores.shape != (n,):
            if scores.shape != (n, 1):
                raise ValueError(
                    f"the score was given inputs of shape (n, d) = {shape} and returned shape "
                    f"{scores.shape}, not (n,). {_HINT}"
                )
            scores = scores.reshape(n)
        return scores

    def _each(self, points: Floats, context: Context | None) -> Floats:
        scores = np.empty(len(points))
        for i, point in enumerate(points):
            if context is not None:
                context.charge(1)
            try:
                score = self.function(point.copy())
                score = score if isinstance(score, float) else _one_float(score)
            except Exception as error:
                error.add_note(f"The score was given the input {point[:_SHOWN].tolist()}.")
                raise
            scores[i] = score
            if context is not None:
                context.journal.note((score,))
        return scores


def show_inputs(error: Exception, points: Floats) -> None:
    """Which row of a call was at fault is not known, and calling again could be costly."""
    if (row := getattr(error, "row_without_score", len(points))) < len(points):
        error.add_note(f"The first None is for the input {points[row, :_SHOWN].tolist()}.")
    elif len(points):
        least, most = (ends[:_SHOWN].tolist() for ends in (points.min(0), points.max(0)))
        error.add_note(
            f"The score was given {len(points):,} inputs, whose columns range from {least} to "
            f"{most}. This exception's attribute `inputs` has them all."
        )
        vars(error).setdefault("inputs", points)


def _one_float(result: Any) -> float:
    values = _as_floats(result)
    if values.size != 1:
        raise ValueError(
            "with vectorized=False the score must return one number, but it returned shape "
            f"{values.shape}"
        )
    return values.item()


def _as_floats(result: Any) -> Floats:
    """A new array: the score may use its own again."""
    if type(result) is np.ndarray and result.dtype == np.float64:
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
