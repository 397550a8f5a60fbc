"""A path's start and its step, as functions of standard normals.

Their meaning is fixed by a call on one row alone, whose draws read its normals in turn. A call on
many rows is far quicker, but its draws must be matched to the rows. That is done only where trials
show that it gives the same results.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.noise.rows import Draw, Pattern, RowGenerator
from splitting._models.paths.dynamics import Steps
from splitting._models.paths.euler import Euler
from splitting._models.paths.path import Path
from splitting._runtime.hooks import capturing_warnings

RandomFunction: TypeAlias = Callable[[Array, np.random.Generator], Array]

_N_ROWS = 251  # a prime, so that no other axis of a draw is likely to be a multiple of it
_N_STEPS, _N_ALONE = 12, 2  # for the trials, and the rows of each step that are also run alone
_TRIAL_WIDTH = 2  # the deviation of their normals, which makes rare branches show
_ROUNDING = 1e-6  # BLAS rounds a row by its place, and some steps work in single precision
_N_WIDTH_TRIALS, _SPARE = 48, 1  # calls that count a row's normals; and more for a rarer branch
_MOST_ALONE = 4096  # normals for one row's call. Any further draws are plain ones.
_SCRAMBLER = 0x2360ED051FC65DA44385DF649FCCF645  # PCG64's own multiplier


@dataclass(frozen=True)
class Driven:
    """A random function of rows, with `width` normals for each."""

    function: RandomFunction
    width: int
    pattern: Pattern | None
    """Its draws, or None if they cannot be matched to rows."""

    def __call__(
        self, rows: Array, normals: Floats, seeds: Callable[[], Array], bits: np.random.PCG64
    ) -> tuple[Array, bool]:
        """Return the results, and whether they took one call for each row.

        A row's result depends only on the row, its normals and its seed, which is for draws that
        cannot be made from normals. `bits` is scratch.
        """
        if self.pattern is not None:
            before, rng = bits.state, RowGenerator(bits, normals, self.pattern)
            results = self.function(rows.copy(), rng)
            if len(rng.asked) == len(self.pattern) and bits.state == before:
                return results, False
        return self._one_by_one(rows, normals, seeds(), bits), True

    def loosely(self, rows: Array, normals: Floats, rng: np.random.Generator) -> Array:
        """Return results that need not be repeatable. Draws that do not fit are plain ones."""
        if self.pattern is not None:
            return self.function(rows, RowGenerator(rng.bit_generator, normals, self.pattern))
        seeds = rng.integers(2**63, size=len(rows))
        return self._one_by_one(rows, normals, seeds, np.random.PCG64(0))

    def _one_by_one(
        self, rows: Array, normals: Floats, seeds: Array, bits: np.random.PCG64
    ) -> Array:
        state, results = bits.state, []
        for i, seed in enumerate(seeds.tolist()):
            state["state"]["state"] = seed * _SCRAMBLER % 2**128
            bits.state = state
            rng = RowGenerator(bits, normals[i : i + 1])
            results.append(np.array(self.function(rows[i : i + 1].copy(), rng)))
        return np.concatenate(results)


def no_rows(n: int) -> Floats:
    """Return the rows for a start, which have no columns."""
    return np.empty((n, 0))


def driven_start(path: Path) -> Driven | None:
    """Return the start, or None if it does not take all its randomness from `rng`."""
    function = partial(_start, path)
    if path.start.fixed:
        return Driven(function, 0, ())
    return _tried(function, [no_rows(_N_ROWS)])


def driven_step(path: Path) -> Driven | None:
    """Return the step, or None if it has rates, or does not take all its randomness from `rng`."""
    if isinstance(dynamics := path.dynamics, Euler):
        pattern = (Draw("standard_normal", 0, (1, dynamics.n_noises)),)
        return Driven(partial(_euler_step, dynamics), dynamics.n_noises, pattern)
    return _tried(dynamics.step, _batches(path)) if isinstance(dynamics, Steps) else None


def _start(path: Path, rows: Array, rng: np.random.Generator) -> Array:
    return np.array(path.start.draw(len(rows), rng))


def _euler_step(euler: Euler, points: Array, rng: np.random.Generator) -> Array:
    return euler.driven(points, rng.standard_normal((len(points), euler.n_noises)))


@contextmanager
def _quietly() -> Iterator[None]:
    """Pass over a fault in a trial, since the run itself reports it with more context."""
    with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
        yield


def _batches(path: Path) -> list[Array]:
    """Return states from which paths go on, after each of their first few steps."""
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
    rng, bits = np.random.default_rng(0), np.random.PCG64(0)
    seeds, is_repeatable = partial(np.arange, _N_ROWS), True
    pattern = _pattern_of(function, batches[0]) if batches else ()
    alone = Driven(function, _width_alone(function, batches, rng), None)
    together = Driven(function, sum(math.prod(draw.shape) for draw in pattern or ()), pattern)
    for rows in batches:
        normals = _TRIAL_WIDTH * rng.standard_normal((_N_ROWS, max(alone.width, together.width)))
        with _quietly():
            few = rows[:_N_ALONE], normals[:_N_ALONE], partial(np.arange, _N_ALONE), bits
            first = alone(*few)[0]
            is_repeatable &= _agree(first, alone(*few)[0])
            if together.pattern is not None:
                results, was_unmatched = together(rows, normals, seeds, bits)
                if was_unmatched or not _agree(first, results[:_N_ALONE]):
                    together = alone
    if not is_repeatable:
        return None
    return alone if together.pattern is None else together


def _width_alone(function: RandomFunction, batches: list[Array], rng: np.random.Generator) -> int:
    """Return how many normals to give a call on one row, from the most that trials take."""
    most = 0
    for i in range(_N_WIDTH_TRIALS if batches else 0):
        normals = _TRIAL_WIDTH * rng.standard_normal((1, most + _SPARE))
        with _quietly():
            own = RowGenerator(rng.bit_generator, normals)
            function(batches[i % len(batches)][i : i + 1].copy(), own)
            most = max(most, own.n_used)
    return min(_MOST_ALONE, most and most + _SPARE)


def _pattern_of(function: RandomFunction, rows: Array) -> Pattern | None:
    """Return the draws of one call, if each has an axis that may run over the rows."""
    rng, pattern = RowGenerator(np.random.PCG64(0), np.empty((len(rows), 0))), []
    with _quietly():
        function(rows.copy(), rng)
    for method, shape in rng.asked:
        axes = [k for k, size in enumerate(shape) if size and not size % len(rows)]
        if len(axes) != 1:
            return None
        own = tuple(size // len(rows) if k in axes else size for k, size in enumerate(shape))
        pattern.append(Draw(method, axes[0], own))
    return tuple(pattern)


def _agree(first: Array, second: Array) -> bool:
    scale = np.abs(np.nan_to_num(first, posinf=0, neginf=0)).max(initial=0)
    return np.allclose(first, second, _ROUNDING, _ROUNDING**2 * scale, equal_nan=True)
