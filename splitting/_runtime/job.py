"""A job is the interface through which the runtime drives a run of any method."""

from abc import ABC, abstractmethod

import numpy as np

from splitting._basics.diagnostics import Ending
from splitting._basics.types import Floats, State
from splitting._runtime.context import Context, spent
from splitting._runtime.settings import Settings


class Job(ABC):
    """A job is a run that advances one batch at a time.

    It depends on nothing but its `key`, which seeds it, and its `state`. So it can be saved, or
    moved to another process, between batches.
    """

    def __init__(self, key: int) -> None:
        self.key = key
        self.context = Context(np.random.default_rng(key))

    @property
    def n_evaluations(self) -> int:
        """Return all the evaluations that the run has made, even in batches that were undone."""
        return spent(self.context)

    def cost(self, counts_work: bool) -> float:
        """Return the cost of the finished batches: their work if `counts_work`, else evaluations.

        Work is a path model's count of about how long its paths took.
        """
        return self.context.tuning.get("work", 0) if counts_work else self.context.n_evaluations

    def share_to_go(self) -> float:
        """Return the least that the rest will cost, over the cost so far. It is 0 if unknown."""
        return 0

    @abstractmethod
    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, or None while there is more to do."""

    @abstractmethod
    def advance(self) -> None:
        """Make one batch inside `context.journal.batch`, and only then change the state."""

    @abstractmethod
    def progress(self) -> str:
        """Return a few words for the progress bar on how far the run has got."""

    def state(self) -> State:
        """Return all that `restore` needs. The arrays may be views, valid until the next batch."""
        context = self.context
        return {"context": context.journal.state(context), "witnesses": context.witnesses.state()}

    def restore(self, state: State) -> None:
        """Put the run back where it was when `state` was taken."""
        self.context.journal.restore(self.context, state["context"])
        self.context.witnesses.restore(state.get("witnesses", {}))  # Formats before 4 have none.

    def resume(self, state: State) -> None:
        """Restore the run from a state that was read from a checkpoint."""
        self.restore(state)

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Return some stored scores, and the scores that the model now gives the same states.

        Return None if the run has no such states, or the model cannot score a given state.
        """
        return None
