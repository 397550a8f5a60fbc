"""This module makes the increasing random walks a method, with any of their three estimators."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from splitting._inference.results import Estimate
from splitting._methods.frame import (
    Claim,
    MethodRun,
    Probability,
    SizedMethod,
    SmallRun,
    Trial,
    first_pilot,
)
from splitting._methods.walks.record import with_record
from splitting._methods.walks.run import WalksRun
from splitting._methods.walks.small import SmallWalks
from splitting._models.abilities import MayMixSlowly, can
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage


@dataclass(frozen=True)
class Walks(SizedMethod):
    """This estimates a probability from how many moves the walks take to pass the threshold."""

    name: ClassVar[str] = "walks"
    needs: ClassVar[str] = "a coordinate"
    # A checkpoint of format 1 names no method, and knows its runs by their numbers alone.
    identity, stage, stage_ids = None, Stage(), ("",)

    alternative: str | None = None
    """This is the method to recommend if the walks are very slow. See `WalksRun`."""

    def applies_to(self, question: Probability) -> bool:
        """Return whether the walks have a score to climb. A path model needs a coordinate."""
        return getattr(question.model, "has_coordinate", True)

    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        return WalksRun(question, size, key, self.alternative)

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        """Run the walks. If their Markov moves mix too slowly, run them afresh with more steps."""
        if session.settings.rtol and can(question.model, MayMixSlowly):
            first = first_pilot(self._runs(question, guarded), question.n_walks, session)
            if not first._find("short-steps"):
                return super().answer(question, session, guarded)
        elif not (first := super().answer(question, session, guarded))._find("short-steps"):
            return first
        again = _Thorough(self.alternative).answer(question, session, guarded)
        # A doubtful answer is better than none, unless a checkpoint will let the call go on.
        return again if again.status == "complete" or session.settings.checkpoint else first

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        """Run the usual trial, and repeat it with more Markov steps if its moves mix too slowly."""
        trial = super().trial(question, session, guarded)
        if trial.price is None or not trial.result._find("short-steps"):
            return trial
        again = _Thorough(self.alternative).trial(question, session, guarded)
        return again if again.price or session.settings.checkpoint else Trial(trial.result)

    def claims(self, question: Probability, result: Estimate) -> tuple[Claim, ...]:
        """Return the result as a claim to be checked, unless it is unfinished or equal to 1.

        The walks follow the score's slope, and may miss a part of the event that the slope leads
        away from.
        """
        is_whole = all(run.status == "complete" for run in (result, *result.replicas))
        if not is_whole or result.log_probability == 0:
            return ()
        return (Claim(question, result.log_probability, result.log_variance),)

    def can_check(self, question: Probability) -> bool:
        return self.applies_to(question)

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun:
        """Run a few walks for as many evaluations as the result took."""
        wanted, left = session.n_evaluations, session.evaluations_to_plan
        start = partial(SmallWalks, question, min(wanted, left))
        [(run, ending)] = session.run(Stage(stage, "cross-check"), start)
        return SmallRun(run.estimate(ending), left < wanted)

    def complete(
        self, question: Probability, result: Estimate, own: Estimate | None, session: Session
    ) -> Estimate:
        """Return another method's result with the walks' record, and samples if it has none."""
        return with_record(question, result, own, session, partial(self.trial, question, session))


@dataclass(frozen=True)
class _Thorough(SizedMethod):
    """This runs the same walks with more Markov steps for each draw. See `MayMixSlowly`."""

    name: ClassVar[str] = "walks"
    stage = Stage("thorough walks", "walks with more steps")

    alternative: str | None

    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        """Return a new run of `size` walks, on a version of the model that takes more steps."""
        model = question.model
        assert can(model, MayMixSlowly)
        return WalksRun(replace(question, model=model.thorough()), size, key, self.alternative)
