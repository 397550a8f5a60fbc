"""This module makes failure biasing a method for the chance of a chain's target."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._inference.rounding import NearScores
from splitting._inference.weighted import WeightedMean
from splitting._methods.biasing.flattening import (
    Flattening,
)
from splitting._methods.frame import MethodRun, Probability, SizedMethod
from splitting._models.abilities import can
from splitting._models.paths.abilities import BiasedPaths, CanBeBiased, Tilt
from splitting._models.protocol import Model
from splitting._runtime.settings import Settings

# This many paths are drawn for each of `n_walks`, since a path costs far less than a walk.
_PATHS_A_PARTICLE = 10
# Paths that outlast the tilt are no longer helped towards the event. A tilt lacks long paths if
# those could hold more than this share of the estimate.
_MOST_UNSEEN = 0.05
_RULE_OF_THREE = 3  # This is the 95% upper bound on the mean of a count that was seen to be 0.
# A tilt also lacks long paths if the longest 2% of its hits have over 15% of the hits' weight.
_LONGEST, _MOST_FOR_THE_LONGEST = 0.02, 0.15
_FEWEST_TO_RANK = 50  # That test needs this many hits, so that the longest 2% include one.


@dataclass(frozen=True)
class Biasing(SizedMethod):
    """This estimates a chain's chance of the event by making its rare jumps common."""

    name: ClassVar[str] = "widening"
    stage_ids = ("widening",)

    def applies_to(self, question: Probability) -> bool:
        """Return whether the model, turned so that the event is its upper tail, can be tilted."""
        return can(question.upward_model, CanBeBiased)

    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        return _BiasingRun(question.model, question.threshold, size, key)


@dataclass(frozen=True)
class BiasingDetails:
    """These are the `details` of an estimate by failure biasing."""

    n_paths: int
    effective_size: float
    """This is the effective sample size: the number of equally weighted paths that is as good."""

    @property
    def effort(self) -> str:
        """Return the size of the run in words, for the printed result."""
        return f"{self.n_paths:,} paths"


class _BiasingRun(Flattening, MethodRun):
    """This run averages the likelihood ratios of tilted paths, counting 0 for those that miss."""

    def __init__(self, model: Model, threshold: Threshold, size: int, key: int) -> None:
        """Prepare a run of `_PATHS_A_PARTICLE * size` paths, seeded by `key`."""
        super().__init__(_PATHS_A_PARTICLE * size, key)
        assert can(model, CanBeBiased)
        self._model, self._threshold, self._size = model, threshold, size
        self._near = NearScores(threshold)

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, or None. It stalls if no pilot reached the event."""
        if self.is_tuned and not any(pilot.mean.effective_size for pilot in self.pilots):
            return "stalled", diagnostic(
                "not-reached", how="no path got there, even with the rare jumps made more likely"
            )
        return COMPLETE if self.tally.mean.n >= self.n_paths else None

    def progress(self) -> str:
        mean = self.tally.mean
        return f"{mean.n:,} weighted paths, probability {readable(mean.log_mean, 3)}"

    def paths(self, n: int, tilt: Tilt) -> BiasedPaths:
        """Draw `n` paths with this tilt, and note any scores that lie near the threshold."""
        level = math.inf if math.isnan(bound := self._threshold.bound) else bound
        paths = self._model.biased_paths(n, tilt, level, self.context)
        self._near.add(paths.scores)
        return paths

    def log_terms(self, paths: BiasedPaths) -> Floats:
        """Return the log-weights of the paths that reached the event."""
        return paths.log_weights[paths.scores >= self._threshold.bound]

    def lacks_long_paths(self, paths: BiasedPaths, tilt: Tilt) -> bool:
        """Return whether the tilt seems to leave out long paths that would reach the event.

        Besides the base class's test, this looks for too much weight in the longest hits, or in the
        misses that outlasted the tilt. It returns False if no path reached the event.
        """
        hits, steps = paths.scores >= self._threshold.bound, paths.n_steps
        if not hits.any():
            return False
        # If the longest hits still add much to the estimate, so would longer ones that were not
        # drawn.
        is_long = hits & (steps > np.quantile(steps[hits], 1 - _LONGEST))
        found, longest, outliving = (
            WeightedMean().with_more(paths.log_weights[rows], len(rows))
            for rows in (hits, is_long, ~hits & (steps > tilt.n_steps))
        )
        unseen = outliving.log_mean - math.log1p(outliving.effective_size / _RULE_OF_THREE)
        ranked = np.count_nonzero(hits) >= _FEWEST_TO_RANK
        return (
            super().lacks_long_paths(paths, tilt)
            or unseen > found.log_mean + math.log(_MOST_UNSEEN)
            or (
                bool(ranked) and longest.log_mean > found.log_mean + math.log(_MOST_FOR_THE_LONGEST)
            )
        )

    def estimate(self, ending: Ending) -> Estimate:
        estimate = no_estimate("widening", self._threshold, ending, self._size, self.n_evaluations)
        if ending[0] == "complete":
            mean, lacking = (
                self.tally.mean,
                [diagnostic("long-paths")] * self.tally.lacks_long_paths,
            )
            details = BiasingDetails(mean.n, mean.effective_size)
            estimate = mean.filled_into(estimate)._adding(*lacking, details=details)
        return estimate._adding(*self._near.diagnostics())

    def state(self) -> State:
        return super().state() | {"near": self._near.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._near.restore(state["near"])
