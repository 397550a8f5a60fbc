"""Tempering as a method."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from splitting._inference.curve import MIN_FAMILIES
from splitting._inference.results import Estimate
from splitting._methods.frame import (
    Claim,
    CrossCheck,
    Guarded,
    MethodRun,
    Probability,
    SizedMethod,
    SmallRun,
)
from splitting._methods.widening.small import SmallTempering
from splitting._methods.widening.tempering import TemperingRun
from splitting._models.calls import widened
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

# So that a check adds under a quarter, or 40% where narrowing takes many steps.
_SHARE, _MANY_INPUTS, _SHARE_WITH_MANY = 0.24, 15, 0.39
_NEARLY_ENOUGH = 0.7  # of its allowance. So small a shortfall is taken from the check's moves.
_MOST_PARTICLES = 1000  # for a check, which need only see a factor of several


@dataclass(frozen=True)
class Tempering(SizedMethod):
    name: ClassVar[str] = "widening"
    needs: ClassVar[str] = "a FunctionModel, SimulationModel or JumpModel, or a weighted SatModel"
    stage_ids = ("widening",)

    def applies_to(self, question: Probability) -> bool:
        return widened(question.upward_model) is not None

    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        return TemperingRun(question, size, key)

    def claims(self, question: Probability, result: Estimate) -> tuple[Claim, ...]:
        """Widening may miss a part of the event that is not the likeliest under a wide law."""
        claim = Claim(question, result.log_probability, result.log_variance, "check of widening")
        return (claim,) if result.status == "complete" else ()

    def can_check(self, question: Probability) -> bool:
        return (law := widened(question.upward_model)) is not None and law.has_rare_parts

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun:
        law = widened(question.upward_model)
        share = _SHARE_WITH_MANY if law and law.n_inputs > _MANY_INPUTS else _SHARE
        allowance, left = share * session.n_evaluations, session.evaluations_to_plan
        allowance = left if (is_short := left < _NEARLY_ENOUGH * allowance) else allowance
        start = partial(SmallTempering, question, log_expected, int(allowance), _MOST_PARTICLES)
        [(guarded, ending)] = session.run(
            Stage(stage, "cross-check"), partial(Guarded, question.model, start)
        )
        found = guarded.run.population
        return SmallRun(guarded.estimate(ending), is_short, found.scores if found else None)

    def could_do_better(self, unsure: Estimate, check: CrossCheck) -> bool:
        """Return False if its check found nothing, or if the walks had nearly enough families."""
        is_near_miss = unsure.effective_families > MIN_FAMILIES and not unsure._find("rare-value")
        return check.run.estimate.status == "complete" and not is_near_miss
