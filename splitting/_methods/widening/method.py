"""Present widening to the planner, both as a method and as a cross-check of other methods."""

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

# A cross-check may take this share of the evaluations so far, which adds under a quarter. With many
# inputs narrowing takes more steps, so it may add up to 40%.
_SHARE, _MANY_INPUTS, _SHARE_WITH_MANY = 0.24, 15, 0.39
# If the budget leaves this share of a check's allowance, the check just makes fewer moves.
_NEARLY_ENOUGH = 0.7
_MOST_PARTICLES = 1000  # enough for a check, which need only detect a factor of several


@dataclass(frozen=True)
class Tempering(SizedMethod):
    """This is `method="widening"`: sequential Monte Carlo with tempering of the inputs' law."""

    name: ClassVar[str] = "widening"
    needs: ClassVar[str] = "a FunctionModel, SimulationModel or JumpModel, or a weighted SatModel"
    stage_ids = ("widening",)

    def applies_to(self, question: Probability) -> bool:
        """Return whether the question's model has a law that can be widened."""
        return widened(question.upward_model) is not None

    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        """Return a new run with `size` particles, whose random stream is seeded by `key`."""
        return TemperingRun(question, size, key)

    def claims(self, question: Probability, result: Estimate) -> tuple[Claim, ...]:
        """Return a complete result's probability, as a claim for another method to cross-check.

        Widening may miss a part of the event that is not the likeliest under a wide law.
        """
        claim = Claim(question, result.log_probability, result.log_variance, "check of widening")
        return (claim,) if result.status == "complete" else ()

    def can_check(self, question: Probability) -> bool:
        """Return whether widening could find a part of the event that the walks would miss."""
        return (law := widened(question.upward_model)) is not None and law.has_rare_parts

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun:
        """Make a small run that looks for a probability above `exp(log_expected)`.

        The run gets a fixed share of the evaluations so far. `stage` is its id in a checkpoint.
        """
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
        """Return whether other methods are worth trying, after checking an unreliable result.

        They are not if the check found nothing, or if the walks had nearly enough families.
        """
        is_near_miss = unsure.effective_families > MIN_FAMILIES and not unsure._find("rare-value")
        return check.run.estimate.status == "complete" and not is_near_miss
