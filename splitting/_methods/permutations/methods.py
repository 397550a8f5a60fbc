"""The methods for one tail of a permutation test."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from splitting._inference.outright import exactly
from splitting._inference.results import Estimate
from splitting._methods.frame import Method, Probability, Runs, sized
from splitting._methods.permutations.question import PValue
from splitting._methods.permutations.ways import PlateauWalks, Resampling, enumerated, threshold_of
from splitting._models.permutations.base import Resamples
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

_COMMON = 0.03  # of the first look
_FEWEST_HITS = 100  # expected, for plain resampling to be within 20%
_WALKS_A_DEPTH, _MOST_WALKS = 70, 5000  # families die out in proportion to -log p
_STATES_BYTES, _FEWEST_WALKS = 2**27, 32  # the walks hold up to seven copies of their states
# Evaluations to cross a plateau: at which tables are tried, and, times patience, that are too many.
_WORTH_TABLES, _PATIENCES = 10**6, 30


class Enumeration(Method):
    """Score every arrangement."""

    name, answers = "exact", (PValue,)

    def applies_to(self, question: PValue) -> bool:
        return question.may_enumerate

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        return enumerated(question.model, session.settings)


class MostExtreme(Method):
    """Count the arrangements that tie with the observed one, if none is more extreme."""

    name, answers = "exact", (PValue,)

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        log_p = None if question.share else question.model.log_p_if_extreme()
        return None if log_p is None else exactly(log_p, threshold_of(question.model))


class PlainResamples(Method):
    name, answers = "monte-carlo", (PValue,)

    def applies_to(self, question: PValue) -> bool:
        return question.share >= _COMMON and question.share * question.n_resamples >= _FEWEST_HITS

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate:
        start = partial(Resampling, Resamples(question.model), threshold_of(question.model))
        return sized(Runs(start, _stage(question)), int(question.n_resamples), session)


@dataclass(frozen=True)
class WalksOnArrangements(Method):
    """Unless `is_patient`, the walks answer None at a plateau that tables might be quicker for."""

    name: ClassVar[str] = "walks"
    answers = (PValue,)

    is_patient: bool

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        null = question.model
        wanted = _WALKS_A_DEPTH * min(question.depth, null.log_arrangements)
        fitting = max(_FEWEST_WALKS, _STATES_BYTES / null.state_bytes)
        size = question.n_walks or int(min(fitting, np.clip(wanted, null.usual_walks, _MOST_WALKS)))
        most = _PATIENCES * session.settings.patience if self.is_patient else _WORTH_TABLES
        start = partial(PlateauWalks, Probability(null, threshold_of(null), size), most)
        estimate = sized(Runs(start, _stage(question)), size, session)
        return estimate if self.is_patient or estimate.status != "stalled" else None


class Tables(Method):
    """Enumerate the contingency tables of data with few distinct values."""

    name, answers = "exact", (PValue,)

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        settings = session.settings
        if settings.max_evaluations is not None:
            settings = replace(settings, max_evaluations=int(session.evaluations_left))
        return enumerated(question.model, settings, by_table=True)


def _stage(question: PValue) -> Stage:
    return Stage(question.alternative, question.alternative)
