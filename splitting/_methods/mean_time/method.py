"""The mean time as two simpler questions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from splitting._inference.mean_time import CYCLE_SHARE, MeanTimeEstimate
from splitting._inference.outright import no_estimate
from splitting._inference.precision import misses
from splitting._methods.frame import CycleLength, MeanTime, Method, Question
from splitting._runtime.session import Session


@dataclass(frozen=True)
class ByCycles(Method):
    name: ClassVar[str] = "cycles"
    answers = (MeanTime,)

    ask: Callable[[Question, Session], Any]
    """The planner, which chooses the method for each of the two questions."""

    def answer(
        self, question: MeanTime, session: Session, guarded: bool = False
    ) -> MeanTimeEstimate:
        rtol = session.settings.rtol
        cycle = CycleLength(question.model, question.chance, rtol and CYCLE_SHARE * rtol)
        if (length := self.ask(cycle, session)).status != "complete":
            blank = no_estimate(length.method, question.chance.threshold, (length.status, None))
            return MeanTimeEstimate(blank._adding(*length.diagnostics), math.nan, 0)
        chance, error = self.ask(question.chance, session), length.relative_error
        chance = chance._adding(*misses(chance, rtol, error), *length.diagnostics)
        return MeanTimeEstimate(chance, length.mean, error)
