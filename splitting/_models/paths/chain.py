"""A `Chain` holds the jumps and rates of a continuous-time Markov chain."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._kernels.chains.callbacks import WithoutIdling
from splitting._models.paths.breaks import NO_BREAKS
from splitting._models.paths.compiled import CompiledFunction
from splitting._models.paths.ends import Ends
from splitting._models.paths.formula_functions import AfterJumps, StepFormulas
from splitting._models.paths.functions import fits, wrong_shape
from splitting._models.paths.matrix import Matrix

BAD_EVENTS = (
    "an event gave a value that is NaN, or an amount that is not a count, or else the events keep "
    "triggering each other without end"
)


def no_way_out(state: str) -> ValueError:
    """Return the error for an absorbing state that makes a mean time infinite."""
    return ValueError(
        f"the chain can get to {state}, which has no way out. So the mean time is infinite, and in "
        "the long run the chain does not keep moving."
    )


@dataclass(frozen=True)
class Chain:
    """This describes a chain's jumps and ends, for the samplers and the exact solve alike.

    Row j of `changes` is what the jump of kind j adds to a state. With `breaks`, a state's last
    component is the number of its *piece*, the interval between breaks that the time is in.

    An *event* here is not the rare event, but an SBML event: a rule that assigns new values to the
    state when its trigger becomes true. Any events run in `after_jump` and `after_break`.
    """

    changes: Floats
    function: Any
    """The rates, as a `StateFunction` or a `CompiledFunction`."""
    ends: Ends
    breaks: Floats = field(default_factory=NO_BREAKS.copy)
    after_jump: CompiledFunction | None = None
    after_break: CompiledFunction | None = None
    """Each of these two hooks reads the state before a move, and may change the state after it."""
    matrix: Matrix | None = None
    """The whole chain, if it was given as a matrix."""
    formulas: StepFormulas | None = None
    """The rates and then the triggers of any events, if the chain was given as formulas."""
    explain: Callable[[Array], str | None] | None = None
    """This function names the reaction whose rate is invalid in a state, for an error message."""

    @property
    def is_compiled(self) -> bool:
        """Return whether the rates are a `CompiledFunction`, which kernels call directly."""
        return isinstance(self.function, CompiledFunction)

    @property
    def has_clock(self) -> bool:
        """Return whether a path's future depends on the time."""
        return self.ends.horizon < math.inf or len(self.breaks) > 0

    @cached_property
    def _is_idle(self) -> Bools | None:
        """A mask of the kinds of jump that change nothing, or None if there are no such kinds."""
        is_idle = np.count_nonzero(self.changes, axis=1) == 0
        return is_idle if is_idle.any() else None

    @property
    def kernel_rates(self) -> Any:
        """The compiled rates for the kernels, which treat idle jumps as `rates` does."""
        if self._is_idle is None:
            return self.function
        return WithoutIdling(self.function, self.ends.stop, self._is_idle.view(np.uint8))

    def ends_after_jumps(self) -> AfterJumps | None:
        """Return formulas for the coordinate and the stop after each kind of jump.

        Return None unless the chain is made of formulas, its states are counts, and it has neither
        events nor breaks.
        """
        has_only_jumps = self.after_jump is None and not len(self.breaks)
        if self.formulas is None or not has_only_jumps or self.ends.dtype != np.int64:
            return None
        return self.formulas.after_jumps(self.ends, self.changes)

    def without_spot_checks(self) -> "Chain":
        """Return a copy whose functions skip the periodic check for integer overflow."""
        if self.is_compiled:
            return self
        functions = {name: getattr(self.ends, name) for name in ("coordinate", "target", "stop")}
        functions = {name: each and each.without_spot_checks() for name, each in functions.items()}
        ends = replace(self.ends, **functions)
        return replace(self, function=self.function.without_spot_checks(), ends=ends)

    def typed(self, points: Array) -> Array:
        """Return a copy of some states, in the type that the user's functions get."""
        return points.astype(self.ends.dtype)

    def text(self, state: Array) -> str:
        """Format a state for an error message."""
        return self.ends.view.text(self.typed(state))

    def rates(self, points: Array) -> Floats:
        """Return the (n, m) rates at some states, or raise an error if any rate is invalid.

        An *idle* jump, which changes nothing, must not affect an answer. So its rate is set to 0 in
        `stop`, where it would end a path that starts there, and wherever no other jump is possible,
        where it would repeat for ever.
        """
        shape, states = (len(points), len(self.changes)), self.typed(points)
        rates: Floats = self.function(states, *[shape[1]] * self.is_compiled)
        if not fits(rates, shape):
            raise wrong_shape("rates", rates, points, f"(n, m) = {shape}")
        rates = rates.astype(np.float64, order="C").reshape(shape)
        if not 0 <= rates.min() <= rates.max() < math.inf:
            row = (~((rates >= 0) & (rates < math.inf)).all(axis=1)).argmax()
            raise self.bad_rates(self.typed(points)[row], rates[row].tolist())
        if (is_idle := self._is_idle) is not None:
            matters = ~rates[:, ~is_idle].any(axis=1)
            if self.ends.stop is not None:
                matters |= self.ends.is_stopped(points)
            rates[np.ix_(matters, is_idle)] = 0
        return rates

    def bad_rates(self, state: Array, rates: object = None) -> ValueError:
        """Return the error for a state in which a rate is negative, NaN or infinite."""
        where = f"at the state {self.ends.view.text(state)}"
        if len(self.breaks):
            where += (
                f", in the piece that begins at t={np.append(0, self.breaks)[int(state[-1])]:g}"
            )
        if self.explain and (fault := self.explain(state)):
            return ValueError(f"{where}, {fault}")
        found = "" if rates is None else f"; they are {rates}"
        return ValueError(f"a rate is negative, NaN or infinite {where}{found}")

    def jumped(self, states: Array, kinds: Array) -> Floats:
        """Return each state after the jump that `kinds` gives it, and after any SBML events."""
        moved: Floats = states + self.changes.take(kinds, axis=0)
        return moved if self.after_jump is None else self.after_jump.updated(states, moved)

    def require_sound_events(self, states: Array) -> None:
        """Raise `ValueError` if applying the SBML events failed for any of these states.

        A failure leaves NaN in the state's first component. `BAD_EVENTS` lists the causes.
        """
        if np.isnan(states[:, 0]).any():
            raise ValueError(BAD_EVENTS)

    def in_next_piece(self, states: Array) -> Floats:
        """Return each state just after the break that ends its piece."""
        moved = np.array(states, np.float64)
        moved[:, -1] += 1
        return moved if self.after_break is None else self.after_break.updated(states, moved)
