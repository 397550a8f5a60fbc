"""This module learns an axis for many dimensions: a linear prediction of the future coordinate.

The prediction comes from a linear model of the drift. It sees what will raise the coordinate before
the coordinate has risen, such as a full queue upstream or a slow mode.

Below, `design` is the pilot's states with a column of ones. The matrix `flow` gives the drift of
such a row, and its dot product with `aim` approximates the coordinate.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._kernels.ensembles import population as kernel
from splitting._methods.ensemble.axes import (
    RIDGE,
    TIME_BINS,
    Axes,
    graded,
    is_nearly_linear,
    time_edges,
)
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.tilting import tilted_rows
from splitting._models.paths.jumps import Jumps
from splitting._models.paths.path import Path

# If the mean hit comes after this share of the horizon, the event is a race against the horizon.
_LATE = 0.75
# A chain whose coordinate is far from linear gets a trend axis, with this one edge.
_TREND_EDGES = np.zeros(1)
_N_ROWS = 200  # The horizon is split into this many stretches, each with its own prediction.
# A learnt axis has this many bins over its range, or this many to a standard deviation.
_BINS_AHEAD, _BINS_A_DEVIATION = 30, 1.5


def with_look_ahead(
    axes: Axes, task: Task, points: Floats, hit_centre: Floats | None, rng: np.random.Generator
) -> Axes:
    """Return the axes with a learnt axis, or unchanged if none can be learnt.

    `points` are states from a pilot, and `hit_centre` is the mean state and time of its hits.
    """
    path, design = task.path, np.column_stack([points, np.ones(len(points))])
    flow = np.zeros((len(design.T),) * 2)
    flow[:-1] = _fitted(path, design, path.dynamics.velocities(points, rng)).T
    if path.ends.coordinate is not None:
        levels = path.ends.coordinates(path.dynamics.typed(points))
        aim = np.linalg.lstsq(design, levels, RIDGE)[0]
        # A pilot's points may all lie along one channel, where the first probes showed several.
        if kernel.LARGEST_DISTANCE in axes.kinds or not is_nearly_linear(points, levels):
            return (
                axes.with_axis(kernel.TREND, _TREND_EDGES)
                if isinstance(path.dynamics, Jumps)
                else axes
            )
    elif hit_centre is not None:
        aim = np.append((hit_centre[:-1] - axes.origin) / axes.units**2, 0)
    else:
        return axes
    is_race = path.ends.horizon < math.inf and (
        hit_centre is None or hit_centre[-1] > _LATE * path.ends.horizon
    )
    goal = task.bound
    if goal == math.inf and hit_centre is not None:
        goal = aim @ np.append(hit_centre[:-1], 1)
    with np.errstate(all="ignore"):
        if is_race:
            learnt = _racing(axes, path, design, flow, aim, goal)
        else:
            learnt = _settling(axes, path.ends.horizon, design, flow, aim)
    return learnt if np.isfinite(learnt.linear).all() else axes


def _fitted(path: Path, design: Floats, values: Floats) -> Floats:
    """Return the coefficients of a least-squares fit of `values` to `design`.

    Each state is weighted by the mean time spent in it, or the fleeting states of a stiff chain
    would decide the fit.
    """
    roots = np.sqrt(path.dynamics.waits(design[:, :-1]))[:, None]
    return np.asarray(np.linalg.lstsq(roots * design, roots * values, RIDGE)[0], np.float64)


def _racing(axes: Axes, path: Path, design: Floats, flow: Floats, aim: Floats, goal: float) -> Axes:
    """Return the axes for an event that must beat the horizon.

    They are the time, the coordinate that is predicted for the horizon, and the present coordinate,
    whose bins are fine only near its `goal`.
    """
    horizon, start, rows = path.ends.horizon, np.append(axes.origin, 1), None
    if isinstance(path.dynamics, Jumps) and goal < math.inf:
        rates = _fitted(path, design, path.dynamics.chain.rates(design[:, :-1]))
        times = (np.arange(_N_ROWS) + 0.5) * horizon / _N_ROWS
        rows = tilted_rows(rates, path.dynamics.chain.changes, aim, start, goal, times)
    if rows is None:
        rows = _mean_rows(flow * horizon / _N_ROWS, aim)
    expected, levels = rows[-1] @ start, design @ aim
    reach = max(levels.max() - expected, np.ptp(levels) / 4)
    # With no coordinate the target may be any of several channels, which one prediction blurs.
    kept = kernel.RARE_JUMPS if isinstance(path.dynamics, Jumps) else kernel.LARGEST_DISTANCE
    learnt = (
        replace(axes.only([kept]), linear=np.array([rows[::-1]] * 2))
        .with_axis(kernel.TIME, time_edges(horizon, 3 * TIME_BINS))
        .with_axis(kernel.LINEAR, graded(expected + reach / 2, reach / _BINS_AHEAD))
    )
    # From close by, a path may get there at once, whatever is predicted.
    if kernel.COORDINATE in axes.kinds and goal < math.inf:
        edges = axes.own_edges(k := axes.kinds.tolist().index(kernel.COORDINATE))
        edges = edges[(levels.min() < edges) & (edges < goal)]
        doubling = edges[-(2 ** np.arange(len(edges).bit_length()))]
        learnt = learnt.with_axis(kernel.COORDINATE, doubling, axes.is_whole[k])
    return learnt


def _mean_rows(flow: Floats, aim: Floats) -> Floats:
    """Return, for each stretch of time left, the linear function that predicts the coordinate.

    `flow` is the drift over one stretch.
    """
    step, rows = scipy.linalg.expm(flow), [aim @ scipy.linalg.expm(flow / 2)]
    for _ in range(_N_ROWS - 1):
        rows.append(rows[-1] @ step)
    return np.array(rows)


def _settling(axes: Axes, horizon: float, design: Floats, flow: Floats, aim: Floats) -> Axes:
    """Return the axes for an event that may happen at any time.

    The learnt axis is the coordinate that is predicted one relaxation time ahead, less the part of
    that prediction which the present coordinate explains.
    """
    axes = axes.only([kernel.TIME, kernel.RARE_JUMPS, kernel.COORDINATE, kernel.LARGEST_DISTANCE])
    levels = design @ aim
    centred = levels - levels.mean()
    lag = min(abs(centred @ centred / (centred @ (design @ (aim @ flow)))), horizon)
    ahead = aim @ scipy.linalg.expm(flow * lag)
    rest = ahead - aim * (centred @ (design @ ahead)) / (centred @ centred)
    axes, values = replace(axes, linear=np.array([[rest], [aim]])), design @ rest
    if kernel.COORDINATE not in axes.kinds:
        axes = axes.with_axis(
            kernel.LINEAR - 1, graded(levels.mean(), np.ptp(levels) / _BINS_AHEAD)
        )
    if values.std() > RIDGE * levels.std():
        axes = axes.with_axis(
            kernel.LINEAR, graded(values.mean(), values.std() / _BINS_A_DEVIATION)
        )
    return axes
