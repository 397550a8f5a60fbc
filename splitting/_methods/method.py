"""What a method is: a way to start runs, each of which ends in an estimate."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from splitting._basics.types import Ending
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
