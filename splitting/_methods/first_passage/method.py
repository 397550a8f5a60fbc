"""The curve is split into a few questions, each about one horizon and the times just before it.

A run to the last time also notes when its paths hit, which estimates the whole curve without bias.
But few of its paths hit early. A run *serves* the times for which it has enough hits to give an
interval. The earlier times get another run, whose horizon is the latest of them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Floats
from splitting._inference.first_passage import Passages, TimedEstimates, VagueInterval
from splitting._inference.intervals import Interval, Point, UpperBound
from splitting._inference.precision import misses
from splitting._inference.results import Estimate
from splitting._methods.frame import FirstPassage, LateTimes, Method, Probability
from splitting._models.paths.base import PathModel
from splitting._runtime.session import Session

# Each run costs about as much as the first and reaches over one more decade of the curve, so this
# bounds the cost at that of five probabilities.
_MOST_RUNS = 5


@dataclass(frozen=True)
class ByHorizons(Method):
    """This estimates a first-passage curve from runs with ever shorter horizons."""

    name: ClassVar[str] = "horizons"
    answers = (FirstPassage,)

    ask: Callable[[Probability, Session], Estimate]
    """This calls the planner, which chooses the method for each run."""
    notes_times: bool = True
    """This says whether the methods note when their paths hit. If not, each time needs a run."""

    def answer(self, question: FirstPassage, session: Session, guarded: bool = False) -> Passages:
        """Estimate the chance of the event by each of the question's times, the latest first.

        Times that no run serves get only vague intervals. If the first run does not finish, or a
        budget stops any run of a call with a checkpoint, the curve has at most upper bounds.
        `guarded` is not used.
        """
        model, readings = question.model, question.readings
        assert isinstance(model, PathModel)
        logs, intervals = np.full(len(readings), math.nan), list[Interval | None]()
        intervals += [None] * len(readings)
        is_start_known = model.motion().start.fixed and readings[0] == 0 < readings[-1]
        n_left, runs = len(readings), list[Estimate]()
        while n_left > is_start_known and (len(runs) < _MOST_RUNS or not self.notes_times):
            run = self._run(question, n_left, session.account(True, f"horizon {len(runs) + 1}, "))
            if run.status != "complete":
                if not runs or (run.status == "stopped" and session.settings.checkpoint):
                    return _unfinished(run, len(readings))
                logs[:n_left][np.isnan(logs[:n_left])] = run.log_probability
                break
            found = _by_time(run, n_left)
            logs[:n_left] = found.log_probabilities
            # Only the first run's warnings reach the result. So a later run that is unsure gives no
            # intervals, and `_joined` gives its times vague ones.
            intervals[:n_left] = [None] * n_left if runs and run._is_unsure else found.intervals
            runs.append(run)
            n_left -= found.n_served
        if is_start_known:
            path = model.motion()
            [is_hit] = path.ends.outcomes(path.start.examples()[:1], question.last.threshold.bound)[
                1
            ]
            logs[0] = 0 if is_hit else -math.inf
            intervals[0] = Point(logs[0])
        return _joined(
            runs[0]._adding(*misses(runs[0], session.settings.rtol)), logs, intervals, question
        )

    def _run(self, question: FirstPassage, n_times: int, session: Session) -> Estimate:
        """Estimate the chance by the first `n_times` times, the last of which is the horizon."""
        assert isinstance(question.model, PathModel)
        readings = tuple(question.readings[:n_times].tolist())
        last = replace(question.last, model=question.model.until(readings[-1]))
        return self.ask(
            LateTimes(**vars(last), readings=readings) if self.notes_times else last, session
        )


def _by_time(run: Estimate, n_times: int) -> TimedEstimates:
    """Return a complete run's estimates for each of its times.

    The last time gets the run's main estimate. The others are NaN if the run did not note times.
    """
    found = run.details.by_time(run) if hasattr(run.details, "by_time") else None
    found = found or TimedEstimates(np.full(n_times, math.nan), [None] * n_times, 1)
    found.log_probabilities[-1], found.intervals[-1] = run.log_probability, run._interval
    return found


def _unfinished(run: Estimate, n_times: int) -> Passages:
    """Return the curve for a run that did not finish, which gives at most an upper bound."""
    bound = UpperBound((run._interval,) * (run.status == "stalled"))
    return Passages(run, np.full(n_times, run.log_probability), (bound,) * n_times)


def _joined(
    last: Estimate, logs: Floats, intervals: list[Interval | None], question: FirstPassage
) -> Passages:
    """Return the whole curve, given the run to the last time and the estimates for all the times.

    A time with no interval gets a vague one, which is bounded by the next later interval. A
    diagnostic names the latest such time.
    """
    later, filled = last._interval, list[Interval]()
    for log, interval in zip(logs[::-1].tolist(), intervals[::-1], strict=True):
        later = interval or later
        filled.append(interval or VagueInterval(-math.inf if math.isnan(log) else log, later))
    if vague := [i for i, interval in enumerate(intervals) if interval is None]:
        last = last._adding(diagnostic("early-times", time=question.times[vague[-1]]))
    return Passages(last, logs, tuple(filled[::-1]))
