"""Make small runs of other methods, to get states that follow the law given the event.

Importance sampling fits its first proposal to such states, and tests later proposals on them.
"""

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

# After this many draws for each walk at one level, widening is the cheaper pilot.
_PLATEAU_DRAWS = 25
# In a fit, one state is worth this many independent ones, since states share their ancestors.
_WALK_WORTH, _WIDENING_WORTH = 0.25, 0.6
_FAMILY_WORTH = 1.5  # the most that all the states of one family are worth together


@dataclass(frozen=True)
class Report:
    """A report holds a small run's estimate, its states, and what one state is worth in a fit."""

    estimate: Estimate
    states: Floats
    worth: float

    @property
    def reached(self) -> bool:
        """Return whether the run reached the event."""
        return self.estimate.status == "complete"

    @property
    def evidence(self) -> Evidence:
        """Return the states as evidence for a fit, worth less if they have few ancestors."""
        worth = min(self.worth, _FAMILY_WORTH * self.estimate.effective_families / len(self.states))
        return Evidence(self.states, np.full(len(self.states), worth))


class _ImpatientWalks(WalksRun):
    """These walks stall early on a plateau, so that widening can take over as the pilot."""

    largest_batch, blames_plateaus = 256, False

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, with a stall on a plateau, or None if it goes on."""
        if (ending := super().ending(settings)) or not self.started:
            return ending
        if max(self.ledger.census()[1], self.ledger.idle_draws) > _PLATEAU_DRAWS * self.n_walks:
            return "stalled", diagnostic("plateau", cost="")
        return None


def walk(
    question: Probability, n_walks: int, session: Session, stage: Stage, guarded: bool
) -> Report:
    """Run `n_walks` walks to the event, and report their states in it.

    If `guarded`, an error at a far-out input stalls the run, and is not raised.
    """
    pilot = Probability(question.model, question.threshold, n_walks)
    start = partial(_ImpatientWalks, pilot, n_walks)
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
    """Run widening within `allowance` evaluations and `size` particles, and report its states.

    `log_expected` is a guess at the event's log-probability, if there is one.
    """
    start = partial(SmallTempering, question, log_expected, int(allowance), size)
    [(guarded, ending)] = session.run(stage, partial(Guarded, question.model, start))
    states = np.empty(0) if (found := guarded.run.population) is None else found.states
    return Report(guarded.estimate(ending), states, _WIDENING_WORTH)
