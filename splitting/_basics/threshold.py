"""A threshold defines the event. There are four kinds, since with ties `>` and `>=` differ."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

from splitting._basics.checks import real_number
from splitting._basics.types import Bools, Floats

_SYMBOLS = {"above": ">", "at_least": ">=", "below": "<", "at_most": "<="}


@dataclass(frozen=True)
class Threshold:
    """This is the event that the score is above, at least, below or at most `value`."""

    kind: str
    """This is "above", "at_least", "below" or "at_most", as the user's keyword was."""
    value: float

    @classmethod
    def choose(cls, above: object, at_least: object, below: object, at_most: object) -> "Threshold":
        """Return the threshold for the one argument that is not None, or raise `ValueError`."""
        values = (above, at_least, below, at_most)
        given = {kind: v for kind, v in zip(_SYMBOLS, values, strict=True) if v is not None}
        if len(given) != 1:
            raise ValueError(
                "give exactly one threshold: above=, at_least=, below= or at_most= "
                f"(got {' and '.join(given) or 'none'})"
            )
        [(kind, value)] = given.items()
        number = real_number(f"the threshold {kind}", value)
        if isinstance(value, Integral) and int(value) != number:
            raise ValueError(f"the threshold {kind}={value} has no exact 64-bit float")
        return cls(kind, number)

    @property
    def lower_tail(self) -> bool:
        """Return whether the event is that the score is small."""
        return self.kind in ("below", "at_most")

    @property
    def strict(self) -> bool:
        """Return whether a score equal to the threshold lies outside the event."""
        return self.kind in ("above", "below")

    @cached_property
    def bound(self) -> float:
        """Return b such that the event is `score >= b`, with the score negated for a lower tail."""
        value = -self.value if self.lower_tail else self.value
        if not self.strict:
            return value
        # No score is above infinity. NaN expresses that, since every comparison with it is false.
        return math.nan if value == math.inf else math.nextafter(value, math.inf)

    def holds(self, scores: Floats) -> Bools:
        """Return whether each score, in the user's units, is in the event."""
        return (-scores if self.lower_tail else scores) >= self.bound

    def __str__(self) -> str:
        return f"X {_SYMBOLS[self.kind]} {self.value!r}".removesuffix(".0")


class Target(Threshold):
    """This is the event that a path reaches its target, for a call that gave no threshold."""

    def __str__(self) -> str:
        return "target"


class LongRun(Threshold):
    """This is the event that a chain is in its target at a random time in the long run."""

    def __str__(self) -> str:
        return "in the target, in the long run"
