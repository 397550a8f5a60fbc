"""The paper's method: increasing random walks, and one of its three estimators."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

from splitting._basics.logarithms import readable
from splitting._basics.types import Ending
from splitting._basics.warnings import warn
from splitting._engine.goals import PassThreshold
from splitting._engine.run import Run
from splitting._inference.curve import Curve
from splitting._inference.estimators import UNBIASED
from splitting._inference.results import Estimate
from splitting._methods.cross_check import inputs_to_check
from splitting._methods.method import Method, MethodRun
from splitting._methods.question import Question
from splitting._models.abilities import AdvisesIfUnfinished, can
from splitting._models.calls import mixing_advice_of
from splitting._runtime.session import Session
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
