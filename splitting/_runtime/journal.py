"""The journal makes each batch all or nothing, without paying twice for costly scores.

A batch that fails is undone, and later made again from the same random numbers. The scores that the
first try had obtained are then read from the journal, in order.
"""

import math
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any, Protocol

import numpy as np

from splitting._basics.types import State
from splitting._runtime.failures import Failures


class Position(Protocol):
    """This is the part of a `Context` that a batch changes, and that is restored if it fails."""

    rng: np.random.Generator
    tuning: dict[str, float]
    n_evaluations: int
    failures: Failures


def _saved(position: Position) -> State:
    """Return a snapshot of the position, for `_go_back`."""
    rng, tuning = position.rng.bit_generator.state, position.tuning.copy()
    n, failures = position.n_evaluations, position.failures
    return {"rng": rng, "tuning": tuning, "n_evaluations": n, "failures": failures}


def _go_back(position: Position, saved: State) -> None:
    """Put the position back to a snapshot that `_saved` took."""
    position.rng.bit_generator.state = saved["rng"]
    position.tuning, position.n_evaluations = dict(saved["tuning"]), int(saved["n_evaluations"])
    position.failures = saved["failures"]


class Journal:
    """This holds the scores of a run's current batch, and undoes the batch if it fails."""

    def __init__(self) -> None:
        self.on_note: Callable[[], None] | None = None
        """This saves the run after each `note`. If it is None, no scores are noted."""
        self.abandoned = 0
        """This counts the evaluations of batches that were undone."""
        self.scores: list[float] = []
        self.in_use = False
        """This is true if the current batch has scores to recall, or must note new ones."""
        self._recalled = 0
        self._start: State | None = None

    def batch(self, position: Position, make: Callable[..., Any], *arguments: Any) -> Any:
        """Return `make(*arguments)`. If that raises, put `position` back as it was, and re-raise.

        `make` must change nothing but `position`.
        """
        start = self._start = _saved(position)
        if self.scores:
            self.scores[:] = takewhile(lambda score: not math.isnan(score), self.scores)
            self.abandoned = max(0, self.abandoned - len(self.scores))
        self._recalled, self.in_use = 0, bool(self.scores) or self.on_note is not None
        try:
            result = make(*arguments)
        except BaseException:
            self.abandoned += position.n_evaluations - start["n_evaluations"]
            _go_back(position, start)
            raise
        finally:
            self._start = None
        self.scores.clear()
        return result

    def note(self, scores: Iterable[float]) -> None:
        """Add new scores of the current batch and save the run, if it has a checkpoint."""
        if self.on_note is not None:
            self.scores.extend(scores)
            self._recalled = len(self.scores)
            self.on_note()

    def recall(self, n: int) -> list[float]:
        """Return up to `n` of the next scores that an earlier try at this batch noted."""
        known = self.scores[self._recalled : self._recalled + n]
        self._recalled += len(known)
        return known

    def forget(self) -> None:
        """Drop the current batch's scores, also from the checkpoint, because they proved wrong."""
        self.scores.clear()
        self.note(())

    def state(self, position: Position) -> State:
        """Return the position from before any batch under way, with that batch's scores so far."""
        saved, scores = self._start or _saved(position), np.array(self.scores, float)
        return saved | {"journal": scores, "failures": saved["failures"].state()}

    def restore(self, position: Position, state: State) -> None:
        """Put the position and the noted scores back as `state` gave them."""
        _go_back(position, state | {"failures": Failures.restored(state.get("failures"))})
        self.scores = state["journal"].tolist()
