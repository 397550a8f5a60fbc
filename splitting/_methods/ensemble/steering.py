"""These functions steer the tail children: whether to have them, how far out, and which way."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import Array, Floats
from splitting._methods.ensemble.axes import Axes
from splitting._methods.ensemble.cells import Cells
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.tails import FIRST_REACH, LEAST_REACH, Tails, reach_for, steepest
from splitting._models.noise.driven import Driven, RowsMixed, no_rows
from splitting._models.noise.trials import driven_start, driven_step
from splitting._models.paths.jumps import Jumps

# These are shares of the answer that come by large steps. Under the first, tail children would
# double the cost for nothing. Over the second, still larger steps that plain children never take
# are likely to matter too.
_WORTH_SAMPLING, _WORTH_A_WARNING = 0.005, 0.1
# The reach is multiplied by the first after a pilot that found nothing, and by the second after the
# model has failed.
_FURTHER, _NEARER = 1.5, 0.8
_FAILED = "the model failed far out in that tail"
_UNMATCHED = (
    "the model does not draw all its random numbers from the common distributions of the rng that "
    "it is given, in arrays with a row for each state"
)


def with_drivers(task: Task) -> Task:
    """Return the task with those of its start and its step whose tails can be sampled."""
    start, step = driven_start(task.path), driven_step(task.path)
    return replace(
        task,
        start=start if start and start.width else None,
        # A call for each row would make every round hundreds of times slower.
        step=step if step and step.pattern is not None else None,
    )


def _has_random_steps(task: Task) -> bool:
    """Return whether a step draws any random numbers whose tails can be sampled."""
    return task.step is not None and task.step.width > 0


def _awaits_direction(task: Task) -> bool:
    """Return whether a step has several normals, whose direction only the first hits can show."""
    return task.step is not None and task.step.width > 1 and task.path.ends.coordinate is None


def first_tails(task: Task) -> Tails:
    """Return the tails for the first pilot, which samples every tail that can be sampled."""
    in_steps = _has_random_steps(task)
    return Tails(FIRST_REACH if in_steps or task.start else 0, in_steps=in_steps)


def after_failure(tails: Tails, error: Exception) -> Tails:
    """Return the tails for the next pilot, after one that this error has ended."""
    if isinstance(error, RowsMixed):
        return Tails(limit=0, are_rows_mixed=True)
    reach = _NEARER * tails.reach
    reach = reach if reach >= LEAST_REACH else 0
    return replace(tails, reach=reach, limit=reach)


def after_pilot(task: Task, axes: Axes, cells: Cells | None, is_first: bool) -> Tails:
    """Return the tails for the next pilot, given the cells of this one if it found anything.

    `is_first` says that no earlier pilot found anything.
    """
    tails = task.tails
    if not tails.reach:
        return tails
    if cells is None:
        return replace(tails, reach=min(tails.limit, _FURTHER * tails.reach))
    reach = min(tails.limit, FIRST_REACH if task.is_timed else reach_for(cells.values[0]))
    # A pilot easily misses large steps if they come in the one round that a clock picks, or if they
    # lie along a direction that it did not know yet.
    may_have_missed = axes.has_clock or (is_first and _awaits_direction(task))
    in_steps = _has_random_steps(task) and (may_have_missed or cells.large_share > _WORTH_SAMPLING)
    return replace(tails, reach=reach, in_steps=in_steps)


def directed(task: Task, points: Floats, aim: Floats | None, rng: np.random.Generator) -> Tails:
    """Return the tails with the directions that raise the coordinate from these points.

    If the model has no coordinate, the dot product of the state with `aim` is used in its place.
    """
    path, tails = task.path, task.tails
    if not tails.reach or (path.ends.coordinate is None and aim is None):
        return tails

    def heights(driven: Driven, rows: Callable[[int], Array], normals: Floats) -> Floats:
        moved = driven.loosely(rows(len(normals)), normals, rng)
        if aim is not None and path.ends.coordinate is None:
            return np.asarray(moved @ aim, np.float64)
        return path.ends.coordinates(path.dynamics.typed(moved))

    def states(n: int) -> Array:
        return path.dynamics.held(points[np.arange(n) % len(points)])

    if (start := task.start) and start.pattern is not None:
        direction = steepest(partial(heights, start, no_rows), start.width, rng)
        tails = replace(tails, start_direction=direction)
    if (step := task.step) and task.has_tail_steps and len(points):
        direction = steepest(partial(heights, step, states), step.width, rng)
        tails = replace(tails, step_direction=direction)
    return tails


def unsampled_tails(task: Task, cells: Cells) -> Diagnostics:
    """Return notes on the tails that could not be sampled, or a warning if large steps matter."""
    path, tails, found = task.path, task.tails, []
    is_short = tails.has_failed and tails.reach < reach_for(cells.values[0])
    why = _FAILED if is_short and not tails.are_rows_mixed else _UNMATCHED
    if not path.start.fixed and (is_short or task.start is None):
        found.append(diagnostic("tails-not-sampled", part="start", why=why))
    if not isinstance(path.dynamics, Jumps) and (is_short or task.step is None):
        if cells.large_share > _WORTH_A_WARNING:
            found.append(diagnostic("large-steps", share=cells.large_share, why=why))
        else:
            found.append(diagnostic("tails-not-sampled", part="step", why=why))
    return () if task.is_timed else tuple(found)
