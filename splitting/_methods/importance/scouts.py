"""Small runs of the other methods, whose states follow the law given the event."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from splitting._basics.diagnostics import Ending, diagnostic
from splitting._basics.types import Floats
from splitting._inference.results import Estimate
from splitting._methods.frame import Guarded, Probability, run_once
from splitting._methods.importance.fitting import Evidence
from splitting._methods.importance.sampling import input_space
from splitting._methods.walks.run import WalksRun
from splitting._methods.widening.small import SmallTempering
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

_PLATEAU_DRAWS = 25  # for each walk, at one level, after which widening is the cheaper scout
# How many independent states one is worth, for a fit. Neighbours share their ancestors.
_WALK_WORTH, _WIDENING_WORTH = 0.25, 0.6
_FAMILY_WORTH = 1.5  # the most for all the states of one family


@dataclass(frozen=True)
class Report:
    estimate: Estimate
    states: Floats
    worth: float

    @property
    def reached(self) -> bool:
        return self.estimate.status == "complete"

    @property
    def evidence(self) -> Evidence:
        worth = min(self.worth, _FAMILY_WORTH * self.estimate.effective_families / len(self.states))
        return Evidence(self.states, np.full(len(self.states), worth))


class _ImpatientWalks(WalksRun):
    largest_batch, blames_plateaus = 256, False

    def ending(self, settings: Settings) -> Ending | None:
        if (ending := super().ending(settings)) or not self.started:
            return ending
        if max(self.ledger.census()[1], self.ledger.idle_draws) > _PLATEAU_DRAWS * self.n_walks:
            return "stalled", diagnostic("plateau", cost="")
        return None


def walk(
    question: Probability, n_walks: int, session: Session, stage: Stage, guarded: bool
) -> Report:
    scout = Probability(question.model, question.threshold, n_walks)
    start = partial(_ImpatientWalks, scout, n_walks)
    run, ending = run_once(start, stage, session, question.model if guarded else None)
    estimate = run.estimate(ending)
    if estimate.status != "complete":
        return Report(estimate, np.empty(0), 0)
    space = input_space(question)
    states = space.from_normals(run.states_from(question.threshold.bound))
    return Report(estimate, states, _WALK_WORTH)


def widen(
    question: Probability,
    log_expected: float | None,
    allowance: float,
    size: int,
    session: Session,
    stage: Stage,
) -> Report:
    start = partial(SmallTempering, question, log_expected, int(allowance), size)
    [(guarded, ending)] = session.run(stage, partial(Guarded, question.model, start))
    states = np.empty(0) if (found := guarded.run.population) is None else found.states
    return Report(guarded.estimate(ending), states, _WIDENING_WORTH)
