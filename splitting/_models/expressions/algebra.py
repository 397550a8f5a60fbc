"""These functions analyse and rewrite expressions by their form, without running them."""

import math
from collections.abc import Collection, Mapping, Sequence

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
)

# Larger products are left alone. A shared part counts each time that it occurs, so expanding a
# product could otherwise take exponential time.
_MOST_FACTORS = 64
# A start that is nearer than this to a level, as for ``x > 0`` at 0, gives no scale for progress.
_LEAST_DISTANCE = 1e-9
_LOWEST = number(-1e100)  # stands for minus infinity in a coordinate, yet has a finite square


def with_constants_gathered(product: Expression) -> Expression:
    """Return a product or quotient with its constant factors merged, which is quicker to run.

    Merging can change the last digit, so use this on a whole rate, and never inside a comparison.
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
    """Return whether both arguments of a product or quotient are the same, as in ``x * x``."""
    return product.arguments[0] is product.arguments[1]


def _with_zeros_absorbing(operation: str, *arguments: Expression) -> Expression:
    """Build a node as `applied` does, but simplify ``0 * x``, ``0 / x`` and the like to 0."""
    is_zero = {
        "multiply": ZERO in arguments,
        "divide": arguments[0] is ZERO,
        "min": ZERO in arguments and all(each.is_truth for each in arguments),
        "if": arguments[1:] == (ZERO, ZERO),
    }
    return ZERO if is_zero.get(operation) else applied(operation, *arguments)


def vanishes_below(rate: Expression, name: str, count: int) -> bool:
    """Return whether a rate's form shows that it is 0 or undefined while `name` < `count`."""
    if count > _MOST_FACTORS:
        return False
    return all(
        substituted([rate], {name: number(n)}, _with_zeros_absorbing) == [ZERO]
        for n in range(count)
    )


def is_polynomial(expression: Expression) -> bool:
    """Return whether an expression is built only of numbers, variables, sums and products."""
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


def level_of(
    condition: Expression, counts: Collection[str] = ()
) -> tuple[Expression, float] | None:
    """Rewrite a condition as ``coordinate >= level``, and return the coordinate and the level.

    `counts` are the variables that are whole numbers, for which the level is rounded up. Return
    None if the condition is not a single comparison, or if it reads the time.
    """
    if condition.operation not in ("less", "at most", "equal") or TIME in in_order([condition]):
        return None
    small, large = condition.arguments
    if condition.operation == "equal":
        # A negation is also written as an equality.
        return None if small.is_truth else (_never_lost(-applied("abs", large - small)), 0.0)
    if small.is_number or large.is_number:
        coordinate, level = (large, small.value) if small.is_number else (-small, -large.value)
    else:
        coordinate, level = large - small, 0.0
    level = math.nextafter(level, math.inf) if condition.operation == "less" else level
    if math.isfinite(level) and _is_whole(coordinate, counts):
        level = float(math.ceil(level))
    return _never_lost(coordinate), level


def _is_whole(expression: Expression, counts: Collection[str]) -> bool:
    """Return whether an expression is surely a whole number, given that the `counts` are."""
    return all(
        part.value.is_integer() if part.is_number else part.value in counts
        for part in in_order([expression])
        if not part.arguments
    ) and _is_finite(expression)


def _is_finite(expression: Expression) -> bool:
    """Return whether an expression has a finite value wherever its variables are of usual sizes."""
    kinds = "number", "variable", "add", "multiply", "min", "max", "abs"
    return all(part.operation in kinds for part in in_order([expression]))


def _never_lost(coordinate: Expression) -> Expression:
    """Return the coordinate with NaN and minus infinity replaced by a very low number.

    The comparison that the coordinate comes from is simply false at such states, as ``log(X) > 2``
    is at 0. But a NaN coordinate would be an error, and minus infinity would end a path.
    """
    if _is_finite(coordinate):
        return coordinate
    return applied("if", applied("less", _LOWEST, coordinate), coordinate, _LOWEST)


def progress_towards(condition: Expression, start: Mapping[str, float]) -> Expression | None:
    """Return a coordinate that rises from 0 at the start to 1 where a condition holds.

    Clauses joined by "and" give the least progress of any, and those joined by "or" the greatest.
    Return None if no clause gives a measure of progress.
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
    if (found := level_of(condition)) is None:
        return None
    coordinate, level = found
    first = value_at(coordinate, start)
    if not _LEAST_DISTANCE < level - first < -_LOWEST.value / 2:
        return None
    # Another clause may fail where this one is infinite, and infinity would mean the target.
    return applied("min", (coordinate - number(first)) * number(1 / (level - first)), ONE)
