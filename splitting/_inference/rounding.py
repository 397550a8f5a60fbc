"""This module warns of ties that rounding has broken: twelve times 0.3 is a little under 3.6.

The comparison with the threshold stays exact. But a cluster of scores within rounding of the
threshold, with no others in a far wider window, is an atom that the user most likely meant to be
equal to it.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from splitting._basics.diagnostics import Diagnostic, Diagnostics, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State

# These are the relative errors that count as rounding, for 64-bit and for 32-bit scores. Thousands
# of 64-bit operations stay within the first.
_ROUNDING = 1e-12
_ROUNDING_32_BITS = 3e-7
# The empty window must be this many times wider than rounding. A continuous score would have this
# many times more values there than within rounding.
_GAP = 1000
# At most this many distinct scores are kept. Rounding alone does not split an atom into so many.
_KEPT = 1024


def magnitude(scores: Floats) -> float:
    """Return the size of a typical score, which sets the rounding error of a score near 0."""
    sizes = np.abs(scores[np.isfinite(scores)])
    return float(np.partition(sizes, index := 3 * len(sizes) // 4)[index]) if len(sizes) else 0.0


def reach(threshold: Threshold, typical: float) -> float:
    """Return the distance from the threshold beyond which scores say nothing about rounding.

    `typical` is the `magnitude` of the scores.
    """
    return _GAP * _ROUNDING_32_BITS * max(abs(threshold.value), typical)


def nearest(threshold: Threshold, scores: Floats, typical: float) -> Floats:
    """Return the distinct scores near the threshold, which are all that `rounded_ties` needs."""
    if not math.isfinite(width := reach(threshold, typical)):
        return scores[:0]
    near = scores[np.abs(scores - threshold.value) <= width]
    if len(near) < 2:
        return near
    near = np.unique(near)
    return near[np.argsort(np.abs(near - threshold.value))[:_KEPT]]


def rounded_ties(threshold: Threshold, scores: Sequence[Floats], typical: float) -> Diagnostics:
    """Return a warning if rounding seems to have put an atom on the wrong side of the threshold.

    `scores` are arrays of scores that a run met, in the user's units, and `typical` is their
    `magnitude`.
    """
    if not math.isfinite(value := threshold.value):
        return ()
    met = np.concatenate(scores)
    if not (np.abs(met - value) <= reach(threshold, typical) / _GAP).any():
        return ()
    near = nearest(threshold, met, typical)
    near = near[near != value]
    # A tie is in the event for at_least and at_most, and outside it for the other two.
    misplaced = near[threshold.holds(near) != threshold.holds(np.array([value]))]
    if not len(misplaced) or (value.is_integer() and misplaced[0].is_integer()):
        return ()
    gaps, atom = np.abs(near - value), float(misplaced[0])
    with np.errstate(over="ignore"):
        relative = _ROUNDING_32_BITS if (near.astype(np.float32) == near).all() else _ROUNDING
    for slack in (relative * abs(value), relative * typical):
        # A tiny threshold other than 0 is deliberate, so scores near 0 are not taken for it.
        meaningful = abs(atom - value) <= slack and (value == 0 or abs(value) > _GAP * slack)
        if (
            meaningful
            and len(near) < _KEPT - 1
            and not any((slack < gaps) & (gaps <= _GAP * slack))
        ):
            return (_message(threshold, atom, slack),)
    return ()


def _message(threshold: Threshold, atom: float, slack: float) -> Diagnostic:
    """Return the warning that `atom` is within the rounding error `slack` of the threshold.

    It suggests a threshold that puts the atom on the side where an exact tie would be.
    """
    step = Decimal(10) ** math.floor(math.log10(_GAP * slack / 10))
    safe = Decimal(repr(threshold.value)) + (step if atom > threshold.value else -step)
    counted = "counts" if threshold.holds(np.array([atom]))[0] else "does not count"
    return diagnostic(
        "rounded-tie", atom=atom, counts=counted, threshold=threshold, safe=float(safe)
    )


class NearScores:
    """This collects the scores near a threshold, for a method that keeps no record of its own."""

    def __init__(self, threshold: Threshold) -> None:
        self._threshold, self._near, self._typical = threshold, np.empty(0), 0.0

    def add(self, scores: Floats) -> None:
        """Keep those of a batch of scores that lie near the threshold."""
        self._typical = self._typical or magnitude(scores)
        if len(near := nearest(self._threshold, scores, self._typical)):
            self._near = nearest(self._threshold, np.append(self._near, near), self._typical)

    def diagnostics(self) -> Diagnostics:
        """Return a warning if a score so far differs from the threshold only by rounding."""
        return rounded_ties(self._threshold, [self._near], self._typical)

    def state(self) -> State:
        """Return what a checkpoint stores of the scores collected so far."""
        return {"scores": self._near, "typical": self._typical}

    def restore(self, state: State) -> None:
        """Put back the scores that `state` returned."""
        self._near, self._typical = state["scores"], state["typical"]
