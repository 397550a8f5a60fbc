"""This module lists the functions that a formula may call."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from splitting._models.expressions.tree import ONE, ZERO, Expression, applied, folded, number, power


class Function(NamedTuple):
    """This holds the builder of a function's expression, and how many arguments it takes."""

    build: Callable[..., Expression]
    fewest: int = 1
    most: float = 1


def _floor(x: Expression) -> Expression:
    return applied("floor", x)


def _log(x: Expression, base: Expression | None = None) -> Expression:
    """Return the logarithm of `x` to `base`, or the natural logarithm if `base` is None."""
    if base in (number(2), number(10)):  # these are exact at the powers of their bases
        return applied("log2" if base is number(2) else "log10", x)
    return applied("log", x) if base is None else applied("log", x) / applied("log", base)


def _sign(x: Expression) -> Expression:
    """Return an expression that is 1 where `x` is positive, -1 where negative, and otherwise 0."""
    return applied("less", ZERO, x) - applied("less", x, ZERO)


def _factorial(n: Expression) -> Expression:
    """Return ``gamma(n + 1)``, which is rounded to a whole number if `n` is whole."""
    value = applied("gamma", n + ONE)
    return applied("if", applied("equal", n, _floor(n)), _floor(value + number(0.5)), value)


_INVERSES = "asin", "acos", "atan", "asinh", "acosh", "atanh"
_OF_THE_KERNEL = (
    *("abs", "sqrt", "exp", "floor", "log2", "log10", "erf", "gamma"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", *_INVERSES),
)
FUNCTIONS: dict[str, Function] = {
    **{name: Function(partial(applied, name)) for name in _OF_THE_KERNEL},
    **{f"arc{name[1:]}": Function(partial(applied, name)) for name in _INVERSES},
    "atan2": Function(partial(applied, "atan2"), 2, 2),
    "ceil": Function(lambda x: -_floor(-x)),
    "clip": Function(lambda x, low, high: applied("min", applied("max", x, low), high), 3, 3),
    "factorial": Function(_factorial),
    "ln": Function(_log),
    "log": Function(_log, 1, 2),
    "max": Function(lambda *parts: folded("max", parts, ZERO), 2, math.inf),
    "min": Function(lambda *parts: folded("min", parts, ZERO), 2, math.inf),
    "pow": Function(power, 2, 2),
    "sign": Function(_sign),
    "where": Function(partial(applied, "if"), 3, 3),
}
