"""This module runs the ensemble's two stages for a question: the pilots, then the populations."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from splitting._basics.types import Array
from splitting._inference.precision import width_factor
from splitting._inference.results import Estimate
from splitting._methods.ensemble.learning import Learning
from splitting._methods.ensemble.running import Task
from splitting._methods.ensemble.sampling import USUAL_SIZE, USUAL_WORK, Precision, Sampling
from splitting._methods.ensemble.steering import with_drivers
from splitting._methods.frame import (
    Duration,
    Guarded,
    LateTimes,
    Probability,
    Runs,
    first_pilot,
    last_pilot,
    price_of,
    replicated,
)
from splitting._models.paths.base import PathModel
from splitting._models.paths.functions import StateFunction
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

# With `rtol`, the first run has this share of the size, since the usual size is often far more
# precise than was asked for.
_PILOT_SHARE = 0.25
# A run is planned for an interval this many times wider than a normal one. Student's interval with
# its skew is wider, and one large result widens it more. About one run in twelve misses `rtol` with
# this factor, and one in four with 1.12.
_WIDENING = 1.22
# A run is sized for this much more than its pilot asks. Larger populations are less skewed and
# gain more for their work, and the run stops as soon as it has had enough of them.
_SIZE_MARGIN = 1.5
# If a pilot has underrated the variance, the populations may grow this many times in number.
_MOST_GROWTH = 4
_LEAST_WORK = 5e7  # With less work than this a pilot finds nothing, so no check is made.
# A check may take this share of the checked result's work. For a `JumpModel` or a random start it
# may always take `_CHAIN_CHECK`.
_CHECK_SHARE, _CHAIN_CHECK = 0.4, 1e9
# A check of a model of formulas may always take this much work, since its walks are too quick for
# any share of their work to pay for a check. This takes about as long as `_CHAIN_CHECK` does.
_FORMULAS_CHECK = 2.5e9
# The pilots get this share of a check's work. Its populations have at most the second share of the
# usual size.
_PILOTS_SHARE, _CHECK_SIZE = 0.7, 0.25


@dataclass(frozen=True)
class Stages:
    """This learns the cells for a question, and then runs populations on them."""

    question: Probability
    features: Callable[[Array], Any] | None
    session: Session
    guarded: bool = False
    allowance: float = math.inf
    """The pilots stop after this much work."""
    prefix: str = ""
    """This is put before the name of each stage."""
    is_timed: bool = False
    """This says whether the populations add up the paths' duration, and not their hits."""
    only_in_target: bool = False
    """This says whether the duration counts only the time in the target."""
    horizon: float | None = None
    """This replaces the model's own horizon, unless it is None."""
    is_trial: bool = False
    """This says whether to stop after the first small run of populations."""

    @cached_property
    def _task(self) -> Task:
        """Return the task for the question: which paths to follow, and what to add up."""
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
        """Return the recipe for the runs of the stage `name`, which is "cells" or "ensemble".

        `start` makes a run: from a key for "cells", and from a size and a key for "ensemble". The
        run is wrapped in `Guarded` if `guarded` is set.
        """
        start = partial(Guarded, self.question.model, start) if self.guarded else start
        label = "ensemble, learning its cells" if name == "cells" else "ensemble"
        kind = "in target, " * self.only_in_target + "timed " * self.is_timed
        return Runs(start, Stage(f"{self.prefix}{kind}{name}", label))

    @cached_property
    def learning(self) -> Learning | Estimate:
        """Return the finished pilots, or an empty estimate that says why there are no cells."""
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
        """Return the work that it would take to reach `rtol`, judging by a trial's `pilot`.

        As in `Trial.price`, None means that there is no more to run.
        """
        work = pilot.details.work if pilot.details else 0
        return price_of(pilot, work, rtol, self.session, self._size_for(rtol, pilot))

    def _wanted_variance(self, rtol: float) -> float:
        """Return the relative variance with which each replica makes the result meet `rtol`."""
        return (math.asinh(rtol) / _WIDENING) ** 2 / width_factor(self.session.settings.n_replicas)

    def _size_for(self, rtol: float, pilot: Estimate) -> float:
        """Return the size at which a pilot says that a run will just meet `rtol`."""
        return pilot.n_walks * pilot.log_variance / self._wanted_variance(rtol)

    def _mean_gain(self, rtol: float | None) -> Estimate:
        """Return the populations' mean gain, which is a chance or a duration.

        Either comes as an `Estimate`, since sizing and replicas work on that type.
        """
        if isinstance(learning := self.learning, Estimate):
            return learning
        assert learning.axes is not None
        assert learning.cells is not None
        question, session = self.question, self.session
        start = partial(Sampling, learning.task, question.threshold, learning.axes, learning.cells)
        runs, size = self._stage("ensemble", start), question.n_walks
        if rtol := rtol or session.settings.rtol:
            size = math.ceil(_PILOT_SHARE * size)
        if self.is_trial:
            return first_pilot(runs, size, session)
        if not rtol:
            return replicated(runs, size, session)
        pilot, affordable = last_pilot(runs, size, session)
        if affordable is None:
            return pilot
        wanted = _SIZE_MARGIN * self._size_for(rtol, pilot)
        size = max(pilot.n_walks, int(min(wanted, affordable)))
        precision = Precision(
            self._wanted_variance(rtol),
            pilot.log_variance * pilot.n_walks / size,
            max(1, min(_MOST_GROWTH, affordable / size)),
        )
        return replicated(
            self._stage("ensemble", partial(start, precision=precision)), size, session
        )


def small_stages(
    question: Probability, features: Callable[[Array], Any] | None, session: Session, stage: str
) -> Stages | None:
    """Return the stages of a cross-check, or None if its share of the work is too little.

    `stage` is put before the names of the check's runs in a checkpoint.
    """
    work = _CHECK_SHARE * session.work
    model = question.model
    assert isinstance(model, PathModel)
    if isinstance(model, JumpModel) or not model.motion().start.fixed:
        # The walks too easily miss a rare jump, or the tail of the start.
        work = max(work, _CHAIN_CHECK)
    if (compiled := model.motion().dynamics.compiled) and compiled.is_of_formulas:
        work = max(work, _FORMULAS_CHECK)
    if work < _LEAST_WORK:
        return None
    size = math.ceil(USUAL_SIZE * min(_CHECK_SIZE, (1 - _PILOTS_SHARE) * work / USUAL_WORK))
    small, allowance = replace(question, n_walks=size), _PILOTS_SHARE * work
    return Stages(small, features, session, True, allowance, f"{stage}, ", is_trial=True)
