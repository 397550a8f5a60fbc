"""These trial calls find out how a path's start and its step can be driven by normals."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.noise.driven import Driven, RandomFunction, RowsMixed, agree, no_rows
from splitting._models.noise.rows import Draw, Pattern, RowGenerator
from splitting._models.paths.dynamics import Steps
from splitting._models.paths.euler import Euler
from splitting._models.paths.path import Path
from splitting._runtime.hooks import capturing_warnings

_N_ROWS = 251  # no other axis of a draw is likely to be just this long
# The trials follow paths for this many steps, and at each they also run this many rows alone.
_N_STEPS, _N_ALONE = 12, 2
# The standard deviations of the normals in a trial. The larger one makes rare branches show.
_DEVIATIONS = 1, 3
# This many calls count the normals that a row uses. A row gets a spare one, for a rarer branch.
_N_WIDTH_TRIALS, _SPARE = 48, 1
_MOST_ALONE = 4096  # the most normals for a call on one row. Further draws come from its seed.


def driven_start(path: Path) -> Driven | None:
    """Return the start as a `Driven`, or None if it is not a function of draws from `rng`."""
    function = partial(_start, path)
    if path.start.fixed:
        return Driven(function, 0, (), is_sure=True)
    return None if _depends_on_place(function) else _tried(function, [no_rows(_N_ROWS)])


def driven_step(path: Path) -> Driven | None:
    """Return the step as a `Driven`, or None if it is not a function of draws from `rng`.

    The step of a jump chain also gives None.
    """
    if isinstance(dynamics := path.dynamics, Euler):
        pattern = (Draw("standard_normal", 0, (1, dynamics.n_noises)),)
        return Driven(partial(_euler_step, dynamics), dynamics.n_noises, pattern, is_sure=True)
    return _tried(dynamics.step, _batches(path)) if isinstance(dynamics, Steps) else None


def _start(path: Path, rows: Array, rng: np.random.Generator) -> Array:
    """Draw a start for each of `rows`, whose values are ignored, as a `RandomFunction`."""
    return np.array(path.start.draw(len(rows), rng))


def _euler_step(euler: Euler, points: Array, rng: np.random.Generator) -> Array:
    """Return the points after one Euler step, drawing all its normals in one call of `rng`."""
    return euler.driven(points, rng.standard_normal((len(points), euler.n_noises)))


@contextmanager
def _quietly() -> Iterator[None]:
    """Pass over a fault in a trial, since the run itself reports it with more context."""
    with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
        yield


class _Constant(RowGenerator):
    """This generator gives every draw the same normal, an arbitrary one."""

    def _next(self, method: str, shape: tuple[int, ...]) -> Floats:
        """Return the fixed normal in this shape, or raise ValueError after too many draws."""
        self.n_used += 1
        if self.n_used > _MOST_ALONE:
            raise ValueError("a loop keeps rejecting this number")
        return np.full(shape, 0.3)


def _depends_on_place(start: RandomFunction) -> bool:
    """Return whether starts from equal numbers differ, as when they cycle through a list.

    A call for one row would then always give the first of them.
    """
    with _quietly():
        bits = np.random.PCG64(0)
        before, starts = bits.state, start(no_rows(_N_ROWS), _Constant(bits, no_rows(0)))
        return bits.state == before and not agree(starts, starts[:1])
    return False


def _batches(path: Path) -> list[Array]:
    """Return the states for trials of the step: a batch for each of the paths' first few steps.

    A batch holds only paths that have not ended, repeated to fill `_N_ROWS` rows. The list is cut
    short, and may be empty, if every path ends or the model raises an error.
    """
    rng, dynamics, batches = np.random.default_rng(0), path.dynamics, []
    with _quietly():
        points = dynamics.held(np.array(path.start.draw(_N_ROWS, rng)))
        for step in range(_N_STEPS):
            going = path.goes_on(points, path.coordinates(points), np.full(_N_ROWS, step))
            if not going.any():
                break
            batches.append(points[np.resize(np.flatnonzero(going), _N_ROWS)])
            points = dynamics.step(batches[-1].copy(), rng)
    return batches


def _tried(function: RandomFunction, batches: list[Array]) -> Driven | None:
    """Wrap a random function so that given normals decide its draws, if trials show that they do.

    Each trial runs the function on one of the `batches` of states. One call for all rows is
    preferred, and passes if a row's result does not depend on the other rows. Otherwise each row
    gets its own call, which passes if the same normals give the same result twice.

    A way of calling must pass at least one trial and fail none, and a trial that raises counts as
    neither. Return None if both ways fail. With no batches, each row gets its own call, untested.
    """
    if not batches:  # no path that was tried takes a step, so there is nothing to match
        return Driven(function, _SPARE, None)
    rng = np.random.default_rng(0)
    alone = Driven(function, _width_alone(function, batches, rng), None)
    ways = [(alone, _is_repeatable)]
    if (pattern := _pattern_of(function, batches[0])) is not None:
        width = sum(math.prod(draw.shape) for draw in pattern)
        ways.insert(0, (Driven(function, width, pattern), _is_matched))
    for driven, passes in ways:
        verdicts = []
        for rows in batches:
            for deviation in _DEVIATIONS:
                normals = deviation * rng.standard_normal((_N_ROWS, driven.width))
                with _quietly():
                    verdicts.append(passes(driven, rows, normals, rng))
        if verdicts and all(verdicts):
            return driven
    return None


def _first_alone(driven: Driven, rows: Array, normals: Floats) -> Array:
    """Return the results for the first few rows, from a separate call for each."""
    few = rows[:_N_ALONE], normals[:_N_ALONE], np.arange(_N_ALONE)
    return driven.one_by_one(*few, np.random.PCG64(0))


def _is_repeatable(driven: Driven, rows: Array, normals: Floats, rng: np.random.Generator) -> bool:
    """Return whether calls on single rows give the same results when they are repeated."""
    return agree(_first_alone(driven, rows, normals), _first_alone(driven, rows, normals))


def _is_matched(driven: Driven, rows: Array, normals: Floats, rng: np.random.Generator) -> bool:
    """Return whether rows get the same results in one call, in another order, and alone."""
    results, is_matched = driven.together(rows, normals, rng.bit_generator)
    try:
        driven.spot_check(rows, normals, results, rng)
    except RowsMixed:
        return False
    with _quietly():  # some functions cannot take a single row
        is_matched &= agree(results[:_N_ALONE], _first_alone(driven, rows, normals))
    return is_matched


def _width_alone(function: RandomFunction, batches: list[Array], rng: np.random.Generator) -> int:
    """Return how many normals to give a call on one row: the most that a trial used, and a spare.

    The result is at most `_MOST_ALONE`, and is 0 if no trial used a normal.
    """
    most = 0
    for i in range(_N_WIDTH_TRIALS):
        normals = _DEVIATIONS[i % 2] * rng.standard_normal((1, most + _SPARE))
        with _quietly():
            own = RowGenerator(rng.bit_generator, normals)
            function(batches[i % len(batches)][i : i + 1].copy(), own)
            most = max(most, own.n_used)
    return min(_MOST_ALONE, most and most + _SPARE)


def _pattern_of(function: RandomFunction, rows: Array) -> Pattern | None:
    """Return the draws that a call makes, or None if they cannot be matched to the rows.

    Each draw must have exactly one axis that is as long as the rows. A flat draw of several numbers
    for each row, for example, does not say which numbers belong to which row.
    """
    rng, pattern = RowGenerator(np.random.PCG64(0), no_rows(len(rows))), []
    with _quietly():
        function(rows.copy(), rng)
    for method, shape in rng.asked:
        if shape.count(len(rows)) != 1:
            return None
        axis = shape.index(len(rows))
        pattern.append(Draw(method, axis, (*shape[:axis], 1, *shape[axis + 1 :])))
    return tuple(pattern)
