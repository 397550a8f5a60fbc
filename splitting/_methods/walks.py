"""The paper's method: increasing random walks, and one of its three estimators."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Ending
from splitting._basics.warnings import warn
from splitting._engine.goals import PassQuantile, PassThreshold
from splitting._engine.run import Run
from splitting._inference.curve import Curve
from splitting._inference.estimators import UNBIASED
from splitting._inference.pooling import pooled_quantile
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._methods.closing import closed
from splitting._methods.cross_check import cross_check, inputs_to_check
from splitting._methods.method import Method, MethodRun
from splitting._methods.question import Question
from splitting._models.abilities import AdvisesIfUnfinished, Finding, can
from splitting._models.calls import doubts_of, mixing_advice_of
from splitting._models.protocol import Model
from splitting._runtime.session import Session, Stage
from splitting._runtime.settings import Settings

# Values of Δ, the share of the draws that get off a plateau.
_SLOW, _CRAWL = 0.02, 5e-5
_FIRST_LOOK = 3 / _CRAWL
_SURELY_MOVING = 5  # walks that have got off

CRAWLING = "The walks are crawling over a plateau."
_TRY_WIDENING = 'Try method="widening", which needs no slope.'

OnPlateau: TypeAlias = Literal["warn", "pause", "go on"]


def curve_of(run: Run, estimator: str, ending: Ending) -> Curve:
    curve = UNBIASED[estimator](run.record(*ending))._curve
    curve.advice = mixing_advice_of(run.model)
    return curve


class Walks(Run, MethodRun):
    def __init__(self, question: Question, on_plateau: OnPlateau, n_walks: int, key: int) -> None:
        self._threshold, self._estimator = question.threshold, question.estimator
        goal, strict = PassThreshold(self._threshold), self._estimator == "strict"
        super().__init__(question.model, goal, strict, n_walks, key)
        self._on_plateau = on_plateau

    @cached_property
    def _could_widen(self) -> bool:
        return inputs_to_check(self.model, False) > 0

    def _plateau(self) -> tuple[int, float]:
        """How many walks have left the level, and about the most that its Δ can be."""
        waiting, visits = self.ledger.census()
        passed = self.n_walks - waiting
        return passed, (passed + 3 + 2 * math.sqrt(passed)) / max(visits, self.ledger.idle_draws)

    def ending(self, settings: Settings) -> Ending | None:
        ending = super().ending(settings)
        if ending or self.context.n_evaluations < _FIRST_LOOK or self._on_plateau == "go on":
            return ending
        passed, delta = self._plateau()
        if delta < _CRAWL and self._on_plateau == "pause":
            return "stalled", CRAWLING
        # Where no walk gets off the plateau they will soon stall, and say so then.
        if delta < _CRAWL and passed >= _SURELY_MOVING and self._could_widen:
            self._on_plateau = "go on"
            n_draws = readable(math.log(self.n_walks / delta), 1)
            warn([f"{CRAWLING} Crossing it will take over {n_draws} draws. {_TRY_WIDENING}"])
        return None

    def estimate(self, ending: Ending) -> Estimate:
        status, reason = ending
        if status != "complete" and self.started and reason != CRAWLING:
            on_plateau = self._plateau()[1] < _SLOW and self._could_widen
            if on_plateau and (status == "stopped" or self._on_plateau != "go on"):
                ending = status, f"{reason} The walks are on a plateau. {_TRY_WIDENING}"
            if can(self.model, AdvisesIfUnfinished):
                ending = status, f"{ending[1]} {self.model.advice_if_unfinished}".strip()
        self._curve = curve_of(self, self._estimator, ending)
        estimate = self._curve.estimate(self._threshold)
        return replace(estimate, samples=self.samples(self._threshold.bound))

    def remarks(self) -> tuple[str, ...]:
        return self._curve.rounding_doubts(self._threshold, self.scores)


def walks(question: Question, on_plateau: OnPlateau = "warn") -> Method:
    return Method(partial(Walks, question, on_plateau))


def by_walks(question: Question, session: Session) -> Estimate:
    return question.answered_by(walks(question), session).estimate


def quantile_by_walks(
    model: Model, goal: PassQuantile, estimator: str, n_walks: int, session: Session, checked: bool
) -> tuple[QuantileEstimate, list[tuple[Run, Curve]]]:
    start = partial(Run, model, goal, estimator == "strict", n_walks)
    runs = session.run(Stage(), start, session.settings.n_replicas)
    curves = [curve_of(run, estimator, ending) for run, ending in runs]
    result, first = pooled_quantile(curves, goal.tail_probability), runs[0][0]
    samples, log_tail = first.samples(first.ledger.level), math.log(goal.tail_probability)
    doubts = doubts_of(model, Finding(result.quantile, log_tail, samples, n_walks * len(runs)))
    result = replace(result, warnings=result.warnings + doubts)
    n_inputs = inputs_to_check(model, goal.lower_tail) if checked else 0
    if n_inputs and math.isfinite(result.quantile):
        result = _checked(model, result, curves, n_inputs, session)
    walked = [(run, curve) for (run, _), curve in zip(runs, curves, strict=True)]
    return closed(result, model, samples, session), walked


def _checked(
    model: Model, result: QuantileEstimate, curves: list[Curve], n_inputs: int, session: Session
) -> QuantileEstimate:
    """No more than the tail probability should lie strictly beyond the quantile."""
    beyond = Threshold("below" if result.tail == "lower" else "above", result.quantile)
    variances = [c.interval(int(c.levels.searchsorted(beyond.bound))).variance for c in curves]
    figures = math.log(result.tail_probability), float(sum(variances)) / len(curves) ** 2
    check = cross_check(model, beyond, *figures, n_inputs, session)
    result = replace(result, cross_check=check.verdict)
    if check.verdict != "contradicted":
        return replace(result, notes=(check.note,))
    doubt = (
        f"{check.note} That is P[{beyond}], so the true quantile is likely further out. Try "
        'thresholds with probability(..., method="widening").'
    )
    return replace(result, warnings=(*result.warnings, doubt))
