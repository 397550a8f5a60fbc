"""A simulator's tapes under a widened law, whose normals have a larger deviation."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._kernels.tapes.tape import MOST_KEPT, summaries
from splitting._models.protocol import Draws
from splitting._models.simulation.moves import Chains
from splitting._models.simulation.runs import Runs
from splitting._runtime.context import Context


@dataclass(frozen=True)
class WideTapes:
    """See `WidenedLaw` and `VariesInLength`. Only the numbers that a tape keeps are widened."""

    runs: Runs
    climbs_at = None
    has_rare_parts = True
    move_range = 5, 6, 18  # as for a function of many inputs
    # No run has been made when these are read, so they are the most and a usual number.
    n_inputs, n_normals = MOST_KEPT, 16

    def draw(self, n: int, exponent: float, context: Context) -> Draws:
        return self.runs.fresh(n, context, exponent**-0.5)

    def scores_of(self, states: Array, context: Context) -> Floats:
        return self.runs.scores_of(states, context)

    def lengths(self, states: Array) -> Floats:
        return summaries(states, math.inf)[:, 2].copy()

    def energies(self, states: Array) -> Floats:
        return summaries(states, math.inf)[:, 3].copy()

    def log_normaliser(self, exponent: float) -> float:
        return 0

    def moved(
        self,
        draws: Draws,
        families: Array,
        exponent: float,
        level: float,
        n_moves: int,
        context: Context,
    ) -> Draws:
        chains = Chains(self.runs, draws, level, context, exponent**-0.5)
        for _ in range(n_moves):
            chains.step(np.arange(len(families)))
        return draws

    def samples(self, states: Array, rng: np.random.Generator) -> Array:
        return states
