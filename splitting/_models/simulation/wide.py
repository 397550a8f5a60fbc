"""Widen a simulator's law, by giving the normals on its tapes a larger standard deviation."""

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
    """This is the `WidenedLaw` of a `SimulationModel`, and it `VariesInLength`.

    Only the first `MOST_KEPT` numbers of a run, which its tape stores, are widened.
    """

    runs: Runs
    climbs_at = None
    has_rare_parts = True
    move_range = 5, 6, 18  # as for a function of many inputs
    # These are read before any run is made, so they stand in: the most inputs, and a typical
    # number.
    n_inputs, n_normals = MOST_KEPT, 16

    def draw(self, n: int, exponent: float, context: Context) -> Draws:
        """Make `n` independent runs under the law tempered by `exponent`."""
        return self.runs.fresh(n, context, exponent**-0.5)

    def scores_of(self, states: Array, context: Context) -> Floats:
        """Rerun the simulator on stored tapes, and return their scores."""
        return self.runs.scores_of(states, context)

    def lengths(self, states: Array) -> Floats:
        """Return the number of widened normals on each tape."""
        return summaries(states, math.inf)[:, 2].copy()

    def energies(self, states: Array) -> Floats:
        """Return half the sum of the squares of each tape's widened normals."""
        return summaries(states, math.inf)[:, 3].copy()

    def log_normaliser(self, exponent: float) -> float:
        """Return 0: each tape has its own normalising constant, which follows from `lengths`."""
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
        """Shake or redraw the tapes `n_moves` times in place, at `exponent` and above `level`."""
        chains = Chains(self.runs, draws, level, context, exponent**-0.5)
        for _ in range(n_moves):
            chains.step(np.arange(len(families)))
        return draws

    def samples(self, states: Array, rng: np.random.Generator) -> Array:
        """Return the tapes unchanged, since a simulator's samples are its tapes."""
        return states
