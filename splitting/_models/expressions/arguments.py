"""This module checks the named starts and parameters that come with a user's formulas."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from numbers import Real
from typing import Any

from splitting._basics.checks import real_number
from splitting._models.expressions.parsing import parsed
from splitting._models.expressions.scope import Scope, normal_form
from splitting._models.expressions.tree import Expression, number, variable
from splitting._models.laws.adapter import is_law


def by_name(what: str, given: Any) -> dict[str, Any]:
    """Return the argument `what` as a dict, after checking that each key is a valid name."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict with names as its keys, not {given!r}")
    named: dict[str, Any] = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(
                f"{what} has the key {name!r}, which cannot stand in a formula. A name has "
                "letters, digits and underscores, and does not begin with a digit."
            )
        if (name := normal_form(name)) in named:
            raise ValueError(f"{what} has the name {name!r} twice")
        named[name] = value
    return named


def scope_of(variables: Iterable[str], parameters: Any) -> Scope:
    """Return the scope of some variables, and of parameters that are numbers or formulas."""
    definitions: dict[str, Callable[[], Expression]] = {
        name: partial(variable, name) for name in variables
    }

    def read(name: str, value: object) -> Expression:
        if isinstance(value, str):
            return parsed(value, scope, f"the parameter {name}")
        return number(real_number(f"the parameter {name}", value))

    for name, value in by_name("parameters", parameters).items():
        if name in definitions:
            raise ValueError(f"{name!r} is both in start and in parameters; it can be only one")
        definitions[name] = partial(read, name, value)
    scope = Scope(definitions)
    for name in scope.names:  # parse them all, so that a mistake shows even in an unused one
        scope[name]
    return scope


def first_value(name: str, value: Any) -> Any:
    """Check one component of a start, which is a number or a law."""
    if is_law(value):
        return value
    if not isinstance(value, Real) and getattr(value, "shape", None) != ():
        raise TypeError(f"the start of {name} must be a number or a SciPy law, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"the start of {name} must be finite, not {value}")
    return float(value)
