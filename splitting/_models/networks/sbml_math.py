"""This module converts libsbml's trees of MathML into expressions."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from splitting._models.expressions.functions import FUNCTIONS
from splitting._models.expressions.scope import Scope, suggestion
from splitting._models.expressions.tree import (
    ONE,
    TIME,
    ZERO,
    Expression,
    all_of,
    any_of,
    applied,
    folded,
    negation,
    number,
    power,
    truth,
)
from splitting._models.networks.sbml_file import library

# The limit on the nodes in all of a model's formulas. Calls are expanded, so nested functions could
# otherwise double the nodes at each level.
_MOST_PARTS = 1_000_000
_AVOGADRO = 6.02214179e23  # as Level 3 defines it
_Build = Callable[..., Expression]


def _chained(operation: str, is_reversed: bool = False) -> _Build:
    """Return the builder of a comparison of any number of parts, such as ``a < b < c``."""

    def compare(*parts: Expression) -> Expression:
        return all_of(
            applied(operation, *pair[:: -1 if is_reversed else 1]) for pair in pairwise(parts)
        )

    return compare


def _piecewise(*parts: Expression) -> Expression:
    """Build a piecewise function from pairs of a value and a condition, and then any default.

    With no default, the result is NaN where no condition holds.
    """
    result = parts[-1] if len(parts) % 2 else number(math.nan)
    for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = applied("if", condition, value, result)
    return result


def _quotient(a: Expression, b: Expression) -> Expression:
    """Return a quotient that is rounded towards 0."""
    return FUNCTIONS["sign"].build(a / b) * applied("floor", applied("abs", a / b))


def _reciprocal(name: str) -> _Build:
    """Return the builder of ``1 / f(x)``, where f is the operation `name`, as for sec."""
    return lambda x: ONE / applied(name, x)


def _of_reciprocal(name: str) -> _Build:
    """Return the builder of ``f(1 / x)``, where f is the operation `name`, as for arcsec."""
    return lambda x: applied(name, ONE / x)


_RECIPROCALS = {
    "SEC": "cos",
    "CSC": "sin",
    "COT": "tan",
    "SECH": "cosh",
    "CSCH": "sinh",
    "COTH": "tanh",
}
_SAME = "abs", "exp", "floor", "factorial", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh"
_SAME_INVERSES = "arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"
# Each key is the name of one of libsbml's types of node, after its "AST_".
_OPERATIONS: dict[str, _Build] = {
    "PLUS": lambda *parts: folded("add", parts, ZERO),
    "TIMES": lambda *parts: folded("multiply", parts, ONE),
    "MINUS": lambda a, b=None: -a if b is None else a - b,
    "DIVIDE": operator.truediv,
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": lambda a, b=None: power(*(a, number(0.5)) if b is None else (b, ONE / a)),
    "FUNCTION_LOG": lambda a, b=None: FUNCTIONS["log"].build(
        *(a, number(10)) if b is None else (b, a)
    ),
    "FUNCTION_CEILING": FUNCTIONS["ceil"].build,
    "FUNCTION_MIN": lambda first, *rest: folded("min", (first, *rest), ZERO),
    "FUNCTION_MAX": lambda first, *rest: folded("max", (first, *rest), ZERO),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: a - b * _quotient(a, b),
    "FUNCTION_PIECEWISE": _piecewise,
    **{
        f"FUNCTION_{name.upper()}": lambda x, f=FUNCTIONS[name]: f.build(x)
        for name in _SAME + _SAME_INVERSES
    },
    **{f"FUNCTION_{key}": _reciprocal(name) for key, name in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{key}": _of_reciprocal(f"a{name}") for key, name in _RECIPROCALS.items()},
    "LOGICAL_AND": lambda *parts: all_of(parts),
    "LOGICAL_OR": lambda *parts: any_of(parts),
    "LOGICAL_XOR": lambda *parts: reduce(lambda a, b: applied("unequal", a, truth(b)), parts, ZERO),
    "LOGICAL_NOT": negation,
    "LOGICAL_IMPLIES": lambda a, b: any_of([negation(a), b]),
    "RELATIONAL_EQ": _chained("equal"),
    "RELATIONAL_NEQ": _chained("unequal"),
    "RELATIONAL_LT": _chained("less"),
    "RELATIONAL_LEQ": _chained("at most"),
    "RELATIONAL_GT": _chained("less", is_reversed=True),
    "RELATIONAL_GEQ": _chained("at most", is_reversed=True),
    "CONSTANT_E": lambda: number(math.e),
    "CONSTANT_PI": lambda: number(math.pi),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
}


class MathReader:
    """This reads the formulas of one libsbml `model` into expressions.

    `random_functions` are the ids of the functions that stand for random draws, which are refused.
    """

    def __init__(self, model: Any, random_functions: set[str]) -> None:
        self._libsbml = libsbml = library("libsbml")
        self._operations = {getattr(libsbml, f"AST_{key}"): f for key, f in _OPERATIONS.items()}
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._random_functions, self._n_parts = random_functions, 0
        self._calls: list[str] = []

    def read(
        self,
        holder: Any,
        scope: Scope,
        what: str,
        local: Mapping[str, Expression] | None = None,
        time: Expression = TIME,
    ) -> Expression:
        """Return the formula of the SBML element `holder`, which `what` names in an error.

        The `local` names hide those of the scope, and `time` replaces SBML's symbol for the time.
        """
        if holder is None or holder.getMath() is None:
            raise ValueError(f"{what} has no formula that can be read")
        return self._read(holder.getMath(), scope, what, local or {}, time)

    def _read(
        self, node: Any, scope: Scope, what: str, local: Mapping[str, Expression], time: Expression
    ) -> Expression:
        """Convert a node of libsbml's tree to an expression. The other arguments are `read`'s."""
        libsbml, kind = self._libsbml, node.getType()
        self._n_parts += 1
        if self._n_parts > _MOST_PARTS:
            raise ValueError(f"its formulas have more than the limit of {_MOST_PARTS:,} parts")
        if node.isNumber():
            return number(node.getValue())
        if kind == libsbml.AST_NAME_TIME:
            return time
        if kind == libsbml.AST_NAME:
            if (name := node.getName()) not in local and name not in scope:
                advice = suggestion(name, [*local, *scope.names])
                raise ValueError(f"{what} has the unknown name {name!r}. {advice}")
            return local[name] if name in local else scope[name]
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ValueError(f"{what} uses the delay function, but a jump chain has no memory")
        if kind != libsbml.AST_FUNCTION and kind not in self._operations:
            raise ValueError(f"{what} uses {node.getName()!r}, which is not supported")
        parts = [self._read(child, scope, what, local, time) for child in self._children(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), parts, scope, what, time)
        try:
            return self._operations[kind](*parts)
        except TypeError:
            name = node.getName() or node.getOperatorName()
            raise ValueError(
                f"{what} gives {name} {len(parts)} arguments, which it cannot take"
            ) from None

    def _children(self, node: Any) -> list[Any]:
        """Return a node's arguments, flattening the nested pairs of a long sum or product."""
        kind, later = node.getType(), list[Any]()
        if kind in (self._libsbml.AST_PLUS, self._libsbml.AST_TIMES):
            while node.getNumChildren() == 2 and node.getChild(0).getType() == kind:
                later.append(node.getChild(1))
                node = node.getChild(0)
        return [node.getChild(i) for i in range(node.getNumChildren())] + later[::-1]

    def _call(
        self, name: str, parts: list[Expression], scope: Scope, what: str, time: Expression
    ) -> Expression:
        """Expand a call of one of the file's own functions, whose arguments are `parts`."""
        if (function := self._functions.get(name)) is None or function.getBody() is None:
            raise ValueError(
                f"{what} calls {name!r}, which the file does not define. If it is a random draw, "
                "that is not supported."
            )
        if name in self._random_functions:
            raise ValueError(f"{what} calls {name!r}, which is a random draw, and so not supported")
        if name in self._calls:
            raise ValueError(f"the function {name!r} calls itself")
        names = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(names) != len(parts):
            raise ValueError(
                f"{what} gives {name} {len(parts)} arguments, but it takes {len(names)}"
            )
        # The arguments are read already, so only a call within this body can be a call of itself.
        calls, self._calls = self._calls, [*self._calls, name]
        try:
            arguments = dict(zip(names, parts, strict=True))
            return self._read(function.getBody(), scope, f"the function {name}", arguments, time)
        finally:
            self._calls = calls
