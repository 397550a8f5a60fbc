"""What the runtime asks of a run, whatever its method."""

from abc import ABC, abstractmethod

import numpy as np

from splitting._basics.diagnostics import Ending
from splitting._basics.types import Floats, State
from splitting._runtime.context import Context, spent
from splitting._runtime.settings import Settings


class Job(ABC):
    """A run that goes a batch at a time, and depends on nothing but its key and its state."""

    def __init__(self, key: int) -> None:
        self.key = key
        self.context = Context(np.random.default_rng(key))

    @property
    def n_evaluations(self) -> int:
        return spent(self.context)

    def cost(self, counts_work: bool) -> float:
        """Return the work so far, or else the evaluations, of the batches that were finished."""
        return self.context.tuning.get("work", 0) if counts_work else self.context.n_evaluations

    def share_to_go(self) -> float:
        """Return the least that the rest will cost, over the cost so far. It is 0 if unknown."""
        return 0

    @abstractmethod
    def ending(self, settings: Settings) -> Ending | None:
        """None while there is more to do."""

    @abstractmethod
    def advance(self) -> None:
        """Make one batch inside `context.journal.batch`, and only then change the state."""

    @abstractmethod
    def progress(self) -> str:
        """A few words on how far it has got."""

    def state(self) -> State:
        """All that `restore` needs. The arrays may be views, good until the next batch."""
        context = self.context
        return {"context": context.journal.state(context), "witnesses": context.witnesses.state()}

    def restore(self, state: State) -> None:
        self.context.journal.restore(self.context, state["context"])
        self.context.witnesses.restore(state.get("witnesses", {}))  # from format 4 on

    def resume(self, state: State) -> None:
        """As `restore`, from a checkpoint."""
        self.restore(state)

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Some stored scores, and what the model gives those states now, if it can say."""
        return None
