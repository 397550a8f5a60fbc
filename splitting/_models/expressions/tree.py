"""Expressions are held as a graph in which equal parts are one object.

So `is` compares expressions, and a part that occurs twice is computed once. Constants are folded as
an expression is built. Truth values are 1 and 0. A *root* is the top node of a whole formula.
"""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

from splitting import _kernels

COMPARISONS = "less", "at most", "equal", "unequal"
_LARGEST_UNROLLED = 16  # whole powers up to this one become multiplications, which are quicker


class Expression:
    """An expression is a number, a variable, or a kernel operation on other expressions."""

    __slots__ = "__weakref__", "arguments", "is_truth", "operation", "value"
    operation: str
    arguments: tuple["Expression", ...]
    value: Any
    """The number, or the variable's name."""
    is_truth: bool
    """Whether the expression can only be 1 or 0."""

    @property
    def is_number(self) -> bool:
        """Return whether the expression is a constant, which `value` then holds."""
        return self.operation == "number"

    def __add__(self, other: "Expression") -> "Expression":
        return applied("add", self, other)

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __neg__(self) -> "Expression":
        return number(-1) * self

    def __mul__(self, other: "Expression") -> "Expression":
        return applied("multiply", self, other)

    def __truediv__(self, other: "Expression") -> "Expression":
        return applied("divide", self, other)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle a flat list of nodes, since a long sum is too deep for pickle's recursion.
        places = {node: i for i, node in enumerate(in_order([self]))}
        rows = [(n.operation, n.value, [places[a] for a in n.arguments]) for n in places]
        return _from_rows, (rows,)


_KNOWN: WeakValueDictionary[Any, Expression] = WeakValueDictionary()
_LOCK = threading.Lock()


def _node(operation: str, value: Any, *arguments: Expression) -> Expression:
    """Return the one node with this operation, value and arguments, making it if it is new."""
    key = operation, repr(value), *map(id, arguments)  # `repr` makes NaN equal to itself
    with _LOCK:
        if (node := _KNOWN.get(key)) is None:
            node = _KNOWN[key] = Expression()
            node.operation, node.value, node.arguments = operation, value, arguments
            parts = {"if": arguments[1:], "min": arguments, "max": arguments}.get(operation)
            node.is_truth = operation in COMPARISONS or (operation == "number" and value in (0, 1))
            node.is_truth |= parts is not None and all(part.is_truth for part in parts)
        return node


def _from_rows(rows: Sequence[tuple[str, Any, list[int]]]) -> Expression:
    """Rebuild an expression from the flat list that `Expression.__reduce__` makes."""
    nodes: list[Expression] = []
    for operation, value, places in rows:
        nodes.append(_node(operation, value, *(nodes[i] for i in places)))
    return nodes[-1]


def number(value: float) -> Expression:
    """Return the expression for a constant. Equal constants give the same object."""
    return _node("number", float(value) + 0.0)  # adding 0 turns -0 into 0


def variable(name: str) -> Expression:
    """Return the expression for the variable `name`. Equal names give the same object."""
    return _node("variable", name)


ZERO, ONE = number(0), number(1)
TIME = variable("the time")
"""The space in this variable's name keeps it from clashing with a user's name."""


def applied(operation: str, *arguments: Expression) -> Expression:
    """Return an operation on some expressions, simplified where no digit changes."""
    if all(each.is_number for each in arguments) and operation != "look up":
        simd = _kernels.simd
        values = (each.value for each in arguments)
        return number(simd.operation_on(simd.OPERATIONS.index(operation), *values))
    first, last = arguments[0], arguments[-1]
    if operation in ("add", "multiply") and last.is_number:
        return applied(operation, last, first)
    if (operation, first) in (("add", ZERO), ("multiply", ONE)):
        return last
    if (operation, last) == ("divide", ONE):
        return first
    if operation == "if" and first.is_number:
        return arguments[1] if first.value else last
    if operation == "multiply" and first.is_number and last.operation == "multiply":
        inner, rest = last.arguments
        if inner.is_number and 1 in (abs(first.value), abs(inner.value)):
            return (first * inner) * rest
    return _node(operation, None, *arguments)


def power(base: Expression, exponent: Expression) -> Expression:
    """Return a power, in the quickest form that its exponent allows."""
    if base.is_number or not exponent.is_number:
        return applied("power", base, exponent)
    size = abs(exponent.value)
    if size == 0.5:
        result = applied("sqrt", base)
    elif size <= _LARGEST_UNROLLED and size.is_integer():
        half = power(base, number(size // 2)) if size > 1 else ONE
        result = half * half * (base if size % 2 else ONE)
    elif size.is_integer():
        return applied("power", base, exponent)
    else:
        return applied("exp", exponent * applied("log", base))
    return result if exponent.value >= 0 else ONE / result


def truth(value: Expression) -> Expression:
    """Return an expression that is 1 where `value` is not 0, and 0 elsewhere."""
    return value if value.is_truth else applied("unequal", value, ZERO)


def negation(value: Expression) -> Expression:
    """Return the logical "not" of `value`: an expression that is 1 where it is 0, and else 0."""
    return applied("equal", value, ZERO)


def all_of(conditions: Iterable[Expression]) -> Expression:
    """Return the logical "and" of the conditions, which is `ONE` if there are none."""
    parts = [part for part in map(truth, conditions) if part is not ONE]
    return ZERO if ZERO in parts else folded("min", parts, ONE)


def any_of(conditions: Iterable[Expression]) -> Expression:
    """Return the logical "or" of the conditions, which is `ZERO` if there are none."""
    parts = [part for part in map(truth, conditions) if part is not ZERO]
    return ONE if ONE in parts else folded("max", parts, ZERO)


def folded(operation: str, parts: Sequence[Expression], empty: Expression) -> Expression:
    """Combine the parts from the left by a binary operation. Return `empty` if there are none."""
    return reduce(lambda left, right: applied(operation, left, right), parts) if parts else empty


def in_order(roots: Iterable[Expression]) -> list[Expression]:
    """Return every part of some expressions once, each after its own arguments."""
    done: dict[Expression, None] = {}
    stack = [*roots][::-1]
    while stack:
        if waiting := [each for each in stack[-1].arguments if each not in done]:
            stack += waiting[::-1]
        else:
            done[stack.pop()] = None
    return list(done)


def variables_in(*roots: Expression) -> set[str]:
    """Return the names of the variables that any of these expressions reads."""
    return {node.value for node in in_order(roots) if node.operation == "variable"}


def substituted(
    roots: Sequence[Expression],
    values: Mapping[str, Expression],
    build: Callable[..., Expression] = applied,
) -> list[Expression]:
    """Return the roots with `values` in place of variables. `build` makes each new node."""
    new: dict[Expression, Expression] = {}
    for node in in_order(roots):
        if node.arguments:
            new[node] = build(node.operation, *(new[each] for each in node.arguments))
        else:
            new[node] = values.get(node.value, node) if node.operation == "variable" else node
    return [new[root] for root in roots]


def value_at(root: Expression, values: Mapping[str, float]) -> float:
    """Return the value of an expression, given that of each of its variables."""
    [result] = substituted([root], {name: number(value) for name, value in values.items()})
    return float(result.value)
