"""This module splits the net rate of a reversible reaction into the rates of its two directions.

A jump chain needs both rates, and their difference alone does not fix them: adding the same amount
to each keeps the net rate, but changes the noise. So a kinetic law is split only if its form shows
the two halves.
"""

from collections.abc import Mapping

from splitting._models.expressions.algebra import vanishes_below
from splitting._models.expressions.tree import (
    ONE,
    ZERO,
    Expression,
    applied,
    in_order,
    variables_in,
)

_Halves = tuple[Expression, Expression]
_NEVER_NEGATIVE = "exp", "abs", "sqrt", "less", "at most", "equal", "unequal", "variable"
_KEEPING_SIGNS = "min", "power", "floor"


def two_halves(
    law: Expression, reactants: Mapping[str, int], products: Mapping[str, int]
) -> _Halves | None:
    """Return a law's forward and backward rates, or None if the split is ambiguous.

    The split is accepted if neither half contains a difference, and each is 0 while a species that
    it consumes is absent. A difference must not have a factor that the reaction changes, since ``b
    * I * (N - I)`` is far more likely one forward rate than two. For the same reason it must not
    look like the free places in a pool. The backward rate is 0 if the law has no negative part.
    """
    halves: dict[Expression, _Halves | None] = {}
    changed = {*reactants, *products}
    for node in in_order([law]):
        is_plain = _is_falling_factor(node, reactants) or _is_falling_factor(node, products)
        halves[node] = (node, ZERO) if is_plain else _halves_of(node, halves, changed)
    if (found := halves[law]) is None or found[1] is ZERO:
        return found and (law, ZERO)
    sides = zip(found, (reactants, products), strict=True)
    return found if all(vanishes_below(rate, s, 1) for rate, side in sides for s in side) else None


def _is_falling_factor(node: Expression, counts: Mapping[str, int]) -> bool:
    """Return whether a node is a mass-action factor, such as ``A - 1`` for ``2 A``."""
    if node.operation != "add" or not node.arguments[0].is_number:
        return False
    offset, species = node.arguments
    return species.operation == "variable" and -counts.get(species.value, 0) < offset.value < 0


def _halves_of(
    node: Expression, known: Mapping[Expression, _Halves | None], changed: set[str]
) -> _Halves | None:
    """Return a node's positive and negative parts, or None if its form does not show them.

    `known` has the parts of the node's arguments, and `changed` the species of the reaction.
    """
    if node.is_number:
        return (node, ZERO) if node.value >= 0 else (ZERO, -node)
    parts = [known[each] for each in node.arguments]
    are_plain = [part is not None and part[1] is ZERO for part in parts]
    is_plain = {"max": any(are_plain), "if": all(are_plain[1:])}.get(node.operation)
    is_square = node.operation == "multiply" and node.arguments[0] is node.arguments[1]
    if is_plain or is_square or node.operation in _NEVER_NEGATIVE:
        return node, ZERO
    if node.operation in _KEEPING_SIGNS:
        return (node, ZERO) if all(are_plain) else None
    if node.operation not in ("add", "multiply", "divide"):
        return None
    left, right = parts
    if left is None or right is None:
        return None
    if node.operation == "add":
        found = left[0] + right[0], left[1] + right[1]
        return None if _is_room_in_pool(*found, changed) else found
    if node.operation == "divide":
        return (_over(left[0], right[0]), _over(left[1], right[0])) if are_plain[1] else None
    if ZERO not in left and ZERO not in right:
        return None
    for factor, other in zip(node.arguments, (right, left), strict=True):
        if ZERO not in other and changed & variables_in(factor):
            return None
    (a, b), (c, d) = left, right
    return _times(a, c) + _times(b, d), _times(a, d) + _times(b, c)


def _is_room_in_pool(first: Expression, second: Expression, changed: set[str]) -> bool:
    """Return whether the difference of two parts has the form ``N - X`` or ``1 - X / N``.

    X is a species that the reaction changes, and N is not. A law such as ``k * (N - X)`` is usually
    one forward rate, of a reaction that was marked as reversible only by default.
    """
    return any(
        pool is not ZERO
        and not changed & variables_in(pool)
        and bool(changed & variables_in(taken))
        and (pool is ONE or taken.operation == "variable")
        for pool, taken in ((first, second), (second, first))
    )


def _times(a: Expression, b: Expression) -> Expression:
    """Return ``a * b``, simplified to `ZERO` if either factor is `ZERO`."""
    return ZERO if ZERO in (a, b) else a * b


def _over(a: Expression, b: Expression) -> Expression:
    """Return ``a / b``, simplified to `ZERO` if `a` is `ZERO`."""
    return ZERO if a is ZERO else applied("divide", a, b)
