"""Rates may change at given times, the *breaks*, and are constant on the *pieces* between them.

The number of the present piece is a hidden last component of the state. The rates are then a
function of the state again, and a break is a move of that component at a fixed time.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._kernels.chains.callbacks import ByPiece
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.functions import StateFunction, fits, real_array, wrong_shape

NO_BREAKS: Floats = np.empty(0)


def checked_breaks(breaks: object) -> Floats:
    """Check that the breaks increase, and return them without any at 0, which has no effect."""
    array = np.atleast_1d(np.asarray(breaks))
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"breaks must be a list of finite times, not {breaks!r}")
    times = array.astype(np.float64)
    if (times < 0).any():
        raise ValueError(f"breaks must not be negative, but one is {times.min():g}")
    if len(falls := np.flatnonzero(np.diff(times) <= 0)):
        before, after = times[falls[0] : falls[0] + 2]
        raise ValueError(f"breaks must increase, but {after:g} comes after {before:g}")
    return times[times > 0]


def require_arguments(rates: Callable[..., Any], has_breaks: bool) -> None:
    """Raise an error unless `rates` takes the time exactly when the model has breaks."""
    if _takes(rates, 1 + has_breaks) or not _takes(rates, 2 - has_breaks):
        return
    if has_breaks:
        raise TypeError(
            "with breaks, rates must take two arguments, as in rates(states, t), where t is the "
            "time at which the present piece began"
        )
    raise TypeError(
        "rates takes two arguments, but the model has no breaks. If the second is the time, give "
        "the times at which the rates change, as breaks=[t1, t2]. They are constant in between, "
        "so follow a smooth rate with a grid, such as breaks=np.linspace(0, horizon, 101)."
    )


def _takes(function: Callable[..., Any], n_arguments: int) -> bool:
    """Return whether a function accepts this many arguments, or has no signature to say."""
    try:
        inspect.signature(function).bind(*[None] * n_arguments)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True


class WithoutPiece(StateFunction):
    """This calls a user's target, stop or coordinate without the hidden number of the piece."""

    n_hidden = 1

    def _result(self, states: Array, *rng: np.random.Generator) -> Any:
        """Call the function without the states' last column, and check for one value a state."""
        shown = states[:, :-1].copy()
        if not fits(result := real_array(self.name, super()._result(shown)), (len(states), 1)):
            raise wrong_shape(self.name, result, shown, "(n,)")
        return result


class RatesByPiece(StateFunction):
    """This calls a user's ``rates(states, t)`` once for each piece that has any states.

    `columns` is the `Order` of the kinds of jump, for a result that has labels, and `n_kinds` is
    their number. The time `t` is that at which the piece began: 0 or one of the `breaks`.
    """

    n_hidden = 1

    def __init__(self, function: Any, columns: Any, breaks: Floats, n_kinds: int) -> None:
        super().__init__("rates", function, columns)
        self._beginnings, self._n_kinds = [0.0, *breaks.tolist()], n_kinds

    def _result(self, states: Array, *rng: np.random.Generator) -> Any:
        """Return the (n, n_kinds) rates of states whose last column is the number of the piece."""
        pieces = np.asarray(states[:, -1], np.int64)
        order = np.argsort(pieces, kind="stable")
        parts = []
        for rows in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1):
            shown, shape = states[rows, :-1], (len(rows), self._n_kinds)
            result = self._function(shown, self._beginnings[pieces[rows[0]]])
            if not fits(rates := real_array("rates", self._in_order(result)), shape):
                raise wrong_shape("rates", rates, shown, f"(n, m) = {shape}")
            parts.append(rates.reshape(shape).copy())  # the function may use its array again
        return np.concatenate(parts)[np.argsort(order)]


class CompiledRatesByPiece(CompiledFunction):
    """This wraps a compiled ``rates(state, t, out)`` as a function of the state and its piece.

    `dimension` is the number of the user's components, which leaves out the piece.
    """

    def __init__(self, function: Any, breaks: Floats, dimension: int) -> None:
        own = CompiledFunction("rates", function, "void", "double *, double, double *")
        self._wrap(ByPiece(own, np.append(0, breaks), dimension))
