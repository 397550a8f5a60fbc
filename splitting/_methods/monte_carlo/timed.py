"""Here plain paths note when they reach the event, which gives a first-passage curve."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.diagnostics import Ending
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, Integers, State
from splitting._inference.first_passage import TimedEstimates
from splitting._inference.intervals import BinomialInterval
from splitting._inference.results import Estimate
from splitting._methods.frame import LateTimes
from splitting._methods.monte_carlo.run import MonteCarlo, MonteCarloDetails
from splitting._models.paths.base import PathModel
from splitting._models.paths.path import Path
from splitting._models.paths.plain import hit_times
from splitting._models.protocol import Draws
from splitting._runtime.context import Context


@dataclass(frozen=True)
class TimedDetails(MonteCarloDetails):
    """These are the `details` of a Monte Carlo run that also counted its hits by time."""

    counts: Integers
    """This is the number of paths that had hit by each time."""
    n_served: int = 1
    """This many of the last times have enough hits to need no further run."""

    def by_time(self, estimate: Estimate) -> TimedEstimates:
        """Return the share of the paths that had hit by each time, with binomial intervals.

        `estimate` is not used, since the counts are all that is needed.
        """
        with np.errstate(divide="ignore"):
            logs = np.log(self.counts / self.n_draws)
        intervals = [BinomialInterval(n, self.n_draws - n) for n in self.counts.tolist()]
        return TimedEstimates(logs, [*intervals], self.n_served)


@dataclass(frozen=True)
class _HitTimes:
    """This is a model whose score is the time at which a path reaches the event."""

    path: Path
    bound: float

    def draw(self, n: int, context: Context) -> Draws:
        """Return the hit times of `n` plain paths as scores, with infinity for a miss.

        The paths are not kept, so the states are empty rows.
        """
        return Draws(np.empty((n, 0)), hit_times(self.path, self.bound, n, context))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Raise `NotImplementedError`. A `Model` must have this, but Monte Carlo never calls it."""
        raise NotImplementedError("plain draws never ask for this")


class TimedMonteCarlo(MonteCarlo):
    """This Monte Carlo run also counts the hits by each of the question's times."""

    def __init__(self, question: LateTimes, n_samples: int, key: int) -> None:
        assert isinstance(question.model, PathModel)
        model = _HitTimes(question.model.motion(), question.threshold.bound)
        super().__init__(model, Threshold("below", math.inf), n_samples, key)
        self._question, self._counts = question, np.zeros(len(question.readings), np.int64)

    def _see(self, scores: Floats) -> None:
        """Add a batch's hit times, which are its `scores`, to the counts by each time."""
        self._counts = self._counts + np.sort(scores).searchsorted(self._question.readings, "right")

    def estimate(self, ending: Ending) -> Estimate:
        """Return the chance by the horizon, with counts by time in `details`, and no samples."""
        threshold = self._question.threshold
        details = TimedDetails(self._n_samples, threshold, self._counts)
        return super().estimate(ending)._adding(event=str(threshold), samples=None, details=details)

    def state(self) -> State:
        return super().state() | {"counts by time": self._counts}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._counts = state["counts by time"]
