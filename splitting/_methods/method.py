"""What a method is: a way to start runs, each of which ends in an estimate."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from splitting._basics.threshold import Threshold
from splitting._basics.types import Ending
from splitting._inference.intervals import Point, UpperBound
from splitting._inference.results import Estimate
from splitting._runtime.job import Job


class MethodRun(Job):
    @abstractmethod
    def estimate(self, ending: Ending) -> Estimate:
        """Its warnings are about this run's own luck, which more replicas or a larger run mend."""

    def remarks(self) -> tuple[str, ...]:
        """Warnings about the question, which hold however large the run."""
        return ()

    @property
    def bytes_per_walk(self) -> float:
        """About the most that the run and its result hold, for each unit of its size."""
        return 1


class Method(NamedTuple):
    start: Callable[[int, int], MethodRun]
    """Takes a size and a key. It goes to executors, by cloudpickle."""
    purpose: str = ""
    """See `Stage`."""


def no_estimate(
    method: str, threshold: Threshold, ending: Ending, size: int, n_evaluations: int
) -> Estimate:
    """The result of a run that bounds nothing. One that is complete replaces the numbers."""
    return Estimate(
        log_probability=-math.inf if ending[0] == "stalled" else math.nan,
        log_variance=math.nan,
        status=ending[0],
        warnings=(ending[1],),
        event=str(threshold),
        estimator=method,
        n_walks=size,
        n_evaluations=n_evaluations,
        _interval=UpperBound(()),
        method=method,
    )


def exactly(log_probability: float, threshold: Threshold, n_evaluations: int = 0) -> Estimate:
    return replace(
        no_estimate("exact", threshold, ("complete", ""), 0, n_evaluations),
        log_probability=log_probability,
        log_variance=0.0,
        warnings=(),
        _interval=Point(log_probability),
    )
