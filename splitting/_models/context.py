"""What a run lends to its model."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np


class OutOfBudget(BaseException):
    """Ends a run as "stopped". Not an `Exception`, so that a model's handlers let it by."""


@dataclass
class Context:
    """What belongs to one run and not to its model.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that a model may use.
    tuning : dict of str to float
        For what the model learns during the run, such as a step size. Checkpoints keep it.
    workers : int
        How many cores the model may use.
    executor : concurrent.futures.Executor or None
        Where the model may send its evaluations.
    n_evaluations : int
        Evaluations charged so far.
    """

    rng: np.random.Generator
    tuning: dict[str, float] = field(default_factory=dict)
    workers: int = 1
    executor: Executor | None = None
    n_evaluations: int = 0
    _max_evaluations: float = field(default=math.inf, init=False, repr=False)
    _deadline: float = field(default=math.inf, init=False, repr=False)
    _charged: bool = field(default=False, init=False, repr=False)
    _on_charge: Callable[[int], None] | None = field(default=None, init=False, repr=False)
    _on_note: Callable[[], None] | None = field(default=None, init=False, repr=False)
    _journal: list[float] = field(default_factory=list, init=False, repr=False)
    _recalled: int = field(default=0, init=False, repr=False)
    _abandoned: int = field(default=0, init=False, repr=False)
    _batch_start: dict[str, Any] | None = field(default=None, init=False, repr=False)

    _doubts: tuple[str, ...] = field(default=(), init=False, repr=False)
    _next_comparison: int = field(default=0, init=False, repr=False)

    def seed(self) -> int:
        """Return 64 fresh random bits, to seed compiled code."""
        return int(self.rng.bit_generator.random_raw())

    def charge(self, n: int) -> None:
        """Count `n` evaluations that are about to be made, or stop the run if it is over budget.

        A model that never calls this is charged one evaluation a draw.
        """
        self.check(n)
        self._count(n)

    def _count(self, n: int) -> None:
        self.n_evaluations += n
        self._charged = True
        if self._on_charge is not None:
            self._on_charge(n)

    def _note(self, scores: Iterable[float]) -> None:
        """Keep costly scores, so that a batch that is cut short need not be paid for again."""
        if self._on_note is not None:
            self._journal.extend(scores)
            self._recalled = len(self._journal)
            self._on_note()

    def _forget(self) -> None:
        self._journal.clear()
        if self._on_note is not None:
            self._on_note()

    def _recall(self, n: int) -> list[float]:
        """Up to `n` of the scores that come next, if an earlier try at this batch noted them."""
        known = self._journal[self._recalled : self._recalled + n]
        self._recalled += len(known)
        return known

    def _position(self) -> dict[str, Any]:
        rng, tuning = self.rng.bit_generator.state, dict(self.tuning)
        return {"rng": rng, "tuning": tuning, "n_evaluations": self.n_evaluations}

    def _go_to(self, position: dict[str, Any]) -> None:
        self.rng.bit_generator.state = position["rng"]
        self.tuning, self.n_evaluations = dict(position["tuning"]), int(position["n_evaluations"])

    @contextmanager
    def _batch(self) -> Iterator[None]:
        """A batch that fails leaves only its journal, so that it can be made again."""
        start = self._batch_start = self._position()
        self._journal[:] = takewhile(lambda score: not math.isnan(score), self._journal)
        self._abandoned, self._recalled = max(0, self._abandoned - len(self._journal)), 0
        try:
            yield
        except BaseException:
            self._abandoned += self.n_evaluations - start["n_evaluations"]
            self._go_to(start)
            raise
        finally:
            self._batch_start = None
        self._journal.clear()

    def _state(self) -> dict[str, Any]:
        return (self._batch_start or self._position()) | {"journal": np.array(self._journal, float)}

    def _restore(self, state: dict[str, Any]) -> None:
        self._go_to(state)
        self._journal = state["journal"].tolist()

    def check(self, n: int = 0) -> None:
        """Stop the run if its time is up, or if it cannot afford `n` more evaluations."""
        if self.n_evaluations + n > self._max_evaluations:
            raise OutOfBudget("max_evaluations")
        if time.monotonic() >= self._deadline:
            raise OutOfBudget("max_time")
