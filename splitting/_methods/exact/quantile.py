"""This module finds the exact quantile of a chain's largest coordinate, by bisection on levels."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending
from splitting._basics.types import Floats
from splitting._inference.results import QuantileEstimate
from splitting._methods.exact.effort import SMALLEST
from splitting._methods.exact.projection import FIRST_SIZE
from splitting._methods.exact.solve import ExactDetails, Solve
from splitting._methods.frame import Probability, Quantile
from splitting._models.paths.base import PathModel


class _Stopped(Exception):
    """This is raised to leave the search when one of its solves does not finish."""

    def __init__(self, solve: Solve) -> None:
        self.solve = solve


def quantile_of(question: Quantile, solved: Callable[[Probability], Solve]) -> QuantileEstimate:
    """Return the least level beyond which lies no more than the tail probability.

    `solved` runs the solve for one level, and must gather the coordinates of the states it lists.
    """
    model = question.model
    assert isinstance(model, PathModel)
    path, solves = model.motion(), list[Solve]()

    @cache
    def is_far_enough(level: float) -> bool:
        solves[:] = [solve := solved(question.beyond(level))]
        if solve.ending != COMPLETE:
            raise _Stopped(solve)
        return bool(solve.reaching.low[-1] <= question.goal.tail_probability)

    def levels_met() -> Floats:
        levels = solves[0].reaching.levels
        assert levels is not None
        return levels

    try:
        starts = path.start.listed(SMALLEST, FIRST_SIZE).points
        level = first = float(path.ends.coordinates(starts).min())
        while level < math.inf and not is_far_enough(level):
            # The least level that was met beyond this one sets the scale of the first stride.
            beyond = levels_met()
            level = max(2 * level - first, beyond[beyond > level].min(initial=math.inf))
        if solves and level < math.inf:
            levels = (met := levels_met())[(first <= met) & (met <= level)].tolist()
            level = levels[min(bisect_left(levels, True, key=is_far_enough), len(levels) - 1)]
    except _Stopped as stopped:
        return _result(question, math.nan, stopped.solve.ending, stopped.solve.estimate().details)
    return _result(question, level, COMPLETE, solves[0].estimate().details if solves else None)


def _ends(value: float, tail: float) -> tuple[float, float]:
    """Return the interval of an exact quantile: a single point, or everything if it is unknown.

    `tail` is not used, since the interval is the same at every confidence level.
    """
    return (-math.inf, math.inf) if np.isnan(value) else (value, value)


def _result(
    question: Quantile, value: float, ending: Ending, details: ExactDetails | None
) -> QuantileEstimate:
    """Return the exact quantile `value` as a result. `value` is NaN if a solve did not finish.

    `details` are those of the last solve, or None if no solve was needed.
    """
    (status, reason), p = ending, question.goal.tail_probability
    result = QuantileEstimate(
        value, p, "upper", status, (), "exact", 0, 0, None, partial(_ends, value)
    )
    return result._adding(*filter(None, [reason]), details=details)
