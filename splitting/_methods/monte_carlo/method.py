"""This module makes plain Monte Carlo a method, for an event that turns out not to be rare."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from splitting._inference.first_passage import n_times_served
from splitting._inference.precision import width_factor
from splitting._inference.results import Estimate
from splitting._methods.frame import (
    Guarded,
    LateTimes,
    Method,
    Probability,
    Runs,
    SmallRun,
    Trial,
    affordable_evaluations,
    replicated,
    usual_rtol,
)
from splitting._methods.monte_carlo.run import MonteCarlo
from splitting._methods.monte_carlo.run import MonteCarloDetails as MonteCarloDetails
from splitting._methods.monte_carlo.timed import TimedDetails, TimedMonteCarlo
from splitting._models.paths.jump import JumpModel
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

_USUAL_RTOL = 0.05  # The default walks give about this precision on a common event.
# With fewer hits in the pilot the event is rare, and the pilot cannot size a run.
_FEWEST_HITS = 10
# The number of draws is raised by this factor, since the exact interval is wider than a normal one.
# It also allows for the pilot's estimate being this many standard errors too high.
_MARGIN, _SIGMAS = 1.1, 2.5
# A cross-check aims at this many hits, with which it detects a result that is a third too low. It
# may take this much work, or as much as the result took.
_CHECK_HITS, _CHECK_WORK = 100, 5e8


@dataclass(frozen=True)
class PlainDraws(Method):
    """This counts the hits among independent draws, whose number a pilot of `n_pilot` chooses."""

    name: ClassVar[str] = "monte-carlo"
    answers = Probability, LateTimes

    n_pilot: int
    least_draw_cost: float
    """One draw is assumed to cost this much, until the pilot has measured the cost."""

    def least_cost(self, question: Probability, session: Session, rough: Estimate) -> float:
        """Return the least cost of enough draws for the call's precision, if `rough` is right."""
        return self.least_draw_cost * _n_draws(question, session, rough.probability)

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        """Run the pilot, and leave the size of the final run in the workspace for `answer`.

        The trial's result is None if the pilot stalled, or had too few hits to size a run.
        """
        began, stage = time.perf_counter(), Stage("plain draws", "Monte Carlo", pilot=1)
        pilot = _drawn(question, self.n_pilot, stage, session, guarded)
        if pilot.status != "complete":
            return Trial(pilot if pilot.status == "stopped" else None)
        if (n_hits := round(pilot.probability * self.n_pilot)) < _FEWEST_HITS:
            return Trial(None)
        wanted = _n_draws(question, session, pilot.probability / (1 + _SIGMAS / math.sqrt(n_hits)))
        affordable = affordable_evaluations(session, time.perf_counter() - began)
        session.workspace["n"] = max(1, int(min(wanted, affordable)))
        if isinstance(pilot.details, TimedDetails):
            session.workspace["n_served"] = n_times_served(pilot.details.counts)
        return Trial(pilot, wanted * session.cost / self.n_pilot)

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        """Count the hits among as many fresh draws as `trial` chose. `trial` must come first."""
        stage = Stage("plain draws", "Monte Carlo")
        estimate = _drawn(question, session.workspace["n"], stage, session, guarded)
        if not isinstance(details := estimate.details, TimedDetails):
            return estimate
        return replace(estimate, details=replace(details, n_served=session.workspace["n_served"]))

    def can_check(self, question: Probability) -> bool:
        """Return whether the model is a chain, since the ensemble is slow on its long paths."""
        return isinstance(question.model, JumpModel)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Count the hits of plain paths, or return None if the event is too rare to afford that."""
        # Each walk began with a plain path, so the work of one walk overestimates that of a path.
        each = max(self.least_draw_cost, session.work / max(1, question.n_walks))
        most = min(max(_CHECK_WORK, session.work) / each, session.evaluations_to_plan)
        if most * math.exp(log_expected) < _CHECK_HITS:
            return None
        n, own = math.ceil(_CHECK_HITS / math.exp(log_expected)), f"{stage}, by plain draws"
        start = partial(MonteCarlo, question.model, question.threshold, n)
        [(run, ending)] = session.run(Stage(own, "cross-check"), start)
        return SmallRun(run.estimate(ending), is_conclusive=True)


def _n_draws(question: Probability, session: Session, p: float) -> float:
    """Return how many draws reach the call's precision, if the event has probability `p`."""
    rtol = session.settings.rtol or usual_rtol(_USUAL_RTOL, question.n_walks)
    # The last term is for the width that an exact interval has even with no variance.
    n_hits = _MARGIN * width_factor(1) * (1 - p) / rtol**2 + 2 / rtol
    return n_hits / p if p else math.inf


def _drawn(
    question: Probability, n: int, stage: Stage, session: Session, guarded: bool
) -> Estimate:
    """Return the estimate from `n` independent draws."""
    start: Callable[[int, int], MonteCarlo] = partial(
        MonteCarlo, question.model, question.threshold
    )
    if isinstance(question, LateTimes):
        start = partial(TimedMonteCarlo, question)
    runs = Runs(partial(Guarded, question.model, start) if guarded else start, stage)
    estimate = replicated(runs, n, session)
    details = estimate.details or MonteCarloDetails(n, question.threshold)
    return replace(estimate, n_walks=n, details=details)
