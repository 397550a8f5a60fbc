"""Where a path ends: in the target set B, or in A. A coordinate is a hint of progress towards B.

In the target the coordinate counts as infinite, and with none it is 0 elsewhere. So every model has
a score, and reaching B is always a threshold on it.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from splitting._basics.checks import real_number
from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.functions import StateFunction, coordinates_of, truths_of


class _Default(float):
    """A default that can be told from the same number, given."""

    def __repr__(self) -> str:
        return f"{self:g}"


ZERO_WITHOUT_STOP: float = _Default(0)
ONE_WITHOUT_TARGET: float = _Default(1)


@dataclass(frozen=True)
class Ends:
    """Each function is a `StateFunction`, a `CompiledFunction` or None."""

    coordinate: Any
    target: Any
    stop: Any
    lower: float
    upper: float
    dtype: Any = None
    """Of the states that the functions get, if they are held as another."""

    @classmethod
    def parse(
        cls, coordinate: Any, target: Any, stop: Any, lower: Any, upper: Any, compiled: bool
    ) -> "Ends":
        if target is None and (coordinate is None or upper is None):
            raise TypeError("say which states to reach: give target=, or a coordinate and upper=")
        if lower is ZERO_WITHOUT_STOP and (stop is not None or target is not None):
            lower = -math.inf
        if target is not None and (upper is None or upper is ONE_WITHOUT_TARGET):
            upper = math.inf
        low, high = real_number("lower", lower), real_number("upper", upper)
        if not low < high:
            raise ValueError(f"lower must be less than upper, but they are {low:g} and {high:g}")
        if coordinate is None and (low, high) != (-math.inf, math.inf):
            raise ValueError("lower and upper are levels of a coordinate; with none, use stop=")
        named = {"coordinate": coordinate, "target": target, "stop": stop}
        for name, function in named.items():
            if function is not None and compiled:
                named[name] = CompiledFunction(name, function, "double", 1)
            elif function is not None:
                named[name] = StateFunction(name, function)
        return cls(named["coordinate"], named["target"], named["stop"], low, high)

    @property
    def functions(self) -> list[Any]:
        return [each for each in (self.coordinate, self.target, self.stop) if each is not None]

    def coordinates(self, states: Array) -> Floats:
        hint = self.coordinate
        values = np.zeros(len(states)) if hint is None else coordinates_of(hint, states, self.dtype)
        if self.target is not None:
            values[truths_of("target", self.target, states, self.dtype)] = math.inf
        return values

    @property
    def in_a(self) -> "partial[Bools] | None":
        return (
            None if self.stop is None else partial(truths_of, "stop", self.stop, dtype=self.dtype)
        )

    def outcomes(
        self, states: Array, bound: float, are_starts: bool = False
    ) -> tuple[Floats, Bools, Bools]:
        """The coordinates; which are at `bound` or beyond; and which a path would go on from."""
        values = self.coordinates(states)
        hits = values >= bound
        if self.coordinate is None:
            going = ~hits
        elif (bad := np.isnan(values)).any():
            state = np.array(states[bad][0], self.dtype).tolist()
            raise ValueError(f"the coordinate is NaN at the state {state}")
        else:
            going = (self.lower < values) & (values < self.upper) & ~hits
        if self.stop is not None and not are_starts:
            going &= ~truths_of("stop", self.stop, states, self.dtype)
        return values, hits, going
