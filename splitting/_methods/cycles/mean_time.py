"""The mean time to a target is a cycle's mean length, over the cycle's chance of the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import Status
from splitting._inference.mean_time import CYCLE_SHARE, MeanTimeEstimate
from splitting._inference.outright import no_estimate
from splitting._inference.precision import misses
from splitting._methods.cycles.home import common_state
from splitting._methods.frame import CycleLength, MeanTime, Method, Question
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.session import Session


@dataclass(frozen=True)
class ByCycles(Method):
    """This estimates a mean time by asking for a cycle's length and for its chance of the target.

    Cycles begin at the start if that is fixed, and otherwise at a state that the chain often
    visits.
    """

    name: ClassVar[str] = "cycles"
    answers = (MeanTime,)

    ask: Callable[[Question, Session], Any]
    """This calls the planner, which chooses the method for each of the simpler questions."""

    def answer(
        self, question: MeanTime, session: Session, guarded: bool = False
    ) -> MeanTimeEstimate:
        """Estimate the mean time to the target, from cycles that begin at one *home* state.

        For a random start, the time before a path first gets home is estimated too. The mean time
        is NaN if no home is found or a cycle's length is unknown. `guarded` is not used.
        """
        model = question.model
        assert isinstance(model, JumpModel)
        if model.motion().start.fixed:
            return self._from_home(question, session)
        try:
            home = session.in_time(common_state, model.motion())
        except OutOfBudget as budget:
            return _no_time(question, "stopped", (budget.reason,))
        if home is None:
            return _no_time(question, "stalled", (diagnostic("no-common-state"),))
        from_home = self._from_home(_about(question, model.cycles(home)), session)
        if from_home.status != "complete":
            return from_home
        lead_in = _about(question, model.cycles(home, from_home=False))
        return self._after_lead_in(lead_in, from_home, session.account(True, "from the start, "))

    def _parts(self, question: MeanTime, session: Session) -> tuple[Any, Any]:
        """Return the paths' mean length, and their chance of the target.

        The chance is None if the estimate of the length did not finish.
        """
        rtol = session.settings.rtol
        cycle = CycleLength(question.model, question.chance, rtol and CYCLE_SHARE * rtol)
        length = self.ask(cycle, session)
        return length, self.ask(question.chance, session) if length.status == "complete" else None

    def _from_home(self, question: MeanTime, session: Session) -> MeanTimeEstimate:
        """Return the mean time to the target from the state at which the cycles begin."""
        length, chance = self._parts(question, session)
        if chance is None:
            return _no_time(question, length.status, length.diagnostics, length.method)
        error = length.relative_error
        chance = chance._adding(*misses(chance, session.settings.rtol, error), *length.diagnostics)
        return MeanTimeEstimate(chance, length.mean, error)

    def _after_lead_in(
        self, lead_in: MeanTime, from_home: MeanTimeEstimate, session: Session
    ) -> MeanTimeEstimate:
        """Return the mean time from a random start, given the mean time from home.

        The paths of `lead_in` run from the start until home or the target, whichever comes first.
        """
        length, early = self._parts(lead_in, session)
        if early is None or early.status != "complete":
            failed = early or length
            return _no_time(lead_in, failed.status, failed.diagnostics, failed.method)
        rest = from_home.mean_time
        mean = length.mean + (1 - early.probability) * rest
        errors = length.mean * length.relative_error, early.standard_error * rest
        error = math.hypot(from_home.cycle_error, math.hypot(*errors) / mean)
        warnings = [
            d for part in (length, early) for d in part.diagnostics if d.severity == "warning"
        ]
        chance = from_home.estimate._adding(*warnings)
        return MeanTimeEstimate(chance, mean * chance.probability, error)


def _about(question: MeanTime, model: JumpModel) -> MeanTime:
    """Return the same question about another model."""
    return MeanTime(model, replace(question.chance, model=model))


def _no_time(
    question: MeanTime, status: Status, reasons: Diagnostics, method: str = "ensemble"
) -> MeanTimeEstimate:
    """Return a result that has no mean time, with the reasons why.

    `method` is the name of the method that the result reports.
    """
    blank = no_estimate(method, question.chance.threshold, (status, None))
    return MeanTimeEstimate(blank._adding(*reasons), math.nan, 0)
