"""Give a formula a continuous score, for the baseline `smoothed_splitting`."""

import math

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Bools, Floats
from splitting._models.protocol import Draws
from splitting._models.sat.clauses import Clauses, codes_of
from splitting._models.sat.model import SatModel
from splitting._models.sat.weights import probability_true
from splitting._runtime.context import Context

_CALL_WORK = 10**8  # literals visited between checks of Ctrl-C


class _Layout:
    """This lists each clause's literals and each literal's clauses, for the kernel.

    Literals are numbered by `codes_of`. `priors` has the probability that each variable is true.
    """

    def __init__(self, clauses: Clauses, priors: Floats) -> None:
        codes = codes_of(clauses.literals)
        owners = np.repeat(np.arange(len(clauses.lengths)), clauses.lengths)
        counts = np.bincount(codes, minlength=2 * len(priors))
        # A spare item at the end, so that an empty array still has an address.
        self.literals = np.append(codes, 0).astype(np.int32)
        self.clause_starts = np.append(0, np.cumsum(clauses.lengths)).astype(np.int32)
        self.clauses = np.append(owners[np.argsort(codes, kind="stable")], 0).astype(np.int32)
        self.literal_starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        self.priors, self.most_clauses = np.append(priors, 0), int(counts.max(initial=0))


class SmoothedModel:
    """This model relaxes each variable of a formula to a number in (-1, 1), true if positive.

    The score is 0 at a solution and negative elsewhere. `smoothed.pxi` defines it.
    """

    log10_floor = -math.inf

    def __init__(self, formula: SatModel) -> None:
        self._formula, self._true = formula, probability_true(formula._program.odds)
        self._kernel = _kernels.simd.SmoothedFormula(_Layout(formula._clauses, self._true))

    def draw(self, n: int, context: Context) -> Draws:
        """Draw and score `n` independent relaxed states."""
        sizes, signs = context.rng.random((2, n, len(self._true)))
        return self._sweep(np.where(signs < self._true, sizes, -sizes), -math.inf, 0, context)

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move the donors in place, by Gibbs sweeps that keep their scores at or above `level`."""
        return self._sweep(donors.states, level, self._formula.n_sweeps, context)

    def _sweep(self, states: Floats, level: float, n_sweeps: int, context: Context) -> Draws:
        """Make `n_sweeps` Gibbs sweeps of the states in place, above `level`, and score them."""
        scores = np.empty(len(states))
        size = 1 + _CALL_WORK // (1 + (1 + n_sweeps) * len(self._formula._clauses.literals))
        for first in range(0, len(states), size):
            part = slice(first, first + size)
            self._kernel.sweep(states[part], scores[part], level, n_sweeps, context.seed())
        # A variable that is squeezed from both sides underflows to 0, where both its literals would
        # hold. Such a state must not count as a solution.
        solved = np.flatnonzero(scores == 0)
        scores[solved[(np.abs(states[solved]) < 1e-290).any(axis=1)]] = max(level, -1e-290)
        return Draws(states, scores)

    def samples(self, states: Array, rng: np.random.Generator) -> Bools:
        """Convert relaxed states to rows of truth values."""
        return self._formula._unpacked(np.packbits(states > 0, axis=1, bitorder="little"), rng)
