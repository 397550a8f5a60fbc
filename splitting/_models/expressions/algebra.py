"""What can be read off the form of an expression."""

import math
from collections.abc import Mapping, Sequence

from splitting._models.expressions.tree import (
    ONE,
    TIME,
    ZERO,
    Expression,
    applied,
    folded,
    in_order,
    number,
    substituted,
    value_at,
    variables_in,
)

_MOST_FACTORS = 64  # shared parts count each time that they occur, so there could be very many
_LEAST_DISTANCE = 1e-9  # a strict comparison that the start only just fails gives no scale


def with_constants_gathered(product: Expression) -> Expression:
    """Return a product or quotient with all its constant factors as one, which is quicker.

    That can change the last digit, so it is only for a whole rate.
    """
    if product.operation == "if" and product.arguments[2] is ZERO:
        condition, rate, _ = product.arguments
        return applied("if", condition, with_constants_gathered(rate), ZERO)
    constant, factors, divisors = 1.0, list[Expression](), list[Expression]()
    waiting = [(product, False)]
    while waiting:
        part, divides = waiting.pop()
        if part.operation in ("multiply", "divide") and not _is_square(part):
            left, right = part.arguments
            waiting += [(right, divides != (part.operation == "divide")), (left, divides)]
        elif part.is_number and part.value:
            constant = constant / part.value if divides else constant * part.value
        else:
            (divisors if divides else factors).append(part)
        if len(factors) + len(divisors) > _MOST_FACTORS:
            return product
    if not 0 < abs(constant) < math.inf:
        return product
    return number(constant) * folded("multiply", factors, ONE) / folded("multiply", divisors, ONE)


def _is_square(product: Expression) -> bool:
    return product.arguments[0] is product.arguments[1]


def _with_zeros_absorbing(operation: str, *arguments: Expression) -> Expression:
    is_zero = {
        "multiply": ZERO in arguments,
        "divide": arguments[0] is ZERO,
        "min": ZERO in arguments and all(each.is_truth for each in arguments),
        "if": arguments[1:] == (ZERO, ZERO),
    }
    return ZERO if is_zero.get(operation) else applied(operation, *arguments)


def vanishes_below(rate: Expression, name: str, count: int) -> bool:
    """Return whether a rate is 0, or else undefined, at each count of a species under this one."""
    if count > _MOST_FACTORS:
        return False
    return all(
        substituted([rate], {name: number(n)}, _with_zeros_absorbing) == [ZERO]
        for n in range(count)
    )


def is_polynomial(expression: Expression) -> bool:
    kinds = "number", "variable", "add", "multiply"
    return all(part.operation in kinds for part in in_order([expression]))


def after_change(roots: Sequence[Expression], change: Mapping[str, float]) -> list[Expression]:
    """Return what some expressions of counts become when whole numbers are added to the counts.

    A sum of whole multiples of counts is exact, so it becomes the old sum plus one constant. Many
    changes can then share the work of the sum.
    """
    shifts: dict[Expression, float] = {}
    new: dict[Expression, Expression] = {}

    def changed(node: Expression) -> Expression:
        return node + number(shifts[node]) if shifts.get(node) else new.get(node, node)

    for node in in_order(roots):
        is_whole = all(each in shifts for each in node.arguments)
        if node.operation == "variable":
            shifts[node] = change.get(node.value, 0)
        elif node.is_number and node.value.is_integer():
            shifts[node] = 0
        elif is_whole and node.operation == "add":
            shifts[node] = sum(shifts[each] for each in node.arguments)
        elif is_whole and node.operation == "multiply" and node.arguments[0].is_number:
            shifts[node] = node.arguments[0].value * shifts[node.arguments[1]]
        elif (arguments := tuple(map(changed, node.arguments))) != node.arguments:
            new[node] = applied(node.operation, *arguments)
    return [changed(root) for root in roots]


def level_of(condition: Expression) -> tuple[Expression, float] | None:
    """Write a single comparison as `coordinate >= level`, or return None if it is not one."""
    if condition.operation not in ("less", "at most", "equal"):
        return None
    small, large = condition.arguments
    if condition.operation == "equal":
        # A negation is also written as an equality.
        return None if small.is_truth else (-applied("abs", large - small), 0.0)
    if small.is_number or large.is_number:
        coordinate, level = (large, small.value) if small.is_number else (-small, -large.value)
    else:
        coordinate, level = large - small, 0.0
    return coordinate, math.nextafter(level, math.inf) if condition.operation == "less" else level


def progress_towards(condition: Expression, start: Mapping[str, float]) -> Expression | None:
    """Return a coordinate that rises from 0 at the start to 1 where a condition holds, if any.

    Conditions that must all hold give the least progress of any, and alternatives the greatest.
    """
    if condition.operation in ("min", "max"):
        clauses, waiting = [], [condition]
        while waiting:
            part = waiting.pop()
            if part.operation == condition.operation:
                waiting += part.arguments[::-1]
            else:
                clauses.append(progress_towards(part, start))
        parts = [clause for clause in clauses if clause is not None]
        return folded(condition.operation, parts, ZERO) if parts else None
    if TIME.value in variables_in(condition) or (found := level_of(condition)) is None:
        return None
    coordinate, level = found
    first = value_at(coordinate, start)
    if not _LEAST_DISTANCE < level - first < math.inf:
        return None
    return (coordinate - number(first)) * number(1 / (level - first))
