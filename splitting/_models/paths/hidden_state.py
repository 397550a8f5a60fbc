"""These trial calls catch a user's function that keeps a clock or a seed of its own.

Every method calls a path model's functions on many paths at once, at different times of their
lives and in no fixed order. A function that counts its calls, or that draws the same numbers in
each, therefore gives a wrong answer with a narrow interval.

A function may draw from an unseeded generator of its own, so mere differences between calls prove
nothing. But such draws are independent from row to row and from call to call. A clock moves all the
rows of one call together, and a fixed seed moves one row alike in all the calls.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.ends import Ends
from splitting._models.paths.functions import StateFunction
from splitting._runtime.hooks import capturing_warnings

_N_TRIALS, _N_COPIES = 24, 64  # calls, and copies of each state in a call
_N_ROUNDS = 8  # steps from the start, each of which gives one more state to try
_MOST_NUMBERS = 2**14  # the most numbers in the states of one call, which keeps a trial cheap
# A clock may show only late on a path, so the trials are spread over as many calls as the horizon
# has steps. These bound that number, and the time that a slow function may take for it.
_USUAL_CALLS, _MOST_CALLS, _MOST_SECONDS = 128, 1024, 1.0
# A relative difference under this is rounding: BLAS rounds a row differently by its place in the
# array, and some functions work in single precision.
_ROUNDING = 1e-6
# The limit on `_concordance`. Independent noise exceeds it with a chance under 1e-10, even if the
# noise is a rare jump. A clock or a seed that explains a third of the variance exceeds it.
_TOO_CONCORDANT = 8

Stepper = Callable[[Array, np.random.Generator], Array]


def require_no_hidden_state(
    dynamics: Sequence[StateFunction], step: Stepper, ends: Ends, starts: Array, n_steps: float
) -> None:
    """Refuse a model if one of its functions depends on the calls before it.

    `step` moves states on by the `dynamics`, and `n_steps` is the horizon. A function that fails
    here is passed over, since the run itself reports that with more context.
    """
    start, functions = np.repeat(starts[:1], _N_COPIES, axis=0), [*dynamics, *ends.functions]
    # These come before any other call, while a clock would still be at 0.
    firsts = [function.tried(start) for function in functions]
    reached = np.repeat(_reached(step, ends, starts), _N_COPIES, axis=0)
    n_calls = min(n_steps, _MOST_CALLS) if n_steps < math.inf else _USUAL_CALLS
    for function, first in zip(functions, firsts, strict=True):
        spacing = max(1, math.ceil(n_calls / _N_TRIALS) - 1) if function in dynamics else 1
        at_start, further, deadline = [first], [], time.monotonic() + _MOST_SECONDS
        for _ in range(_N_TRIALS):
            further.append(function.tried(reached))
            for _ in range(spacing if time.monotonic() < deadline else 1):
                latest = function.tried(start)
            at_start.append(latest)
        for results in (at_start, further):
            _require_no_clock(function.name, _stacked(results))
        if function.is_random:
            _require_no_seed(_stacked([function.tried(reached, k) for k in range(_N_TRIALS)]))


def _reached(step: Stepper, ends: Ends, starts: Array) -> Array:
    """Return a few states from which paths go on, since a clock may have no effect at the start."""
    rng, points, found = np.random.default_rng(0), starts, [starts[0]]
    with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
        for _ in range(_N_ROUNDS - 1):
            moved = step(points.copy(), rng).astype(starts.dtype, casting="unsafe")
            going = np.isfinite(moved).all(axis=1) & ends.outcomes(moved, ends.upper)[2]
            points = np.where(going[:, None], moved, points)
            found.append(points[np.abs(points - starts[0]).sum(axis=1).argmax()])
    n = max(1, _MOST_NUMBERS // (_N_COPIES * starts.shape[1]))
    return np.array(found[-n:])


def _stacked(results: list[Array | None]) -> Floats:
    """Stack the results of trial calls into an array with the axes (trial, copy, output).

    An output is one column of the result for one state. Outputs that are ever not finite are
    dropped, and there are none if any call failed.
    """
    arrays = [each for each in results if each is not None]
    if len(arrays) < len(results) or len({each.shape for each in arrays}) > 1:
        return np.empty((len(results), _N_COPIES, 0))
    values: Floats = np.array(arrays, np.float64)
    values = values.reshape(len(arrays), -1, _N_COPIES, arrays[0].shape[1])
    values = values.swapaxes(1, 2).reshape(len(arrays), _N_COPIES, -1)
    return values[:, :, np.isfinite(values).all(axis=(0, 1))]


def _require_no_clock(name: str, values: Floats) -> None:
    """Raise an error if calls with the same states and equal generators show a memory.

    `values` holds the results of the calls, from `_stacked`.
    """
    if not _varies(values).any():
        return
    # The exact solve needs rates that never vary. Any other function may be random.
    if name == "rates" or _is_concordant(values):
        raise ValueError(
            f"{name} gave other results when it was called again on the same states, so it seems "
            "to keep a clock or some other memory of its calls. Paths are stepped in no fixed "
            "order, so the answer would be wrong. Make the time, and all else that the future "
            "depends on, components of the state."
        )


def _require_no_seed(values: Floats) -> None:
    """Raise an error if calls with different generators give each row the same move.

    `values` holds the results of the calls, from `_stacked`.
    """
    if _is_concordant(values.swapaxes(0, 1)):
        raise ValueError(
            "step gave each row the same random move in every call, whatever its rng, so it seems "
            "to use a fixed seed of its own. The answer would be wrong. Draw from the rng that "
            "step is given."
        )


def _varies(values: Floats) -> Array:
    """Return a mask of where the values change along the first axis by more than rounding."""
    varies: Array = np.ptp(values, axis=0) > _ROUNDING * np.abs(values).max(axis=0)
    return varies


def _is_concordant(values: Floats) -> bool:
    """Return whether the values, or else their spreads, vary together along the first axis."""
    with np.errstate(all="ignore"):
        deviations = np.where(_varies(values), values - values.mean(axis=0), 0)
        return max(_concordance(deviations), _concordance(np.abs(deviations))) > _TOO_CONCORDANT


def _concordance(values: Floats) -> float:
    """Measure how much the series along the first axis move together across the second.

    The series are standardised and summed. The measure is the variance of their sum over its value
    for independent series, so it is about 1 for noise. Return its largest value over the third
    axis.
    """
    varies = _varies(values)
    scores = np.where(varies, (values - values.mean(axis=0)) / values.std(axis=0), 0)
    ratios = np.nan_to_num(scores).sum(axis=1).var(axis=0) / varies.sum(axis=0).clip(1)
    return float(ratios.max(initial=0))
