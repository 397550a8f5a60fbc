"""A path ends in the target set B, in the stopping set A, or at its horizon.

The *coordinate* measures progress towards B. It counts as infinite wherever `target` holds, and a
model that has no coordinate gets 0 everywhere else. So every model has a score, and reaching B is
always a threshold on that score.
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
    """This marks a default value, so that it can be told from the same number given by a user."""

    def __repr__(self) -> str:
        return f"{self:g}"


ZERO_WITHOUT_STOP: float = _Default(0)
ONE_WITHOUT_TARGET: float = _Default(1)


@dataclass(frozen=True)
class Ends:
    """This holds everything that can end a path.

    B is where `target` holds or ``coordinate >= upper``, and A is where `stop` holds or
    ``coordinate <= lower``. Each of the three functions is a `StateFunction`, a `CompiledFunction`
    or None.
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
    """A path that has not ended after this many steps is an error."""
    home: Floats | None = None
    """A cycle ends when it returns to this state. Other paths have None."""
    dtype: Any = None
    """The type to which states are converted for the three functions, or None for no conversion."""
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
        """Check a user's coordinate, target, stop, `lower` and `upper`, and make the ends.

        With `compiled`, the three functions must be C functions or None. Otherwise each Python
        function is put in the class `wrapper`.
        """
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

        If `max_steps` is None, the limit is `usual_steps`, or none if the horizon is counted in
        steps. A horizon in continuous time still needs a limit, since a chain may explode.
        """
        if max_steps is not None:
            limit: float = whole_number("max_steps", max_steps, 1, 2**53)
        else:
            limit = usual_steps if horizon == math.inf or self.is_continuous else math.inf
        return replace(self, horizon=horizon, max_steps=limit)

    def at(self, horizon: float) -> "Ends":
        """Return these ends with another horizon, in the units of `Dynamics.clock_at`."""
        max_steps = self.max_steps if self.is_continuous else math.inf
        return replace(self, horizon=horizon, max_steps=max_steps, no_steps=None)

    def without_a(self) -> "Ends":
        """Return these ends without A or a horizon, so that a path goes on until it is in B."""
        return replace(self, stop=None, lower=-math.inf, horizon=math.inf)

    def without_b(self) -> "Ends":
        """Return these ends without a target or a coordinate, so that a path goes on through B."""
        return replace(self, coordinate=None, target=None, lower=-math.inf, upper=math.inf)

    @property
    def last_step(self) -> float:
        """The horizon as a number of steps, or infinity if time is continuous."""
        return math.inf if self.is_continuous else self.horizon

    @property
    def functions(self) -> list[Any]:
        """The coordinate, the target and the stop, in that order, without any that is None."""
        return [each for each in (self.coordinate, self.target, self.stop) if each is not None]

    def coordinates(self, states: Array) -> Floats:
        """Return the coordinate of each state, which is infinite where `target` holds."""
        hint = self.coordinate
        values = np.zeros(len(states)) if hint is None else coordinates_of(hint, states, self.dtype)
        if self.target is not None:
            values[truths_of("target", self.target, states, self.dtype)] = math.inf
        return values

    def is_stopped(self, states: Array) -> Bools:
        """Return a mask of the states at which `stop` holds. `stop` must not be None.

        The level `lower`, which also ends a path, is not tested.
        """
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
        """Return a mask of the paths that go on from these states, after `n_steps` each."""
        going = self._is_open(states, coordinates, self.stop is None or n_steps == 0)
        if self.home is not None:
            going &= (states != self.home).any(axis=1) | (n_steps == 0)
        if self.last_step < math.inf:
            going &= n_steps < self.horizon
        return going

    def outcomes(
        self, states: Array, bound: float, are_starts: bool = False
    ) -> tuple[Floats, Bools, Bools]:
        """Return the coordinates, a mask of those that reach `bound`, and a mask of live paths.

        A path is live if it has neither reached `bound` nor entered A or B. The caller keeps the
        time, and must apply `horizon` and `home` itself.
        """
        coordinates = self.coordinates(states)
        if self.coordinate is not None and (bad := np.isnan(coordinates)).any():
            state = self.view.text(np.array(states[bad][0], self.dtype))
            raise ValueError(f"the coordinate is NaN at the state {state}")
        hits = coordinates >= bound
        return coordinates, hits, self._is_open(states, coordinates, are_starts) & ~hits


def duration(horizon: object) -> float:
    """Check a horizon that is given as a time. Return infinity if there is none."""
    time = math.inf if horizon is None else real_number("horizon", horizon)
    if time < 0:
        raise ValueError(f"horizon must not be negative, but is {time:g}")
    return time
