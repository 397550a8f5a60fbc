"""This module detects integer overflow in a user's function of integer states.

NumPy wraps a 64-bit integer round with no warning, so `n**4` is wrong from n = 55,109. The states
cannot simply be floats, since programs index tables with them. So the function is called again on
numbers that do not wrap, and the two results are compared.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.types import Array, Integers, Words
from splitting._kernels.chains.callbacks import raise_ceilings

# A call is checked when a component is larger than ever before. A product may overflow with no such
# record, so one call in `_PERIOD` is checked too, which adds about 5% to the time. It is a prime,
# so that it falls on every step of a horizon in turn.
_PERIOD = 61
# A chain that drifts sets a record at every step, and checking them all would triple its time. So
# after the first records, only one in `_RECORD_PERIOD` is checked.
_FIRST_RECORDS, _RECORD_PERIOD = 2000, 13
_RTOL = 1e-5  # loose enough for a function that works in single precision
_MAY_WRAP = np.add, np.subtract, np.multiply, np.power, np.square, np.matmul
_LARGEST = 2.0**63


class Schedule:
    """This decides which calls of one function are checked. It never affects a result."""

    def __init__(self) -> None:
        self.has_wrapped = False
        self._ceilings: Words = np.empty(0, np.uint64)
        self._n_calls = self._n_records = 0

    def is_due(self, states: Integers) -> bool:
        """Count a call on these states, and return whether to check it."""
        if not self._ceilings.size:
            self._ceilings = np.zeros(states.shape[1], np.uint64)
        self._n_calls += 1
        if is_record := raise_ceilings(np.ascontiguousarray(states), self._ceilings):
            self._n_records += 1
            is_record = self._n_records <= _FIRST_RECORDS or not self._n_records % _RECORD_PERIOD
        # A run that is tried again after the error must meet it again.
        return is_record or self.has_wrapped or not self._n_calls % _PERIOD


def overflow_in(
    name: str, result_for: Callable[[Array], Array | None], states: Integers
) -> ValueError | None:
    """Return the error to raise if a function overflows at one of these states, or else None.

    `result_for` calls the function, and returns a row for each state, or None if it fails.
    """
    if (plain := result_for(states)) is None:
        return None
    if (right := result_for(states.astype(np.float64))) is None:
        right = result_for(states.view(_Widening))
    if (row := _first_difference(plain, right)) is None:
        return None
    # The floats may be the ones at fault: they lose the last digits of a large product, which a
    # remainder needs. Python's integers are exact, so they settle it.
    exact = result_for(states.astype(object))
    is_rounding = exact is not None and _first_difference(plain, exact) is None
    if is_rounding or _first_difference(plain, result_for(states)) is not None:
        return None
    assert right is not None
    return ValueError(
        f"{name} gives {plain[row].tolist()} at the state {states[row].tolist()} in integers, but "
        f"{right[row].tolist()} in floats. The likely cause is integer overflow: a power or a "
        "product of 64-bit integers wraps round beyond 9.2e18. Convert the states inside the "
        "function, with states.astype(float), or write the start in floats, as 1.0 for 1."
    )


def _first_difference(plain: Array, other: Array | None) -> int | None:
    """Return the first row in which two results differ by more than rounding, or else None."""
    if other is None or other.shape != plain.shape or np.array_equal(plain, other):
        return None
    with np.errstate(all="ignore"):
        differs = np.isfinite(other) & ~(np.abs(plain - 1.0 * other) <= _RTOL * np.abs(other))
        if plain.dtype == np.int64:  # truncation on writing into integers is no overflow
            differs &= plain != np.trunc(other)
    return int(differs.any(axis=1).argmax()) if differs.any() else None


class _Widening(np.ndarray[Any, Any]):
    """These integers can index a table, but turn into floats where their arithmetic would wrap."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Apply a ufunc, and return floats in place of integers if any result would overflow."""
        apply, plain = getattr(ufunc, method), [_plain(each) for each in inputs]
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        are_integers = all(np.asarray(each).dtype.kind in "bi" for each in plain)
        if ufunc in _MAY_WRAP and are_integers and method != "at":
            floats = [np.asarray(each, np.float64) for each in plain]
            wide = apply(*floats, **{k: v for k, v in options.items() if k not in ("out", "dtype")})
            if (np.abs(wide) >= _LARGEST).any():
                return wide
        return _widening(apply(*plain, **options))

    def __array_function__(self, *arguments: Any) -> Any:
        # Functions such as `np.where` would otherwise return a plain array.
        return _widening(super().__array_function__(*arguments))


def _plain(value: Any) -> Any:
    """Return a `_Widening` array viewed as an ordinary one, and any other value as it is."""
    return value.view(np.ndarray) if isinstance(value, _Widening) else value


def _widening(value: Any) -> Any:
    """Return an ordinary array viewed as a `_Widening` one, and any other value as it is."""
    return value.view(_Widening) if type(value) is np.ndarray else value
