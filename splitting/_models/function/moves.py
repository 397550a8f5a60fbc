"""Define the walks' Markov moves in normal space, and the targets that their tuning aims for.

Every proposal is reversible for the standard normal law, so it is accepted whenever its score is at
or above the level. The main one is preconditioned Crank-Nicolson (Cotter, Roberts, Stuart and White
2013).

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
# Near a smooth boundary, `step**2 * (1 + depth)` is from 1 to 2, where `step` is the tuned step and
# `depth` is -log of the probability. A switch inside the score, such as `x > 1.3`, makes it less.
# The score then still changes freely, but the inputs that decide the switch do not, so the score's
# correlation asks for too few steps. In few dimensions no input can stay behind like that, and
# discrete inputs have moves of their own.
_SHORT_STRIDE, _MANY_INPUTS = 0.7, 8
_LEAST_DEPTH = 5  # a shallower run has too few levels for that to matter
# Each draw of such a score takes this many steps. With 8, a tenth of the intervals missed.
THOROUGH_STEPS = 20


class Move(NamedTuple):
    """A move is one kind of proposal. Its size is tuned, and kept in `Context.tuning[name]`."""

    name: str
    propose: Callable[["Chains", float, Context], None] | None
    """This writes the chains' proposals, for a size from 0 (no change) to 1 (the most).

    None stands for the kernel's own Crank-Nicolson proposal.
    """
    smallest: float
    """The size is never tuned under this."""
    acceptance: float = 0.4
    """The size is tuned towards this acceptance rate."""


class Plan(NamedTuple):
    """A plan tells the kernel's `Mover` which moves to make, and how to tune their number."""

    moves: tuple[Move, ...]
    """The steps cycle through these moves."""
    n_steps: int
    """Each draw takes this many steps. If it is 0, the number adapts."""
    block_rows: int
    """A batch is moved in blocks of at most this many rows."""
    correlation: float = 0.35
    """The number of steps is tuned towards this correlation of a draw's and its donor's scores."""
    step_range: tuple[float, float, float] = (2, 3, 40)
    """These are the least, the initial and the greatest number of steps for a draw."""
    fresh_acceptance: float = 0.8
    """If independent proposals are accepted more often than this, a draw takes only one step."""
    full_gain: float = 50
    """A batch retunes the number of steps at the full rate if `n * p * (1 - p)` reaches this.

    Here `p` is the share of its `n` scores above the median. Smaller batches are noisy.
    """


def _redraw(chains: "Chains", size: float, context: Context) -> None:
    """Propose fresh normals for a random share `size` of each state's coordinates.

    A discrete input can then change its value, however far its normal is from the next atom's.
    """
    (n, dimension), proposals = chains.states.shape, chains.proposals
    proposals[:] = chains.states
    columns = context.rng.integers(dimension, size=(n, max(1, round(size * dimension))))
    proposals[np.arange(n)[:, None], columns] = context.rng.standard_normal(columns.shape)


@dataclass(frozen=True)
class _Swap:
    """This proposal exchanges the normals of two discrete inputs, picked from `columns`.

    It changes which inputs are extreme, while the score can stay high.
    """

    columns: Array

    def __call__(self, chains: "Chains", size: float, context: Context) -> None:
        """Write each chain's proposal: its state with one random pair swapped. `size` is unused."""
        states, proposals = chains.states, chains.proposals
        rows, m, proposals[:] = np.arange(len(states)), len(self.columns), states
        picks = context.rng.integers(m, size=len(rows))
        first = self.columns[picks]
        second = self.columns[(picks + context.rng.integers(1, m, size=len(rows))) % m]
        proposals[rows, first], proposals[rows, second] = states[rows, second], states[rows, first]


def _cycle_for(inputs: Inputs) -> tuple[Move, ...]:
    """Return the sequence of moves that suits these inputs, according to which are discrete."""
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
    """Return whether a run's tuned steps are far shorter than its probability explains.

    `depth` is -log of that probability. Such steps suggest a switch inside the score.
    """
    if inputs.dimension < _MANY_INPUTS or len(inputs.discrete_columns) or depth < _LEAST_DEPTH:
        return False
    return context.tuning.get("crank_nicolson", 1) ** 2 * (1 + depth) < _SHORT_STRIDE


def plan_for(inputs: Inputs, n_steps: int | None) -> Plan:
    """Return the plan of moves for these inputs. With `n_steps` None, their number adapts."""
    return Plan(
        _cycle_for(inputs), n_steps or 0, max(_BLOCK_ROWS, _BLOCK_VALUES // inputs.dimension)
    )
