"""Proposals that are reversible for the standard normal law, and the tuning of their sizes.

Only scalars are tuned, and only from batches already made. Fitting a proposal's mean or shape to
the pool that supplies its donors biases the estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Floats
from splitting._models.function.inputs import Inputs
from splitting._runtime.context import Context

ACCEPTANCE = 0.4
CORRELATION = 0.35
"""What the number of steps aims to leave between a donor's score and its draw's."""
MIN_STEPS, MAX_STEPS = 2, 40


@dataclass(frozen=True)
class Move:
    name: str
    propose: Callable[[Floats, float, Context], Floats]
    """Takes the states and a size up to 1, at which a proposal forgets its state."""
    smallest: float

    def size(self, context: Context) -> float:
        return context.tuning.get(self.name, 1.0)

    def learn(self, n_accepted: int, n: int, context: Context) -> None:
        gain = min(1.0, n / 100)
        size = self.size(context) * math.exp(gain * (n_accepted / n - ACCEPTANCE))
        context.tuning[self.name] = min(1.0, max(self.smallest, size))


def _crank_nicolson(states: Floats, size: float, context: Context) -> Floats:
    proposals = np.empty_like(states)
    _kernels.simd.propose_pcn(states, proposals, size, context.seed())
    return proposals


def _redraw(states: Floats, size: float, context: Context) -> Floats:
    """Draw a few coordinates afresh. A discrete input can then jump, however deep in its cell."""
    (n, dimension), proposals = states.shape, states.copy()
    columns = context.rng.integers(dimension, size=(n, max(1, round(size * dimension))))
    proposals[np.arange(n)[:, None], columns] = context.rng.standard_normal(columns.shape)
    return proposals


@dataclass(frozen=True)
class _Swap:
    """Exchange two discrete inputs: which are extreme can change while the score stays high."""

    columns: Array

    def __call__(self, states: Floats, size: float, context: Context) -> Floats:
        rows, m, proposals = np.arange(len(states)), len(self.columns), states.copy()
        picks = context.rng.integers(m, size=len(rows))
        first = self.columns[picks]
        second = self.columns[(picks + context.rng.integers(1, m, size=len(rows))) % m]
        proposals[rows, first], proposals[rows, second] = states[rows, second], states[rows, first]
        return proposals


def cycle_for(inputs: Inputs) -> tuple[Move, ...]:
    smooth = Move("crank_nicolson", _crank_nicolson, 1e-300)
    if not len(inputs.discrete_columns):
        return (smooth,)
    redraw = Move("redraw", _redraw, 1 / inputs.dimension)
    # Crank-Nicolson flips the same few bits back and forth, but only it climbs a long tail.
    cycle = (redraw,) * 6 if inputs.all_binary else (redraw, smooth) * 3
    if len(inputs.discrete_columns) == 1:
        return cycle
    return (*cycle, Move("swap", _Swap(inputs.discrete_columns), 1))


def tuned_steps(context: Context) -> int:
    return 1 if context.tuning.get("independent") else round(context.tuning.get("n_steps", 3.0))


def learn_steps(before: Floats, after: Floats, context: Context) -> None:
    """Judge by which side of the median each score lies, which suits ties and infinities too."""
    n = len(before)
    median = np.partition(before, n // 2)[n // 2]
    was, now = before > median, after > median
    share = (np.count_nonzero(was) + np.count_nonzero(now)) / (2 * n)
    if not 0 < share < 1:
        return
    spread = share * (1 - share)
    correlation = 1 - np.count_nonzero(was != now) / (2 * n * spread)
    gain = min(1.0, n * spread / 50)
    steps = context.tuning.get("n_steps", 3.0) * math.exp(gain * (correlation - CORRELATION))
    context.tuning["n_steps"] = min(MAX_STEPS, max(MIN_STEPS, steps))
