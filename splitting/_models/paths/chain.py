"""A continuous-time chain as its states and rates."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._kernels.chains.states import WithoutIdling
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.ends import Ends
from splitting._models.paths.functions import fits, wrong_shape


def bad_rates(state: Array, rates: object = None) -> ValueError:
    found = "" if rates is None else f"; they are {rates}"
    return ValueError(f"a rate is negative, NaN or infinite at the state {state.tolist()}{found}")


def no_way_out(state: Array | None) -> ValueError:
    where = "a state that" if state is None else f"{state.tolist()}, which"
    return ValueError(f"the mean time is infinite: the chain can get to {where} has no way out")


@dataclass(frozen=True)
class Chain:
    changes: Floats
    function: Any
    """The user's rates, as a `StateFunction` or a `CompiledFunction`."""
    ends: Ends
    start: Floats | None
    """None if it is random."""

    @property
    def is_compiled(self) -> bool:
        return isinstance(self.function, CompiledFunction)

    @cached_property
    def _is_idle(self) -> Bools | None:
        """Which kinds of jump change nothing. None if each changes something."""
        is_idle = np.count_nonzero(self.changes, axis=1) == 0
        return is_idle if is_idle.any() else None

    @property
    def kernel_rates(self) -> Any:
        """The compiled twin of `rates`, for the kernels."""
        if self._is_idle is None:
            return self.function
        return WithoutIdling(self.function, self.ends.stop, self._is_idle.view(np.uint8))

    def without_spot_checks(self) -> "Chain":
        """See `StateFunction.without_spot_checks`."""
        if self.is_compiled:
            return self
        functions = {name: getattr(self.ends, name) for name in ("coordinate", "target", "stop")}
        functions = {name: each and each.without_spot_checks() for name, each in functions.items()}
        ends = replace(self.ends, **functions)
        return replace(self, function=self.function.without_spot_checks(), ends=ends)

    def typed(self, points: Array) -> Array:
        """A copy, as the user's functions get it."""
        return points.astype(self.ends.dtype)

    def rates(self, points: Array) -> Floats:
        """Return the checked (n, m) rates.

        A jump that changes nothing must not change an answer. It has no rate at a start that lies
        in `stop`, where it would end the path, nor where no other jump is left, since it would
        then go on for ever.
        """
        shape, states = (len(points), len(self.changes)), self.typed(points)
        rates: Floats = self.function(states, *[shape[1]] * self.is_compiled)
        if not fits(rates, shape):
            raise wrong_shape("rates", rates, points, f"(n, m) = {shape}")
        rates = rates.astype(np.float64, order="C").reshape(shape)
        if not 0 <= rates.min() <= rates.max() < math.inf:
            row = (~((rates >= 0) & (rates < math.inf)).all(axis=1)).argmax()
            raise bad_rates(self.typed(points)[row], rates[row].tolist())
        if (is_idle := self._is_idle) is not None:
            matters = ~rates[:, ~is_idle].any(axis=1)
            if self.ends.stop is not None:
                matters |= self.ends.is_stopped(points)
            rates[np.ix_(matters, is_idle)] = 0
        return rates
