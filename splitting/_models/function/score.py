"""Call the user's score, in this process or on an executor, and count its evaluations."""

import math
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.function.failing import FAILED, tolerant_column, tolerant_float
from splitting._models.function.layout import Layout
from splitting._models.function.returns import as_column, called, nan_error, one_float, show_inputs
from splitting._runtime.agreement import compare_workers
from splitting._runtime.context import Context, count
from splitting._runtime.executors import Portable, gather, process_pool, this_process
from splitting._runtime.hooks import capturing_warnings

_TASK_SECONDS = 0.01  # a shorter task is mostly overhead
# a batch is split into this many tasks until the score's speed is known
_FIRST_TASKS = 256
# Some scores from other processes are computed again here, as a check: as many as take this many
# seconds, within these bounds on their number.
_COMPARISON_SECONDS, _N_COMPARED = 0.05, (2, 64)


class _Chunk(NamedTuple):
    """A worker sends this back: one task's scores, time, process, warnings and failures."""

    scores: Floats
    seconds: float
    process: object
    warnings: list[str]
    errors: list[str]


@dataclass(frozen=True)
class Score:
    """This wraps the user's function, to evaluate it on rows of random inputs (*points*)."""

    own_function: Callable[[Any], Any]
    vectorized: bool
    layout: Layout
    failed: float | None
    """An input at which the function fails gets this score. If it is None, failures are errors."""

    as_column = staticmethod(as_column)

    @property
    def function(self) -> Callable[[Array], Any]:
        """Return the user's function as a function of points, which lack names and constants."""
        return self.own_function if self.layout.is_plain else self._laid_out

    def _laid_out(self, points: Array) -> Any:
        """Call the user's function on the points, after adding their names and constants."""
        return self.own_function(self.layout.argument(points))

    def nan_error(self, point: Floats) -> ValueError:
        """Return the error to raise when the score is NaN at this point."""
        return nan_error(point, self.layout)

    def show_inputs(self, error: Exception, points: Floats) -> None:
        """Add notes to the function's exception, to show the points that it was given."""
        show_inputs(error, points, self.layout)

    def mirrored(self) -> "Score":
        """Return the wrapper for an event in the other tail: only a failure's score is negated."""
        return self if self.failed is None else replace(self, failed=-self.failed)

    def evaluate(self, points: Floats, context: Context) -> Floats:
        """Return the scores of the points, and record any tolerated failures in the context."""
        errors: list[str] = []
        scores = self._recalled_or_fresh(points, context, errors)
        if self.failed is None or not (failed := scores == FAILED).any():
            return scores
        context.failures = context.failures.with_more(points[failed], "".join(errors[:1]))
        return np.where(failed, self.failed, scores)

    def _recalled_or_fresh(self, points: Floats, context: Context, errors: list[str]) -> Floats:
        """Return the scores, reusing those that an interrupted try at this batch has saved.

        The causes of tolerated failures are put in `errors`.
        """
        journal = context.journal
        if not (known := journal.recall(len(points))):
            return self._fresh(points, context, errors)
        count(context, len(known))
        if len(known) == len(points):
            return np.array(known)
        return np.concatenate([known, self._fresh(points[len(known) :], context, errors)])

    def _fresh(self, points: Floats, context: Context, errors: list[str]) -> Floats:
        """Evaluate the function at the points, on an executor if the run has one.

        The evaluations are charged to the budget and noted in the journal. The causes of tolerated
        failures are put in `errors`.
        """
        n, executor = len(points), context.executor
        if executor is None and not self.vectorized:
            executor = process_pool(context.workers)
        if executor is None and not self.vectorized:
            context.check(n)
            return self._each(points, context, errors)
        context.charge(n)
        if executor is None:
            context.journal.note(scores := self._all(points, errors))
            return scores
        # How the points are split changes no score, so it may depend on the clock.
        rate = context.tuning.get("scores_a_second")
        size = math.ceil(_TASK_SECONDS * rate if rate else n / _FIRST_TASKS)
        if self.vectorized:
            # BLAS rounds the rows that do not fill a vector in its own way.
            size = 16 * math.ceil(size / 16)
        captured = context.captured_warnings
        chunks = [
            (points[first : first + size], captured is not None) for first in range(0, n, size)
        ]
        parts, seconds, elsewhere = [], 1e-9, False
        with closing(gather(executor, Portable(self._timed), chunks, context.check)) as finished:
            for part, taken, process, warned, failed in finished:
                parts.append(part)
                errors += failed
                seconds, elsewhere = seconds + taken, elsewhere or process != this_process()
                context.journal.note(part)
                if captured is not None:
                    captured[:] = captured or warned
        context.tuning["scores_a_second"], scores = n / seconds, np.concatenate(parts)
        if elsewhere and context.spot_checks.are_due(context.n_evaluations):
            self._compare_some(points, scores, n / seconds, context)
        return scores

    def _compare_some(self, points: Floats, scores: Floats, rate: float, context: Context) -> None:
        """Score a few points again in this process, to check that the workers agree with it.

        `rate` is in scores a second. These evaluations are not charged to the budget.
        """
        n = int(np.clip(_COMPARISON_SECONDS * rate, *_N_COMPARED))
        rows = np.argsort(scores)[np.linspace(0, len(scores) - 1, n).astype(np.intp)]
        try:
            context.spot_checks.diagnostics = compare_workers(
                scores[rows], lambda: self._timed(points[rows])[0], own=context.executor is None
            )
        except ValueError:
            context.journal.forget()
            raise

    def _timed(self, points: Floats, capture: bool = False) -> _Chunk:
        """Score the points as one timed task of a worker. `capture` collects its warnings."""
        # What came through a socket may be read-only.
        points, began = np.array(points), time.perf_counter()
        captured: list[str] = []
        errors: list[str] = []
        with capturing_warnings(captured) if capture else nullcontext():
            scores = (
                self._all(points, errors) if self.vectorized else self._each(points, None, errors)
            )
        return _Chunk(scores, time.perf_counter() - began, this_process(), captured, errors)

    def _all(self, points: Floats, errors: list[str]) -> Floats:
        """Score all the points with a vectorised call. A tolerated failure scores `FAILED`."""
        if self.failed is not None:
            return tolerant_column(self.function, errors, points)
        shape = points.shape
        return as_column(called(self.function, points), shape)

    def _each(self, points: Floats, context: Context | None, errors: list[str]) -> Floats:
        """Score the points one call at a time. A tolerated failure scores `FAILED`.

        With a context, each evaluation is charged and noted in the journal as it is made.
        """
        scores, function = np.empty(len(points)), self.function
        if self.failed is not None:
            function = partial(tolerant_float, function, errors)
        for i, point in enumerate(points):
            if context is not None:
                context.charge(1)
            try:
                score = function(point.copy())
                score = score if isinstance(score, float) else one_float(score)
            except Exception as error:
                error.add_note(f"The score was given the input {self.layout.shown(point)}.")
                raise
            scores[i] = score
            if context is not None:
                context.journal.note((score,))
        return scores
