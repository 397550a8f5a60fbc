"""A batch happens whole or not at all, but its costly scores are never paid for twice.

A batch that fails is wound back, and made again from the same random numbers. The scores that it
had got are then read from the journal, in order.
"""

import math
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any, Protocol

import numpy as np

from splitting._basics.types import State
from splitting._runtime.failures import Failures


class Position(Protocol):
    """What a batch moves on: the part of a `Context` that is stored."""

    rng: np.random.Generator
    tuning: dict[str, float]
    n_evaluations: int
    failures: Failures


def _saved(position: Position) -> State:
    rng, tuning = position.rng.bit_generator.state, position.tuning.copy()
    n, failures = position.n_evaluations, position.failures
    return {"rng": rng, "tuning": tuning, "n_evaluations": n, "failures": failures}


def _go_back(position: Position, saved: State) -> None:
    position.rng.bit_generator.state = saved["rng"]
    position.tuning, position.n_evaluations = dict(saved["tuning"]), int(saved["n_evaluations"])
    position.failures = saved["failures"]


class Journal:
    def __init__(self) -> None:
        self.on_note: Callable[[], None] | None = None
        """Saves the run. Without it there is no point in noting anything."""
        self.abandoned = 0
        """Evaluations of batches that were wound back."""
        self.scores: list[float] = []
        self.in_use = False
        """Whether this batch has scores to recall, or must note them."""
        self._recalled = 0
        self._start: State | None = None

    def batch(self, position: Position, make: Callable[..., Any], *arguments: Any) -> Any:
        """Return `make(*arguments)`, which must change nothing but `position`."""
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
        if self.on_note is not None:
            self.scores.extend(scores)
            self._recalled = len(self.scores)
            self.on_note()

    def recall(self, n: int) -> list[float]:
        """Up to `n` of the scores that come next, if an earlier try at this batch noted them."""
        known = self.scores[self._recalled : self._recalled + n]
        self._recalled += len(known)
        return known

    def forget(self) -> None:
        """For scores that have turned out to be wrong."""
        self.scores.clear()
        self.note(())

    def state(self, position: Position) -> State:
        saved, scores = self._start or _saved(position), np.array(self.scores, float)
        return saved | {"journal": scores, "failures": saved["failures"].state()}

    def restore(self, position: Position, state: State) -> None:
        _go_back(position, state | {"failures": Failures.restored(state.get("failures"))})
        self.scores = state["journal"].tolist()
