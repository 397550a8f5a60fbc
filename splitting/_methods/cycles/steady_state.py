"""The long-run share of time in a target is a cycle's mean time there, over its mean length."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from splitting._basics.diagnostics import diagnostic
from splitting._inference.intervals import SkewedInterval
from splitting._inference.mean_time import CYCLE_SHARE
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.cycles.home import common_state
from splitting._methods.frame import CycleLength, Duration, Method, SteadyState, TimeInTarget
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.session import Session


@dataclass(frozen=True)
class ShareOfCycles(Method):
    """This estimates a steady-state share by asking for a cycle's time in the target and length."""

    name: ClassVar[str] = "cycles"
    answers = (SteadyState,)

    ask: Callable[[CycleLength, Session], Duration]
    """This calls the planner, which chooses the method for each of the two mean times."""

    def answer(self, question: SteadyState, session: Session, guarded: bool = False) -> Estimate:
        """Estimate the long-run share of time in the target, as a ratio of two means over cycles.

        Cycles begin and end at a state that the chain often visits. The result has no estimate if
        no such state is found, or if either mean is incomplete. `guarded` is not used.
        """
        model, rtol, threshold = question.model, session.settings.rtol, question.threshold
        assert isinstance(model, JumpModel)
        path = model.motion()
        endless = replace(path.ends.without_b(), home=None)
        try:
            home = session.in_time(common_state, path.with_ends(endless))
        except OutOfBudget as budget:
            return no_estimate("ensemble", threshold, budget.ending)
        if home is None:
            return no_estimate("ensemble", threshold, ("stopped", diagnostic("no-common-state")))
        parts: list[Duration] = []
        for kind, cycles, own_rtol in (
            (CycleLength, model.cycles(home, ends_in_b=False), rtol and CYCLE_SHARE * rtol),
            (TimeInTarget, model.cycles(home), rtol),
        ):
            chance = replace(question.sampled_part.chance, model=cycles)
            parts.append(part := self.ask(kind(cycles, chance, own_rtol), session))
            if part.status != "complete":
                blank = no_estimate(part.method, threshold, (part.status, None))
                return blank._adding(*part.diagnostics)
        length, inside = parts
        log_share = min(0.0, inside.log_mean - length.log_mean)
        variance = inside.log_variance + length.log_variance
        return no_estimate(inside.method, threshold, ("complete", None), question.n_walks)._adding(
            *dict.fromkeys((*inside.diagnostics, *length.diagnostics)),
            log_probability=log_share,
            log_variance=variance,
            effective_families=inside.n_effective,
            _interval=SkewedInterval(log_share, variance, inside.n_effective, inside.skew),
            details=CycleDetails(model.chain().text(home), math.exp(length.log_mean)),
        )


@dataclass(frozen=True)
class CycleDetails:
    """These are the `details` of a steady-state share that was estimated from cycles."""

    home: str
    """This is the state at which each cycle begins, as text."""
    cycle_length: float

    @property
    def effort(self) -> str:
        """Return a few words on how the share was estimated, for the printed result."""
        return "over cycles"
