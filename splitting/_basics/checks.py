"""These functions check a user's argument and return it, or raise an error that names it."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar, cast

import numpy as np

from splitting._basics.types import Floats

Choice = TypeVar("Choice", bound=str)


def whole_number(name: str, value: object, minimum: int = 1, maximum: int = 2**62) -> int:
    """Return the argument `name` as an int, after checking that it is whole and within the limits.

    Floats such as 1e6 are accepted, since that is how people write sample sizes.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number = int(value) if isinstance(value, Integral) else int(float(value))
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {number}")
    if number > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {number:,}")
    return number


def real_number(name: str, value: object) -> float:
    """Return the argument `name` as a float. Infinity is accepted, but NaN is not."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if math.isnan(value):
        raise ValueError(f"{name} is NaN")
    return float(value)


def finite_number(name: str, value: object) -> float:
    """Return the argument `name` as a float, after checking that it is finite."""
    number = real_number(name, value)
    if math.isinf(number):
        raise ValueError(f"{name} must be finite, not {number}")
    return number


def positive_number(name: str, value: object) -> float:
    """Return the argument `name` as a float, after checking that it is finite and above 0."""
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def proportion(name: str, value: object) -> float:
    """Return the argument `name` as a float, after checking that it is strictly between 0 and 1."""
    number = real_number(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {number}")
    return number


def times_of(times: object) -> Floats:
    """Return one time or several as a new 1-D array. Each must be finite and not negative."""
    array = np.atleast_1d(np.asarray(times))
    if array.dtype.kind not in "iuf":
        raise TypeError(f"times must be numbers, not {times!r}")
    if array.ndim != 1 or not array.size:
        raise ValueError(f"times must be a list of one time or more, but has shape {array.shape}")
    if len(bad := array[~(np.isfinite(array) & (array >= 0))]):
        raise ValueError(f"times must be finite and not negative, but one is {bad[0]:g}")
    return array.astype(np.float64)


def one_of(name: str, value: object, choices: Collection[Choice]) -> Choice:
    """Return the argument `name`, after checking that it is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return cast(Choice, value)


def walk_count(value: object) -> int:
    """Return the argument `n_walks` as an int, after checking that a run can have so many walks."""
    # There is a maximum because the pool of states numbers them with 32 bits.
    return whole_number("n_walks", value, minimum=2, maximum=100_000_000)
