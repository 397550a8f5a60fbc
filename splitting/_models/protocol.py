"""What the engine asks of a model, and what it gives it."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from splitting._types import Array, Floats


class Draws(NamedTuple):
    """A batch of states with their scores.

    Attributes
    ----------
    states : ndarray, shape (n, ...)
        One state a row, in whatever form suits the model.
    scores : ndarray, shape (n,)
        The score of each state. Equal scores must be equal to the bit.
    """

    states: Array
    scores: Floats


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

    def _state(self) -> dict[str, Any]:
        """What a batch may change."""
        rng, tuning = self.rng.bit_generator.state, dict(self.tuning)
        return {"rng": rng, "tuning": tuning, "n_evaluations": self.n_evaluations}

    def _restore(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        self.tuning, self.n_evaluations = dict(state["tuning"]), int(state["n_evaluations"])

    def check(self, n: int = 0) -> None:
        """Stop the run if its time is up, or if it cannot afford `n` more evaluations."""
        if self.n_evaluations + n > self._max_evaluations:
            raise OutOfBudget("max_evaluations")
        if time.monotonic() >= self._deadline:
            raise OutOfBudget("max_time")


@runtime_checkable
class Model(Protocol):
    """A random state with a score. Any object with these two methods is a model.

    A run must not change its model: keep what you tune in `Context.tuning`.

    Notes
    -----
    These members are optional:

    - ``exact = True`` says that `draw_above` ignores its donors and gives independent draws.
      It may then return draws under the level too; they are rejected.
    - ``mirrored()`` returns the model with the score negated, for ``below`` and ``at_most``.
    - ``samples(states, rng)`` turns states into what the user sees as ``Estimate.samples``.
    - ``fingerprint()`` returns a string that tells this problem from others, for checkpoints.
    - ``batch_multiple`` is a number of draws that batches should be a multiple of.
    - ``log10_floor`` replaces the default of the option of that name.
    """

    def draw(self, n: int, context: Context) -> Draws:
        """Return `n` independent states."""
        ...

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Return one state for each donor, in order, from the law given ``score >= level``.

        The donors follow that law already, so any Markov move that leaves it invariant will
        do. They are copies, and may be overwritten.
        """
        ...
