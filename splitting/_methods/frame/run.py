"""This module defines one run of a method."""

from abc import abstractmethod

from splitting._basics.diagnostics import Ending
from splitting._inference.results import Estimate
from splitting._runtime.job import Job

MAX_SAMPLES = 10_000  # A run of independent draws keeps at most this many states in the event.
N_RESCORED = 8  # A resumed run scores this many stored states again, to detect a changed model.


class MethodRun(Job):
    """This is a job that ends in an estimate of a probability."""

    @abstractmethod
    def estimate(self, ending: Ending) -> Estimate:
        """Return the estimate of the run, which has ended as `ending` says."""

    @property
    def bytes_per_walk(self) -> float:
        """Return about the most memory that the run and its result hold, per unit of its size."""
        return 1
