"""This module makes replay a method, and a check on the methods that split forwards in time."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from splitting._basics.diagnostics import diagnostic
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.frame import Guarded, Method, MethodRun, Probability, SmallRun
from splitting._methods.walks.small import SmallWalks
from splitting._methods.widening.search import exponent_for, target_share
from splitting._methods.widening.small import SmallTempering
from splitting._methods.widening.tempering import usual_step
from splitting._models.noise.model import NoiseModel
from splitting._models.noise.paths import DrivenPaths
from splitting._models.noise.trials import driven_start, driven_step
from splitting._models.paths.base import PathModel
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.work import round_work
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.session import Paused, Session
from splitting._runtime.stage import Stage

_PREFIX = "replay, "
# If the user did not ask for replay, it may take this much work, about half a minute, at the usual
# `n_walks`. Or it may take this many times the other methods' work, if that is more.
_MOST_WORK, _USUAL_WALKS, _MOST_TIMES = 4e10, 1000, 3
# Replay is not begun unless each walk or particle can have this many evaluations.
_LEAST_EVALUATIONS = 40
# A check may take this share of the result's work, so that the default stays nearly as quick.
_CHECK_SHARE = 0.3
# With a random start or a horizon, where one draw most often decides the event, a check may take
# this much however quick the result was.
_LEAST_CHECK = 1e8
_FEWEST_PARTICLES, _MOST_PARTICLES = 50, 1000
# These estimate the batches that a check takes. Widening needs the first number to get states in
# the event, and the second for each step back to the true law. The walks need the third for each
# unit of -log(p).
_FIRST_BATCHES, _BATCHES_A_STEP, _BATCHES_A_DEPTH = 10, 6, 16
_WALKS_BATCH = 25  # A batch of a check's walks is assumed to have this many paths.
_FEWEST_BATCHES = 40  # No check takes fewer batches, which limits the length of its paths.

NOT_REPEATABLE = (
    'method="replay" does not apply to this {model}: its {part} gave other results from the same '
    "random numbers, or failed on a single row. Each row must depend only on its own state and on "
    "numbers from the rng that is given, and not on its place or on another generator."
)


@dataclass(frozen=True)
class Replay(Method):
    """This answers a question about paths by asking it about the random numbers that drive them."""

    name: ClassVar[str] = "replay"
    needs: ClassVar[str] = "a MarkovModel, DiffusionModel or DoubleWellModel"

    ask: Callable[[Probability, Session, bool], Estimate]
    """This calls the planner, which chooses among the methods for a function of the noise."""

    @property
    def identity(self) -> str:
        """Return the name alone for checkpoints, since the `repr` of `ask` holds an address."""
        return self.name

    def applies_to(self, question: Probability) -> bool:
        """Return whether the model is of paths, and is not a `JumpModel`."""
        model = question.upward_model
        return isinstance(model, PathModel) and not isinstance(model, JumpModel)

    def answer(
        self, question: Probability, session: Session, guarded: bool = False
    ) -> Estimate | None:
        """Return the estimate, or None if `guarded` and the model's paths cannot be replayed."""
        model = question.model
        assert isinstance(model, PathModel)
        try:
            paths = _fitted(model, session, guarded)
        except OutOfBudget as error:
            return no_estimate(self.name, question.threshold, error.ending)
        if paths is None or (guarded and not paths.longest):  # paths that all end at once
            return None
        noise = NoiseModel(paths, model.keeps_paths)
        own, size = session.account(True, _PREFIX), question.n_walks * session.settings.n_replicas
        if guarded:
            others = session.parents[0].work - session.work
            own.allowance = max(_MOST_WORK * size / _USUAL_WALKS, _MOST_TIMES * others)
        if own.allowance < _LEAST_EVALUATIONS * size * noise.work_an_evaluation:
            return self._too_long(question)
        try:
            found = self.ask(replace(question, model=noise), own, guarded)
        except Paused as paused:
            if paused.account is not own:
                raise
            return self._too_long(question)
        return found._adding(method=self.name, estimator=self.name)

    def _too_long(self, question: Probability) -> Estimate:
        """Return the stalled result that says that the paths are too long to replay."""
        return no_estimate(self.name, question.threshold, ("stalled", diagnostic("long-replay")))

    def complete(
        self, question: Probability, result: Estimate, own: Estimate | None, session: Session
    ) -> Estimate:
        """Add paths from a small replay, if they were asked for and the walks found none."""
        is_wanted = getattr(question.model, "keeps_paths", False) and result.probability > 0
        if not is_wanted or (result.samples is not None and len(result.samples)):
            return result
        few = replace(question, n_walks=_FEWEST_PARTICLES)
        account = session.account(True, "paths, ")
        account.settings = replace(account.settings, rtol=None, n_replicas=1)
        try:
            own = own or self.answer(few, account, guarded=True)
        except Paused as paused:
            if paused.account is not session:
                raise
        return result if own is None or own.samples is None else result._adding(samples=own.samples)

    def can_check(self, question: Probability) -> bool:
        """Return whether replay can cross-check the walks, which it can wherever it applies."""
        return self.applies_to(question)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Run a small widening, or else a few walks, on the paths' random numbers.

        Return None if either would take too much work, or the paths cannot be replayed.
        """
        model = question.model
        assert isinstance(model, PathModel)
        path = model.motion()
        has_least = not path.start.fixed or path.ends.horizon < math.inf
        work = max(_CHECK_SHARE * session.work, has_least * _LEAST_CHECK)
        most_steps = work / _FEWEST_BATCHES / round_work(0, 0, 1)
        paths = None
        if most_steps >= 1:
            with suppress(OutOfBudget):
                paths = _fitted(model, session, True, most_steps)
        if paths is None or paths.longest >= int(most_steps):
            return None
        # A path that wide noise has sent far away must not hold up the check.
        noise = NoiseModel(replace(paths, last_step=paths.n_steps))
        small, left = replace(question, model=noise), session.evaluations_to_plan
        start: Callable[[int], MethodRun]
        if wanted := _for_widening(paths, log_expected, work):
            allowance = int(min(wanted, left))
            start = partial(SmallTempering, small, log_expected, allowance, _MOST_PARTICLES)
        elif noise.has_coordinate and (wanted := _for_walks(paths, log_expected, work)):
            start = partial(SmallWalks, small, min(wanted, left))
        else:
            return None
        own_stage = Stage(f"{stage}, by replay", "cross-check")
        [(run, ending)] = session.run(own_stage, partial(Guarded, noise, start))
        return SmallRun(run.estimate(ending)._adding(method=self.name), left < wanted)


def _fitted(
    model: PathModel, session: Session, guarded: bool, most_steps: float = math.inf
) -> DrivenPaths | None:
    """Return the model's paths as a function of their noise, which is kept for later turns.

    The trial paths that measure their length take at most `most_steps` steps. If the model cannot
    be replayed, return None if `guarded`, and otherwise raise the error.
    """

    def fit() -> DrivenPaths:
        path = model.motion()
        start, step = driven_start(path), driven_step(path)
        if start is None or step is None:
            part = "start" if start is None else "step"
            raise ValueError(NOT_REPEATABLE.format(model=type(model).__name__, part=part))
        return DrivenPaths(path, start, step).fitted(most_steps)

    if (name := f"noise, up to {most_steps}") not in session.workspace:
        paths = None
        with suppress(*[Exception] * guarded), capturing_warnings([]):
            paths = session.in_time(fit)
        session.workspace[name] = paths
    found: DrivenPaths | None = session.workspace[name]
    return found


def _for_widening(paths: DrivenPaths, log_expected: float, work: float) -> float:
    """Return the evaluations that this work pays for, or 0 if they are too few for widening."""
    exponent = exponent_for(log_expected, target_share(paths.n_numbers))
    n_steps = -math.log(exponent) / math.log1p(usual_step(paths.n_numbers))
    n_batches = _FIRST_BATCHES + _BATCHES_A_STEP * n_steps
    n_evaluations = (work - n_batches * paths.batch_work) / paths.path_work
    return n_evaluations if n_evaluations >= _FEWEST_PARTICLES * n_batches else 0


def _for_walks(paths: DrivenPaths, log_expected: float, work: float) -> float:
    """Return the evaluations that this work pays for, or 0 if they are too few for the walks."""
    n_batches = work / (paths.batch_work + _WALKS_BATCH * paths.path_work)
    return _WALKS_BATCH * n_batches if n_batches >= -_BATCHES_A_DEPTH * log_expected else 0
