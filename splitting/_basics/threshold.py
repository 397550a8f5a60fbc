"""The four kinds of threshold. With ties, `>` and `>=` are different events."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

from splitting._basics.checks import real_number
from splitting._basics.types import Bools, Floats

_SYMBOLS = {"above": ">", "at_least": ">=", "below": "<", "at_most": "<="}


@dataclass(frozen=True)
class Threshold:
    kind: str
    value: float

    @classmethod
    def choose(cls, above: object, at_least: object, below: object, at_most: object) -> "Threshold":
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
        return self.kind in ("below", "at_most")

    @property
    def strict(self) -> bool:
        return self.kind in ("above", "below")

    @cached_property
    def bound(self) -> float:
        """The event is `score >= bound`, with the score negated for the lower tail."""
        value = -self.value if self.lower_tail else self.value
        if not self.strict:
            return value
        # Nothing is above infinity, and nothing is at least NaN.
        return math.nan if value == math.inf else math.nextafter(value, math.inf)

    def holds(self, scores: Floats) -> Bools:
        return (-scores if self.lower_tail else scores) >= self.bound

    def __str__(self) -> str:
        return f"X {_SYMBOLS[self.kind]} {self.value!r}".removesuffix(".0")


class Target(Threshold):
    """Reaching a path model's target, where the user gave no threshold."""

    def __str__(self) -> str:
        return "target"


class LongRun(Threshold):
    """Being in a chain's target at a time that is chosen at random in the long run."""

    def __str__(self) -> str:
        return "in the target, in the long run"
