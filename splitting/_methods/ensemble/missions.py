"""This module handles a mission time: a horizon of too many cycles to step a population through.

If the chain forgets its past within a small part of the horizon, the time to its target is almost
exponential, and the mean of that time can be estimated from single cycles.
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

# The method needs a horizon of this many mean stays at the start. With fewer, stepping through the
# cycles takes only seconds.
_MANY_CYCLES = 1000
# The chain must forget its past within this share of the horizon, which is then about the relative
# error of the exponential law.
_MOST_MEMORY = 0.005
_PILOTS_WORK = 3e9  # The pilots' work is limited, since the chain may never return to its start.


@dataclass(frozen=True)
class Missions(Method):
    """This runs the ensemble on single cycles. It answers None if the exponential law is unsafe."""

    name: ClassVar[str] = "ensemble"
    answers = Probability, LateTimes
    stage_ids = ("mission, timed cells",)

    features: Callable[[Array], Any] | None = None

    def applies_to(self, question: Probability) -> bool:
        """Return whether the model is a chain with a horizon, whose cycles are all alike.

        It must have a fixed start, no breaks, and no `stop` or lower limit that ends a path early.
        The threshold must not lie beyond the model's `upper`.
        """
        if not isinstance(model := question.model, JumpModel):
            return False
        chain, ends = model.chain(), model.chain().ends
        is_open = ends.stop is None and ends.lower == -math.inf and ends.horizon < math.inf
        is_renewed = model.motion().start.fixed and not len(chain.breaks)
        return is_renewed and is_open and question.threshold.bound <= model.upper

    def answer(
        self, question: Probability, session: Session, guarded: bool = False
    ) -> Estimate | None:
        """Estimate the chance by the horizon from single cycles, or return None.

        `_by_cycles` says when the result is None. The runs are guarded whatever `guarded` is.
        """
        return _by_cycles(Stages(question, self.features, session))

    def can_check(self, question: Probability) -> bool:
        return self.applies_to(question)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Make a small run on single cycles, as a cross-check.

        Return None if the check's share of the work is too little, or `_by_cycles` has no result.
        """
        stages = small_stages(question, self.features, session, stage)
        return SmallRun(estimate) if stages and (estimate := _by_cycles(stages)) else None


def _by_cycles(stages: Stages) -> Estimate | None:
    """Return the chance by the horizon, from a cycle's chance of the target and its mean length.

    Return None if the horizon has too few cycles, the chain's memory is too long, or a run stalls.
    """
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
    """This is the exponential law of the time to the target, from the estimates for one cycle."""

    chance: Estimate
    length: Duration
    memory: float
    """The chain forgets its past within about this time."""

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
    """These are the `details` of an estimate from single cycles, for a first-passage curve."""

    effort: str
    _law: _Exponential = field(repr=False)
    _times: tuple[float, ...] = field(repr=False)

    def by_time(self, estimate: Estimate) -> TimedEstimates:
        """Return the chance by each time. It is NaN unless the time far exceeds the memory."""
        late = [self._law.by(t) for t in self._times if self._law.memory <= _MOST_MEMORY * t]
        n_early = len(self._times) - len(late)
        logs = np.array([math.nan] * n_early + [log_p for log_p, _ in late])
        return TimedEstimates(
            logs, [None] * n_early + [each for _, each in late], max(1, len(late))
        )


def _memory(learning: Learning | Estimate) -> float:
    """Return a cycle's mean length, with each cycle weighted by its gain: its hit or its length.

    This measures how long the chain remembers its past. It is infinite if the pilots failed, in
    which case `learning` is the blank estimate that `Stages.learning` gives.
    """
    if isinstance(learning, Estimate) or (cells := learning.cells) is None:
        return math.inf
    return float((cells.visits * cells.durations) @ cells.values / cells.values[0])
