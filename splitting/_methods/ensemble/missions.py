"""A horizon of very many cycles, which no population could be stepped through.

If the chain forgets its past within a small part of the horizon, the time to its target is all but
exponential, and its mean comes from single cycles.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Array
from splitting._inference.first_passage import TimedEstimates
from splitting._inference.intervals import SkewedInterval
from splitting._inference.mean_time import CYCLE_SHARE
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.ensemble.learning import Learning
from splitting._methods.ensemble.stages import Stages, small_stages
from splitting._methods.frame import Duration, LateTimes, Method, Probability, SmallRun
from splitting._models.paths.jump import JumpModel
from splitting._runtime.session import Session

_MANY_CYCLES = 1000  # with fewer, stepping through them takes only seconds
_MOST_MEMORY = 0.005  # of the horizon, and so about the error of this formula
_PILOTS_WORK = 3e9  # the start may be a state that the chain never returns to


@dataclass(frozen=True)
class Missions(Method):
    """The ensemble on single cycles. It answers None where the formula does not hold."""

    name: ClassVar[str] = "ensemble"
    answers = Probability, LateTimes
    stage_ids = ("mission, timed cells",)

    features: Callable[[Array], Any] | None = None

    def applies_to(self, question: Probability) -> bool:
        if not isinstance(model := question.model, JumpModel):
            return False
        chain, ends = model.chain(), model.chain().ends
        is_open = ends.stop is None and ends.lower == -math.inf and ends.horizon < math.inf
        is_renewed = model.motion().start.fixed and not len(chain.breaks)
        return is_renewed and is_open and question.threshold.bound <= model.upper

    def answer(
        self, question: Probability, session: Session, guarded: bool = False
    ) -> Estimate | None:
        return _by_cycles(Stages(question, self.features, session))

    def can_check(self, question: Probability) -> bool:
        return self.applies_to(question)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        stages = small_stages(question, self.features, session, stage)
        return SmallRun(estimate) if stages and (estimate := _by_cycles(stages)) else None


def _by_cycles(stages: Stages) -> Estimate | None:
    question = stages.question
    model = question.model
    assert isinstance(model, JumpModel)
    chain, start = model.chain(), model.motion().start.examples()[:1]
    if stages.session.settings.seconds_left <= 0:
        return None
    if not chain.ends.horizon * float(chain.rates(start).sum()) > _MANY_CYCLES:
        return None
    chances = replace(
        stages,
        question=Probability(model.cycles(), question.threshold, question.n_walks),
        guarded=True,
        allowance=min(stages.allowance, _PILOTS_WORK),
        prefix=f"{stages.prefix}mission, ",
    )
    lengths, memory = replace(chances, is_timed=True), 0.0
    for part in (lengths, chances):
        memory += _memory(part.learning) / chain.ends.horizon
        if memory > _MOST_MEMORY:
            return None
    rtol = stages.session.settings.rtol
    length, chance = lengths.duration(rtol and CYCLE_SHARE * rtol), chances.estimate()
    for part_found in length, chance:
        if part_found.status == "stopped":
            return no_estimate("ensemble", question.threshold, ("stopped", part_found._reason))
        if part_found.status != "complete":
            return None
    law = _Exponential(chance, length, memory * chain.ends.horizon)
    log_p, interval = law.by(chain.ends.horizon)
    details = chance.details
    if isinstance(question, LateTimes):
        details = MissionDetails(details.effort, law, question.readings)
    return chance._adding(
        *length.diagnostics,
        diagnostic("by-cycles", n=chain.ends.horizon / length.mean, error=memory),
        log_probability=log_p,
        log_variance=interval.variance,
        replicas=(),
        details=details,
        _interval=interval,
    )


@dataclass(frozen=True)
class _Exponential:
    """The law of the time to the target, from a cycle's chance of it and a cycle's mean length."""

    chance: Estimate
    length: Duration
    memory: float
    """The time within which the chain forgets its past."""

    def by(self, time: float) -> tuple[float, SkewedInterval]:
        """Return the logarithm of the chance by a time, and its interval."""
        chance, length = self.chance, self.length
        expected = time / length.mean * chance.probability
        log_p, slope = math.log(-math.expm1(-expected)), expected / math.expm1(min(expected, 700))
        variance = slope**2 * (
            chance.log_variance + length.log_variance + (self.memory / time) ** 2
        )
        skew = getattr(chance._interval, "skew", 0)
        return log_p, SkewedInterval(log_p, variance, chance.effective_families, skew)


@dataclass(frozen=True)
class MissionDetails:
    effort: str
    _law: _Exponential = field(repr=False)
    _times: tuple[float, ...] = field(repr=False)

    def by_time(self, estimate: Estimate) -> TimedEstimates:
        """Serve the times that are long beside the chain's memory."""
        late = [self._law.by(t) for t in self._times if self._law.memory <= _MOST_MEMORY * t]
        n_early = len(self._times) - len(late)
        logs = np.array([math.nan] * n_early + [log_p for log_p, _ in late])
        return TimedEstimates(
            logs, [None] * n_early + [each for _, each in late], max(1, len(late))
        )


def _memory(learning: Learning | Estimate) -> float:
    """A cycle's mean length, where each counts by its hits or by its own length."""
    if isinstance(learning, Estimate) or (cells := learning.cells) is None:
        return math.inf
    return float((cells.visits * cells.durations) @ cells.values / cells.values[0])
