"""Proposals that are reversible for the standard normal law, and the tuning of their sizes.

Only scalars are tuned, and only from batches already made. Fitting a proposal's mean or shape to
the pool that supplies its donors biases the estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splitting._basics.types import Array
from splitting._models.function.inputs import Inputs
from splitting._runtime.context import Context

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Chains

# A large batch moves a block at a time, which stays in the cache.
_BLOCK_ROWS, _BLOCK_VALUES = 4096, 2**15
# Near a smooth boundary, the square of the tuned step times 1 + depth is from 1 to 2. A switch
# inside the score makes it less. The score then still changes freely, but the inputs that decide
# the switch do not, so the score's correlation asks for too few steps. In few dimensions no input
# can stay behind like that, and discrete inputs have moves of their own.
_SHORT_STRIDE, _MANY_INPUTS = 0.7, 8
_LEAST_DEPTH = 5  # a shallower run has too few levels for that to matter
THOROUGH_STEPS = 20  # for each draw of such a score. With 8, a tenth of the intervals missed.


class Move(NamedTuple):
    name: str
    propose: Callable[["Chains", float, Context], None] | None
    """Takes a size up to 1, at which a proposal forgets its state. None is Crank-Nicolson."""
    smallest: float
    acceptance: float = 0.4
    """What its size is tuned towards."""


class Plan(NamedTuple):
    """What the kernel's `Mover` follows."""

    moves: tuple[Move, ...]
    """Taken in turn."""
    n_steps: int
    """For each draw, or 0 to adapt."""
    block_rows: int
    correlation: float = 0.35
    """What the number of steps aims to leave between a donor's score and its draw's."""
    step_range: tuple[float, float, float] = (2, 3, 40)
    """The fewest, those to begin with, and the most."""
    fresh_acceptance: float = 0.8
    """Above this, one independent proposal is enough for a draw."""
    full_gain: float = 50
    """A batch with less information than this is noisy, and moves the tuning less."""


def _redraw(chains: "Chains", size: float, context: Context) -> None:
    """Draw a few coordinates afresh. A discrete input can then jump, however deep in its cell."""
    (n, dimension), proposals = chains.states.shape, chains.proposals
    proposals[:] = chains.states
    columns = context.rng.integers(dimension, size=(n, max(1, round(size * dimension))))
    proposals[np.arange(n)[:, None], columns] = context.rng.standard_normal(columns.shape)


@dataclass(frozen=True)
class _Swap:
    """Exchange two discrete inputs: which are extreme can change while the score stays high."""

    columns: Array

    def __call__(self, chains: "Chains", size: float, context: Context) -> None:
        states, proposals = chains.states, chains.proposals
        rows, m, proposals[:] = np.arange(len(states)), len(self.columns), states
        picks = context.rng.integers(m, size=len(rows))
        first = self.columns[picks]
        second = self.columns[(picks + context.rng.integers(1, m, size=len(rows))) % m]
        proposals[rows, first], proposals[rows, second] = states[rows, second], states[rows, first]


def _cycle_for(inputs: Inputs) -> tuple[Move, ...]:
    smooth = Move("crank_nicolson", None, 1e-300)
    if not len(inputs.discrete_columns):
        return (smooth,)
    redraw = Move("redraw", _redraw, 1 / inputs.dimension)
    # Crank-Nicolson flips the same few bits back and forth, but only it climbs a long tail.
    cycle = (redraw,) * 6 if inputs.all_binary else (redraw, smooth) * 3
    if len(inputs.discrete_columns) == 1:
        return cycle
    return (*cycle, Move("swap", _Swap(inputs.discrete_columns), 1))


def are_short(inputs: Inputs, context: Context, depth: float) -> bool:
    """Return whether a run's steps were tuned far shorter than its depth explains."""
    if inputs.dimension < _MANY_INPUTS or len(inputs.discrete_columns) or depth < _LEAST_DEPTH:
        return False
    return context.tuning.get("crank_nicolson", 1) ** 2 * (1 + depth) < _SHORT_STRIDE


def plan_for(inputs: Inputs, n_steps: int | None) -> Plan:
    return Plan(
        _cycle_for(inputs), n_steps or 0, max(_BLOCK_ROWS, _BLOCK_VALUES // inputs.dimension)
    )
