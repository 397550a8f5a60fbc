"""This module finds the times at which formulas such as ``t >= 5`` change their values."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from splitting._models.expressions.tree import (
    COMPARISONS,
    TIME,
    Expression,
    applied,
    in_order,
    value_at,
)

# A node is a constant, is constant between switches, is linear in the time, or varies with the time
# in some other way.
_FIXED, _STEPPED, _LINEAR, _SMOOTH = "fixed", "stepped", "linear", "smooth"
# Switches are looked for between these times. An earlier one is taken to come at the first.
_FIRST, _LAST = 1e-200, 1e200


def switching_times(roots: Sequence[Expression]) -> tuple[list[float], list[bool]]:
    """Return the times at which comparisons of the time switch, and which roots vary smoothly.

    Each time is the first float at which its comparison has the new value. So a formula that does
    not vary smoothly keeps, for a whole piece, the value that it has at the piece's beginning.
    """
    kinds: dict[Expression, str] = {}
    times: set[float] = set()
    for node in in_order(roots):
        kinds[node] = _kind(node, [kinds[each] for each in node.arguments])
        is_moving = any(kinds[each] == _LINEAR for each in node.arguments)
        if node.operation == "equal" and is_moving and kinds[node] == _SMOOTH:
            raise ValueError("the time can be tested for equality only with a constant; use >=")
        if node.operation in COMPARISONS and kinds[node] == _STEPPED:
            a, b = node.arguments
            if _LINEAR in (kinds[a], kinds[b]):
                # An equality switches twice, and each of these two switches at one of the times.
                ways = ["less", "at most"] if "equal" in node.operation else [node.operation]
                times |= {time for way in ways for time in _switch(applied(way, a, b))}
    return sorted(times), [kinds[root] in (_LINEAR, _SMOOTH) for root in roots]


def _kind(node: Expression, parts: list[str]) -> str:
    """Classify how a node depends on the time, given the kinds of its arguments in `parts`.

    A node that is `_STEPPED` may also depend on the state.
    """
    if not parts:
        return _LINEAR if node is TIME else _FIXED if node.is_number else _STEPPED
    if set(parts) <= {_FIXED, _STEPPED}:
        return _STEPPED
    if not set(parts) <= {_FIXED, _LINEAR}:
        return _SMOOTH
    is_scaled = {"add": True, "multiply": _FIXED in parts, "divide": parts[-1] == _FIXED}
    if is_scaled.get(node.operation):
        return _LINEAR
    return _STEPPED if node.operation in COMPARISONS else _SMOOTH


def _switch(comparison: Expression) -> list[float]:
    """Return a list of the first time at which a comparison changes, or else an empty list."""
    at_first = value_at(comparison, {TIME.value: 0})

    def has_switched(bits: int) -> bool:
        return value_at(comparison, {TIME.value: _as_float(bits)}) != at_first

    # Positive floats are in the order of their bits, so bisecting the bits finds the exact float.
    bits = range(*np.array([_FIRST, _LAST]).view(np.int64).tolist())
    place = bisect_left(bits, True, key=has_switched)
    return [_as_float(bits[place])] if place < len(bits) and not math.isnan(at_first) else []


def _as_float(bits: int) -> float:
    """Return the 64-bit float whose bit pattern is the integer `bits`."""
    return float(np.int64(bits).view(np.float64))
