"""This module calls a user's NumPy functions, and checks what they return."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.labels import BY_POSITION, Order, aligned
from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.wrapping import Schedule, overflow_in
from splitting._runtime.budget import check_time
from splitting._runtime.hooks import capturing_warnings


def require_function(name: str, function: object) -> None:
    """Raise TypeError, naming the argument `name`, unless `function` is callable."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {function!r}")


class StateFunction:
    """This wraps a user's function of an (n, d) array of states, for every call of it.

    A call enforces `max_time`, sometimes checks for integer overflow, and puts a labelled result in
    the order of `columns`. With `is_random`, the function also takes `rng`. `name` names the
    function in errors.
    """

    n_hidden = 0
    """The number of components at the end of each state that the user's function is not given."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        columns: Order = BY_POSITION,
        is_random: bool = False,
    ) -> None:
        require_function(name, function)
        self.name, self.is_random = name, is_random
        self._function, self._columns = function, columns
        self._schedule, self._spot_checks = Schedule(), True

    def __call__(self, states: Array, *rng: np.random.Generator) -> Array:
        """Return the result as an array of real numbers. The function may overwrite `states`."""
        if self._spot_checks and states.dtype == np.int64 and self._schedule.is_due(states):
            self.require_no_wrapping(states)
        check_time()
        try:
            result = self._result(states, *rng)
        except (TypeError, ValueError, IndexError) as error:
            shape = len(states), states.shape[1] - self.n_hidden
            error.add_note(
                f"{self.name} was given {'rng and ' * len(rng)}one array of shape (n, d) = "
                f"{shape}, with a state in each row. It must work on all rows at once: "
                "states[:, 0] is a component, conditions are joined by & and |, and a constant "
                "column is np.full(n, c)."
            )
            raise
        return real_array(self.name, result)

    def _result(self, states: Array, *rng: np.random.Generator) -> Any:
        """Call the user's function, and return its result with any labelled columns in order.

        A subclass overrides this to change what the function is given.
        """
        return self._in_order(self._function(states, *rng))

    def without_spot_checks(self) -> "StateFunction":
        """Return a copy for a caller that passes every state to `require_no_wrapping` itself."""
        other = copy.copy(self)
        other._spot_checks = False
        return other

    def _in_order(self, result: Any) -> Any:
        """Return a result with its columns in the model's order, if they have labels."""
        # A single column may stand for all, as a scalar noise does.
        if self._columns.labels is None or np.shape(getattr(result, "columns", ())) == (1,):
            return result
        return aligned(result, self.name, columns=self._columns)

    def tried(self, states: Array, seed: int = 0) -> Array | None:
        """Return a row of numbers for each state, or None if the function fails.

        Trial calls use this, since they must not raise, warn, or draw from a run's generator.
        """
        check_time()
        rng = [np.random.default_rng(seed)] if self.is_random else []
        try:
            with capturing_warnings([]), np.errstate(all="ignore"):
                result = np.array(self._result(states.copy(), *rng))
                dtype = np.int64 if result.dtype.kind == "i" else np.float64
                return result.astype(dtype, copy=False).reshape(len(states), -1)
        except Exception:
            return None

    def require_no_wrapping(self, states: Array) -> None:
        """Raise an error if the function's integer arithmetic overflows at any of these states."""
        if error := overflow_in(self.name, self.tried, states):
            self._schedule.has_wrapped = True
            raise error


def real_array(name: str, result: object) -> Array:
    """Return the result of the function `name` as an array, or raise unless it holds reals."""
    try:
        array = np.asarray(result)
    except ValueError:
        raise ValueError(
            f"{name} must return one array with a row for each state, but returned parts of "
            "different shapes; make each a column of length n, and join them by np.column_stack"
        ) from None
    if array.dtype.kind not in "biuf":
        found = "None" if result is None else f"values of type {array.dtype}"
        raise TypeError(f"{name} must return real numbers, but returned {found}")
    return array


def wrong_shape(name: str, result: Array, points: Array, wanted: str) -> ValueError:
    """Return the error for a result of the wrong shape from the user's function `name`.

    `points` is what the function was given, and `wanted` describes the right shape, as in "(n,)".
    """
    return ValueError(
        f"{name} was given points of shape (n, d) = {points.shape} and returned shape "
        f"{result.shape}; it must work on all n rows at once, and return {wanted}"
    )


def fits(result: Array, shape: tuple[int, int]) -> bool:
    """Return whether a result has this shape, apart from any missing axes of length 1.

    SciPy's multivariate laws, for example, drop the first axis of a single row.
    """
    n, m = shape
    return result.shape == shape or (1 in shape and result.ndim < 2 and result.size == n * m)


def like_points(name: str, array: Array, points: Array) -> Array:
    """Return the result of the function `name` in the shape of `points`, or raise an error."""
    if array.shape == points.shape:
        return array
    if fits(array, (len(points), points.shape[1])):
        return array.reshape(points.shape)
    raise wrong_shape(name, array, points, "(n, d)")


def coordinates_of(
    coordinate: Callable[[Array], Array], points: Array, dtype: Any = None
) -> Floats:
    """Call a coordinate on the points, converted to `dtype`, and return one float for each."""
    # Each function gets a copy, which it may overwrite.
    values = coordinate(np.array(points, dtype, order="C"))
    if not fits(values, (len(points), 1)):
        raise wrong_shape("coordinate", values, points, "(n,)")
    return values.astype(np.float64).reshape(-1)


def truths_of(
    name: str, function: Callable[[Array], Array], points: Array, dtype: Any = None
) -> Bools:
    """Call a target or a stop on the points, converted to `dtype`, and return a mask."""
    values = function(np.array(points, dtype, order="C"))
    if not fits(values, (len(points), 1)):
        raise wrong_shape(name, values, points, "(n,) truth values")
    # Only `target` is held to 0 and 1, since earlier releases let `stop` give any number for true.
    if name == "target" and values.dtype != bool and (odd := values * (values - 1) != 0).any():
        raise ValueError(
            f"target must return True or False for each state, not {values[odd][0]}; write a "
            "comparison, such as states[:, 0] >= 10"
        )
    return values.astype(bool).reshape(-1)
