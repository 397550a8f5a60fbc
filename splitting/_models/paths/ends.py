"""Where a path ends: in the target set B, or in A. A coordinate is a hint of progress towards B.

In the target the coordinate counts as infinite, and with none it is 0 elsewhere. So every model has
a score, and reaching B is always a threshold on it.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from splitting._basics.checks import real_number, whole_number
from splitting._basics.diagnostics import Diagnostic
from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.compiled import OF_A_POINT, compiled_function
from splitting._models.paths.functions import StateFunction, coordinates_of, truths_of
from splitting._models.paths.view import View


class _Default(float):
    """A default that can be told from the same number, given."""

    def __repr__(self) -> str:
        return f"{self:g}"


ZERO_WITHOUT_STOP: float = _Default(0)
ONE_WITHOUT_TARGET: float = _Default(1)


@dataclass(frozen=True)
class Ends:
    """Everything that can end a path.

    Each of the three functions is a `StateFunction`, a `CompiledFunction` or None.
    """

    coordinate: Any
    target: Any
    stop: Any
    lower: float
    upper: float
    horizon: float = math.inf
    """The time at which a path ends. It is counted in steps, unless `is_continuous`."""
    is_continuous: bool = False
    max_steps: float = math.inf
    """The step at which it is an error not to have ended."""
    home: Floats | None = None
    """For a cycle, the state to which it ends by returning."""
    dtype: Any = None
    """The type of the states that the functions get, if they are held as another."""
    no_steps: Diagnostic | None = None
    """The warning for a horizon that is too short for one step."""
    view: View = field(default_factory=View)
    """How a state is shown, in a result or in an error."""
    is_own_coordinate: bool = False
    """Whether the package made the coordinate up, on a scale that means nothing to the user."""

    @classmethod
    def parse(
        cls,
        coordinate: Any,
        target: Any,
        stop: Any,
        lower: Any,
        upper: Any,
        compiled: bool,
        wrapper: type[StateFunction] = StateFunction,
    ) -> "Ends":
        """Check a user's arguments. `wrapper` takes each function that is not compiled."""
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
                named[name] = compiled_function(name, function, OF_A_POINT)
            elif function is not None:
                named[name] = wrapper(name, function)
        return cls(named["coordinate"], named["target"], named["stop"], low, high)

    def limited(self, horizon: float, max_steps: object, usual_steps: int) -> "Ends":
        """Return these ends with a horizon and a limit on the steps.

        A horizon in steps needs no limit. One in continuous time does, since a chain may explode.
        """
        if max_steps is not None:
            limit: float = whole_number("max_steps", max_steps, 1, 2**53)
        else:
            limit = usual_steps if horizon == math.inf or self.is_continuous else math.inf
        return replace(self, horizon=horizon, max_steps=limit)

    def at(self, horizon: float) -> "Ends":
        """Return these ends with another horizon, which is a reading of the path's clock."""
        max_steps = self.max_steps if self.is_continuous else math.inf
        return replace(self, horizon=horizon, max_steps=max_steps, no_steps=None)

    def without_a(self) -> "Ends":
        """Return the ends of a path that goes on until it is in B."""
        return replace(self, stop=None, lower=-math.inf, horizon=math.inf)

    def without_b(self) -> "Ends":
        """Return the ends of a path that goes on through B."""
        return replace(self, coordinate=None, target=None, lower=-math.inf, upper=math.inf)

    @property
    def last_step(self) -> float:
        return math.inf if self.is_continuous else self.horizon

    @property
    def functions(self) -> list[Any]:
        return [each for each in (self.coordinate, self.target, self.stop) if each is not None]

    def coordinates(self, states: Array) -> Floats:
        hint = self.coordinate
        values = np.zeros(len(states)) if hint is None else coordinates_of(hint, states, self.dtype)
        if self.target is not None:
            values[truths_of("target", self.target, states, self.dtype)] = math.inf
        return values

    def is_stopped(self, states: Array) -> Bools:
        return truths_of("stop", self.stop, states, self.dtype)

    def is_start_in_stop(self, states: Array) -> Bools:
        """Return which of these starts lie in `stop`, which spares a path until it has moved."""
        return np.zeros(len(states), bool) if self.stop is None else self.is_stopped(states)

    def _is_open(self, states: Array, coordinates: Floats, are_starts: Bools | bool) -> Bools:
        """Return which states are in neither A nor B. `stop` does not apply to a start."""
        is_open: Bools = (self.lower < coordinates) & (coordinates < self.upper)
        if self.stop is not None and np.count_nonzero(are_starts) < np.size(are_starts):
            is_open &= ~self.is_stopped(states) | are_starts
        return is_open

    def goes_on(self, states: Array, coordinates: Floats, n_steps: Floats) -> Bools:
        """Return which paths go on from these states, after so many steps each."""
        going = self._is_open(states, coordinates, self.stop is None or n_steps == 0)
        if self.home is not None:
            going &= (states != self.home).any(axis=1) | (n_steps == 0)
        if self.last_step < math.inf:
            going &= n_steps < self.horizon
        return going

    def outcomes(
        self, states: Array, bound: float, are_starts: bool = False
    ) -> tuple[Floats, Bools, Bools]:
        """Return the coordinates, which of them reach `bound`, and which states end no path.

        This is for a method that keeps the time itself, and so applies `horizon` and `home`.
        """
        coordinates = self.coordinates(states)
        if self.coordinate is not None and (bad := np.isnan(coordinates)).any():
            state = self.view.text(np.array(states[bad][0], self.dtype))
            raise ValueError(f"the coordinate is NaN at the state {state}")
        hits = coordinates >= bound
        return coordinates, hits, self._is_open(states, coordinates, are_starts) & ~hits


def duration(horizon: object) -> float:
    """Check a horizon that is given as a time."""
    time = math.inf if horizon is None else real_number("horizon", horizon)
    if time < 0:
        raise ValueError(f"horizon must not be negative, but is {time:g}")
    return time
