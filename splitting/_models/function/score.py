"""Calls to the user's score, here or on an executor, and checks on what comes back."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitting._executors import Portable, gather, process_pool
from splitting._models.context import Context
from splitting._types import Array, Floats

_HINT = "If the score takes one input at a time, pass vectorized=False."
_TASK_SECONDS = 0.01  # a shorter task is mostly overhead
_FIRST_TASKS = 256


@dataclass(frozen=True)
class Score:
    function: Callable[[Array], Any]
    vectorized: bool

    def __call__(self, points: Floats, context: Context) -> Floats:
        if not (known := context._recall(len(points))):
            return self._fresh(points, context)
        context._count(len(known))
        if len(known) == len(points):
            return np.array(known)
        return np.concatenate([known, self._fresh(points[len(known) :], context)])

    def _fresh(self, points: Floats, context: Context) -> Floats:
        n, executor = len(points), context.executor
        if executor is None and context.workers > 1 and not self.vectorized:
            executor = process_pool(context.workers)
        if executor is None and not self.vectorized:
            context.check(n)
            return self._each(points, context)
        context.charge(n)
        if executor is None:
            context._note(scores := self._all(points))
            return scores
        # How the points are split changes no score, so it may depend on the clock.
        rate = context.tuning.get("scores_a_second")
        size = math.ceil(_TASK_SECONDS * rate if rate else n / _FIRST_TASKS)
        if self.vectorized:
            # BLAS rounds the rows that do not fill a vector in its own way.
            size = 16 * math.ceil(size / 16)
        chunks = [(points[first : first + size],) for first in range(0, n, size)]
        results = []
        with closing(gather(executor, Portable(self._timed), chunks, context.check)) as finished:
            for result in finished:
                results.append(result)
                context._note(result[0])
        context.tuning["scores_a_second"] = n / (1e-9 + sum(seconds for _, seconds in results))
        return np.concatenate([scores for scores, _ in results])

    def _timed(self, points: Floats) -> tuple[Floats, float]:
        # What came through a socket may be read-only.
        points, began = np.array(points), time.perf_counter()
        scores = self._all(points) if self.vectorized else self._each(points, None)
        return scores, time.perf_counter() - began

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
            score = self.function(point)
            if not isinstance(score, float):
                values = _as_floats(score)
                if values.size != 1:
                    raise ValueError(
                        "with vectorized=False the score must return one number, but it "
                        f"returned shape {values.shape}"
                    )
                score = values.item()
            scores[i] = score
            if context is not None:
                context._note((score,))
        return scores


def _as_floats(result: Any) -> Floats:
    """A new array: the score may use its own again."""
    if type(result) is np.ndarray and result.dtype == np.float64:
        return result.copy()
    array = np.asarray(result)
    if array.dtype.kind not in "biuf":
        found = "None" if result is None else f"values of type {array.dtype}"
        raise TypeError(f"the score must return real numbers, but returned {found}")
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
