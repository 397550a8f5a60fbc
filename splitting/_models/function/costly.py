"""Evaluate a costly score for the surrogate method, without wasting or losing any run.

A run is one evaluation of the score. None is spent on trial draws or on spot checks of workers, and
each is saved as soon as it ends.
"""

import copy
import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.function.failing import FAILED, tolerant_float
from splitting._models.function.inputs import Inputs
from splitting._models.function.known import Known
from splitting._models.function.marginals import REACH
from splitting._models.function.returns import as_column, one_float
from splitting._models.function.sampled import SampledInputs
from splitting._models.function.score import Score
from splitting._runtime.context import Context, count
from splitting._runtime.executors import Portable, as_they_end, process_pool

# A known run more than this many standard deviations out counts as outside its law's support.
_FURTHEST = 20.0
_BISECTIONS, _TABLED = 50, REACH - 1e-9
# Beyond the tables exact quantiles are slow, so the fit interpolates those on this grid.
_GRID = np.arange(-_FURTHEST, _FURTHEST + 0.5, 0.5)


class CostlyFunction:
    """This is a `FunctionModel` as the surrogate method sees it.

    An input has three forms. A *state* is a row of independent standard normals. `correlated` turns
    states into *normals*, the normal score of each input. `values` turns normals into *points*, the
    random inputs in the user's units.

    `sign` is -1 if the score is to be negated, for an event in the lower tail, and otherwise 1.
    `failed` is the score of a failed run, or None if a failure is an error.
    """

    def __init__(self, inputs: Inputs, score: Score, sign: float, failed: float | None) -> None:
        self._inputs, self._score, self._sign = inputs, score, sign
        self.failed = math.nan if failed is None else failed
        """A failed run gets this score, or NaN if failures are errors.

        The score puts the run on the side that `on_failure` asks for, with the event as the upper
        tail.
        """
        self.dimension, self.is_skewed = inputs.dimension, bool(inputs._continuous)
        self.discrete_labels = [inputs.layout.label(j) for j in inputs.discrete_columns]
        self._marginals = copy.copy(inputs)
        self._marginals._blocks = []
        self._usual = inputs.quantiles(np.array([-1.0, 0.0, 1.0]))
        self._rough = inputs.quantiles(_GRID).clip(-1e300, 1e300)
        self._positive = self._rough[0] > 0
        self.has_positive = self.is_skewed and bool(self._positive.any())

    def correlated(self, states: Floats) -> Floats:
        """Convert independent standard normals to the inputs' correlated normal scores."""
        return self._inputs.correlated(states)

    def values(self, normals: Floats) -> Floats:
        """Convert the inputs' normal scores to their values in the user's units."""
        return self._marginals.values(np.ascontiguousarray(normals))

    def standardised(self, normals: Floats, logarithms: bool) -> Floats:
        """Convert normal scores to input values, centred on the median and with a spread near 1.

        With `logarithms`, an input that is always positive is first replaced by its logarithm.
        """
        values = self.values(normals.clip(-_TABLED, _TABLED))
        for j in np.flatnonzero((far := np.abs(normals) > REACH).any(axis=0)):
            values[far[:, j], j] = np.interp(normals[far[:, j], j], _GRID, self._rough[:, j])
        values = np.concatenate([self._usual, values])
        if logarithms:
            values[:, self._positive] = np.log(np.maximum(values[:, self._positive], 1e-300))
        low, median, high = values[:3]
        standardised: Floats = (values[3:] - median) / np.where(high > low, (high - low) / 2, 1)
        return standardised

    def normals_of(self, points: Floats) -> Floats:
        """Convert input values to normal scores, with NaN for a value that its law cannot reach."""
        if not len(points):
            return points.copy()
        # Bisect within `REACH` where possible: tables cover that range, and anything further is
        # slow.
        least, most = self._inputs.quantiles(np.array([-REACH, REACH]))
        low = np.where(points < least, -_FURTHEST, np.where(points > most, REACH, -REACH))
        high = np.where(points > most, _FURTHEST, np.where(points < least, -REACH, REACH))
        for _ in range(_BISECTIONS):
            under = self.values(middle := (low + high) / 2) < points
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.where((low > -_FURTHEST) & (high < _FURTHEST), high, np.nan)

    def table(self, points: Floats) -> Array:
        """Return the points as the user sees them, with the constants and any names."""
        return self._inputs.layout.table(points)

    def sampled(self, states: Floats) -> SampledInputs | None:
        """Return the states as samples paired with their laws, or None if there are no states."""
        samples = self.table(self._inputs.values(np.ascontiguousarray(states)))
        return SampledInputs(self._inputs, samples) if len(states) else None

    def read(self, known: Known | None) -> tuple[Floats, Floats]:
        """Check the user's known runs against the model; return their random inputs and scores."""
        if known is None:
            return np.empty((0, self.dimension)), np.empty(0)
        points = known.points(self._inputs.layout, self.dimension)
        if self._score.failed is None and np.isnan(known.scores).any():
            raise ValueError(
                f"in row {np.isnan(known.scores).argmax()} of known, the score is NaN. Leave out "
                'runs that failed, or give the model on_failure="event" or "safe".'
            )
        return points, known.scores.copy()

    def run(self, points: Floats, context: Context, keep: Callable[[int, float], None]) -> None:
        """Evaluate the score at as many of the points as the budget allows, in order.

        As soon as a run ends, `keep(row, score)` is called and the checkpoint is written. The score
        is negated for a lower tail, and is NaN if the run failed and `on_failure` allows that.
        After an error, the runs under way are finished and kept before the error is raised.
        """
        context.check(1)
        n = int(min(len(points), context.budget.max_evaluations - context.n_evaluations))
        executor = context.executor or process_pool(context.workers)
        # A call that raises cannot say which row failed, and halving it would repeat runs.
        together = self._score.vectorized and self._score.failed is None and executor is None
        parts = [np.arange(n)] if together else list(np.arange(n)[:, None])
        tasks = [(points[rows],) for rows in parts]
        at_once = n if context.executor else context.workers
        task = Portable(partial(_scored, self._score))
        errors: list[Exception] = []
        with closing(
            as_they_end(executor, task, tasks, at_once, context.check, lambda: bool(errors))
        ) as ended:
            for i, result in ended:
                count(context, len(parts[i]))
                try:
                    self._keep(points, parts[i], *result(), context, keep)
                except Exception as error:  # the runs that are under way are still worth having
                    errors.append(error)
                context.journal.note(())
        if errors:
            raise errors[0]

    def _keep(
        self,
        points: Floats,
        rows: Array,
        scores: Floats,
        error: str,
        context: Context,
        keep: Callable[[int, float], None],
    ) -> None:
        """Pass one call's scores to `keep`, record failed runs, and raise if a score is NaN."""
        for row, score in zip(rows, scores, strict=True):
            if score == FAILED:
                context.failures = context.failures.with_more(points[[row]], error)
            if not math.isnan(score):
                keep(row, math.nan if score == FAILED else self._sign * score)
        if np.isnan(scores).any():
            raise self._score.nan_error(points[rows[np.isnan(scores).argmax()]])


def _scored(score: Score, points: Floats) -> tuple[Floats, str]:
    """Call the score once on the points. Return the scores, and any tolerated failure's cause."""
    argument, errors = np.array(points if score.vectorized else points[0]), list[str]()
    if score.failed is not None:
        return np.array([tolerant_float(score.function, errors, argument)]), "".join(errors)
    try:
        result = score.function(argument)
        if score.vectorized:
            return as_column(result, points.shape), ""
        return np.array([one_float(result)]), ""
    except Exception as error:
        if score.vectorized:
            score.show_inputs(error, points)
        else:
            error.add_note(f"The score was given the input {score.layout.shown(points[0])}.")
        raise
