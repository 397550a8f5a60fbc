"""Define the methods that the planner can choose for one tail of a permutation test."""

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

_COMMON = 0.03  # plain resampling is used if at least this share of the pilot was in the tail
_FEWEST_HITS = 100  # expected hits that plain resampling needs, to be within 20%
# The default number of walks grows with -log p, since families die out in proportion to it.
_WALKS_A_DEPTH, _MOST_WALKS = 70, 5000
# That number is cut to fit the states in this much memory. The walks hold up to seven copies.
_STATES_BYTES, _FEWEST_WALKS = 2**27, 32
# If a plateau would take more evaluations to cross than the first number, tables are tried. If it
# would take more than the second number times `patience`, the walks give up.
_WORTH_TABLES, _PATIENCES = 10**6, 30


class Enumeration(Method):
    """Find the exact p-value by scoring every arrangement, if there are few enough."""

    name, answers = "exact", (PValue,)

    def applies_to(self, question: PValue) -> bool:
        """Return whether the arrangements are few enough, and the budget large enough."""
        return question.may_enumerate

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        """Return the exact p-value from all the arrangements, or a stopped result."""
        return enumerated(question.model, session.settings)


class MostExtreme(Method):
    """Find the exact p-value by a formula, if no arrangement is more extreme than the data."""

    name, answers = "exact", (PValue,)

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        """Return the exact p-value, or None unless the data is known to be the most extreme."""
        log_p = None if question.share else question.model.log_p_if_extreme()
        return None if log_p is None else exactly(log_p, threshold_of(question.model))


class PlainResamples(Method):
    """Estimate a p-value that is not small, as the share of random arrangements in the tail."""

    name, answers = "monte-carlo", (PValue,)

    def applies_to(self, question: PValue) -> bool:
        """Return whether the pilot found the tail common enough for plain resampling."""
        return question.share >= _COMMON and question.share * question.n_resamples >= _FEWEST_HITS

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate:
        """Return the p-value from `n_resamples` random arrangements, or more if `rtol` asks."""
        start = partial(Resampling, Resamples(question.model), threshold_of(question.model))
        return sized(Runs(start, _stage(question)), int(question.n_resamples), session)


@dataclass(frozen=True)
class WalksOnArrangements(Method):
    """Estimate a small p-value by the walks.

    Unless `is_patient`, the answer is None once the walks stall, as they do on a plateau for which
    `Tables` might be quicker.
    """

    name: ClassVar[str] = "walks"
    answers = (PValue,)

    is_patient: bool

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        """Run the walks and return their p-value, or None if they stall and are not patient.

        By default their number grows with the pilot's guess at -log p, as far as memory allows.
        """
        null = question.model
        wanted = _WALKS_A_DEPTH * min(question.depth, null.log_arrangements)
        fitting = max(_FEWEST_WALKS, _STATES_BYTES / null.state_bytes)
        size = question.n_walks or int(min(fitting, np.clip(wanted, null.usual_walks, _MOST_WALKS)))
        most = _PATIENCES * session.settings.patience if self.is_patient else _WORTH_TABLES
        start = partial(PlateauWalks, Probability(null, threshold_of(null), size), most)
        estimate = sized(Runs(start, _stage(question)), size, session)
        return estimate if self.is_patient or estimate.status != "stalled" else None


class Tables(Method):
    """Find the exact p-value from the contingency tables of data with few distinct values."""

    name, answers = "exact", (PValue,)

    def answer(self, question: PValue, session: Session, guarded: bool = False) -> Estimate | None:
        """Return the exact p-value from all contingency tables, or None if those cannot be used."""
        settings = session.settings
        if settings.max_evaluations is not None:
            settings = replace(settings, max_evaluations=int(session.evaluations_left))
        return enumerated(question.model, settings, by_table=True)


def _stage(question: PValue) -> Stage:
    """Return the stage for this tail's runs, which fixes their checkpoint key and random stream."""
    return Stage(question.alternative, question.alternative)
