"""The pilots of one question, and then its populations."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from splitting._basics.types import Array
from splitting._inference.precision import size_for
from splitting._inference.results import Estimate
from splitting._methods.ensemble.learning import Learning
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.sampling import USUAL_SIZE, USUAL_WORK, Sampling
from splitting._methods.ensemble.steering import with_drivers
from splitting._methods.frame import (
    Duration,
    Guarded,
    LateTimes,
    Probability,
    Runs,
    first_pilot,
    price_of,
    sized,
)
from splitting._models.paths.base import PathModel
from splitting._models.paths.functions import StateFunction
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

_PILOT_SHARE = 0.25  # of the size, for `rtol`: the usual size is often far more precise than that
_RTOL_SHARE = 0.85  # Student's interval, with its skew, is wider than sizing expects, and varies
_MOST_SURPLUS = 1.5  # of a pilot. With more, a larger run gains less than its size would say.
_NEAR = 2  # times a pilot's size. Up to there, what is wanted beyond it is only sizing's margin.
_LEAST_WORK = 5e7  # in which a pilot can find anything
_CHECK_SHARE, _CHAIN_CHECK = 0.4, 1e9  # of the walks' work; and the least for a `JumpModel`
_PILOTS_SHARE, _CHECK_SIZE = 0.7, 0.25  # of a check's work; and its most, of the usual size


@dataclass(frozen=True)
class Stages:
    question: Probability
    features: Callable[[Array], Any] | None
    session: Session
    guarded: bool = False
    allowance: float = math.inf
    """The work after which the pilots stop."""
    prefix: str = ""
    """Of the stages' names."""
    is_timed: bool = False
    """Whether the populations add up the paths' duration, and not their hits."""
    only_in_target: bool = False
    """Whether that duration counts only the time in the target."""
    horizon: float | None = None
    """In place of the model's own."""
    is_trial: bool = False
    """Whether only the first pilot of the populations is run."""

    @cached_property
    def _task(self) -> Task:
        model = self.question.model
        assert isinstance(model, PathModel)
        features = None if self.features is None else StateFunction("features", self.features)
        path = model.motion()
        if self.horizon is not None:
            path = path.with_ends(replace(path.ends, horizon=self.horizon))
        times = self.question.readings if isinstance(self.question, LateTimes) else ()
        bound = self.question.threshold.bound
        task = Task(path, bound, features, self.is_timed, self.only_in_target, times)
        with suppress(OutOfBudget):  # the first pilot then ends the call
            return self.session.in_time(with_drivers, task)
        return task

    def _stage(self, name: str, start: Any) -> Runs:
        start = partial(Guarded, self.question.model, start) if self.guarded else start
        label = "ensemble, learning its cells" if name == "cells" else "ensemble"
        kind = "in target, " * self.only_in_target + "timed " * self.is_timed
        return Runs(start, Stage(f"{self.prefix}{kind}{name}", label))

    @cached_property
    def learning(self) -> Learning | Estimate:
        """Or else why there are no cells."""
        runs: Any = self._stage(
            "cells", partial(Learning, self._task, self.question.threshold, self.allowance)
        )
        [(run, ending)] = self.session.run(runs.stage, runs.start)
        outcome: Learning | Estimate = (
            run.estimate(ending) if ending[1] else getattr(run, "run", run)
        )
        return outcome

    def estimate(self) -> Estimate:
        """Return the chance of the event."""
        assert not self.is_timed
        return self._mean_gain(None)

    def duration(self, rtol: float | None) -> Duration:
        """Return the mean length of the paths."""
        assert self.is_timed
        mean = self._mean_gain(rtol)
        duration = Duration(mean.log_probability, mean.log_variance, mean.status, "ensemble")
        skew = getattr(mean._interval, "skew", 0)
        return duration._adding(*mean.diagnostics, n_effective=mean.effective_families, skew=skew)

    def price_after(self, pilot: Estimate, rtol: float) -> float | None:
        """Return the work of the populations that would reach `rtol`, from those of a trial."""
        work = pilot.details.work if pilot.details else 0
        return price_of(pilot, work, _RTOL_SHARE * rtol, self.session)

    def _mean_gain(self, rtol: float | None) -> Estimate:
        """Return the populations' mean gain, in the form that sizing and replicas work on."""
        if isinstance(learning := self.learning, Estimate):
            return learning
        assert learning.axes is not None
        assert learning.cells is not None
        question, session = self.question, self.session
        start = partial(Sampling, learning.task, question.threshold, learning.axes, learning.cells)
        runs, size = self._stage("ensemble", start), question.n_walks
        if rtol := rtol or session.settings.rtol:
            size, rtol = math.ceil(_PILOT_SHARE * size), _RTOL_SHARE * rtol
        is_sized = rtol and self.allowance == math.inf
        if rtol and is_sized and (pilot := first_pilot(runs, size, session)).details:
            surplus = pilot.details.surplus
            if surplus > _MOST_SURPLUS and size_for(rtol, pilot, 1) > _NEAR * size:
                runs, size = self._stage("larger ensemble", start), math.ceil(size * surplus)
        if self.is_trial:
            return first_pilot(runs, size, session)
        return sized(runs, size, session, rtol)


def small_stages(
    question: Probability, features: Callable[[Array], Any] | None, session: Session, stage: str
) -> Stages | None:
    """Return the stages of a cross-check, or None if its share of the work is too little."""
    work = _CHECK_SHARE * session.work
    model = question.model
    assert isinstance(model, PathModel)
    if isinstance(model, JumpModel) or not model.motion().start.fixed:
        # The walks too easily miss a rare jump, or the tail of the start.
        work = max(work, _CHAIN_CHECK)
    if work < _LEAST_WORK:
        return None
    size = math.ceil(USUAL_SIZE * min(_CHECK_SIZE, (1 - _PILOTS_SHARE) * work / USUAL_WORK))
    small, allowance = replace(question, n_walks=size), _PILOTS_SHARE * work
    return Stages(small, features, session, True, allowance, f"{stage}, ", is_trial=True)
