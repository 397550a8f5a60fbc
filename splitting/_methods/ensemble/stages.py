"""The pilots of one question, and then its populations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from splitting._basics.types import Array
from splitting._inference.precision import size_for
from splitting._inference.results import Estimate
from splitting._methods.ensemble.learning import Learning
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.sampling import Sampling
from splitting._methods.frame import Guarded, Question, Runs, sized, trial
from splitting._models.paths.base import PathModel
from splitting._models.paths.functions import StateFunction
from splitting._runtime.session import Session, Stage

_PILOT_SHARE = 0.25  # of the size, for `rtol`: the usual size is often far more precise than that
_RTOL_SHARE = 0.85  # Student's interval, with its skew, is wider than sizing expects, and varies
_MOST_SURPLUS = 1.5  # of a pilot. With more, a larger run gains less than its size would say.
_NEAR = 2  # times a pilot's size. Up to there, what is wanted beyond it is only sizing's margin.


@dataclass(frozen=True)
class Stages:
    question: Question
    features: Callable[[Array], Any] | None
    session: Session
    guarded: bool = False
    allowance: float = math.inf
    """The work after which the pilots stop."""
    prefix: str = ""
    """Of the stages' names."""
    is_timed: bool = False

    @cached_property
    def _task(self) -> Task:
        model = self.question.model
        assert isinstance(model, PathModel)
        features = None if self.features is None else StateFunction("features", self.features)
        return Task(model.motion(), self.question.threshold.bound, features, self.is_timed)

    def _stage(self, name: str, start: Any) -> Runs:
        start = partial(Guarded, self.question.model, start) if self.guarded else start
        return Runs(start, f"{self.prefix}{'timed ' * self.is_timed}{name}")

    @cached_property
    def learning(self) -> Learning | Estimate:
        """Or else why there are no cells."""
        runs: Any = self._stage(
            "cells", partial(Learning, self._task, self.question.threshold, self.allowance)
        )
        [(run, ending)] = self.session.run(Stage(runs.stage), runs.start)
        outcome: Learning | Estimate = (
            run.estimate(ending) if ending[1] else getattr(run, "run", run)
        )
        return outcome

    def estimate(self, rtol: float | None = None) -> Estimate:
        if isinstance(learning := self.learning, Estimate):
            return learning
        assert learning.axes is not None
        assert learning.cells is not None
        question, session = self.question, self.session
        start = partial(Sampling, self._task, question.threshold, learning.axes, learning.cells)
        runs, size = self._stage("ensemble", start), question.n_walks
        if rtol := rtol or session.settings.rtol:
            size, rtol = math.ceil(_PILOT_SHARE * size), _RTOL_SHARE * rtol
        if rtol and self.allowance == math.inf and (pilot := trial(runs, size, session)).details:
            surplus = pilot.details.surplus
            if surplus > _MOST_SURPLUS and size_for(rtol, pilot, 1) > _NEAR * size:
                runs, size = self._stage("larger ensemble", start), math.ceil(size * surplus)
        return trial(runs, size, session) if question.is_trial else sized(runs, size, session, rtol)
