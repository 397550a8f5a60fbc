"""Widen a weighted formula's law, by multiplying each variable's log-odds by the exponent."""

from collections.abc import Callable

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._models.protocol import Draws, Model
from splitting._runtime.context import Context

_EASY_LOG_ODDS = 0.2  # log-odds at which Gibbs sweeps flip every variable freely
# above this, a variable's rarer value may be missed by the walks
_RARE_LOG_ODDS = 3.0
# truth values that are unpacked at a time, to bound the memory
_BLOCK_VALUES = 2**20


class WideFormula:
    """This is the `WidenedLaw` of a weighted `SatModel`.

    A move is a whole draw of several sweeps, so few moves are needed.

    `odds` has the probability of each variable's rarer value, negated if that value is false.
    `with_odds` returns the model with other such odds, and `samples` is the model's method of that
    name.
    """

    move_range = 1, 1, 8
    n_normals = 0

    def __init__(
        self,
        with_odds: Callable[[Floats], Model],
        odds: Floats,
        samples: Callable[[Array, np.random.Generator], Bools],
    ) -> None:
        self._with_odds, self._samples = with_odds, samples
        self._odds, self.n_inputs = odds, len(odds)
        rarer = np.abs(odds)
        self._free = rarer > 0  # a weight of zero stays zero at every exponent
        self._costs = np.log1p(-rarer) - np.log(np.where(self._free, rarer, 1))
        largest = float(self._costs.max(initial=0))
        self.climbs_at = _EASY_LOG_ODDS / max(largest, _EASY_LOG_ODDS)
        self.has_rare_parts = largest > _RARE_LOG_ODDS

    def _fault_odds(self, exponent: float) -> Floats:
        """Return each variable's ratio of its rarer value's mass to the other's, once tempered."""
        return np.where(self._free, np.exp(-exponent * self._costs), 0)

    def _at(self, exponent: float) -> Model:
        """Return the formula as a model whose weights are tempered by this exponent."""
        odds = self._fault_odds(exponent)
        return self._with_odds(np.copysign(odds / (1 + odds), self._odds))

    def draw(self, n: int, exponent: float, context: Context) -> Draws:
        """Draw and score `n` independent assignments from the law tempered by `exponent`."""
        context.charge(n)
        return self._at(exponent).draw(n, context)

    def moved(
        self,
        draws: Draws,
        families: Array,
        exponent: float,
        level: float,
        n_moves: int,
        context: Context,
    ) -> Draws:
        """Return the draws after `n_moves` rounds of Gibbs sweeps at `exponent`, above `level`."""
        formula = self._at(exponent)
        for _ in range(n_moves):
            context.charge(len(draws.scores))
            draws = formula.draw_above(level, draws, context)
        return draws

    def energies(self, states: Array) -> Floats:
        """Return -log of each assignment's probability, relative to the likeliest assignment's."""
        packed = np.ascontiguousarray(states, "<u8").view(np.uint8)
        signed, usually_true = np.copysign(self._costs, self._odds), np.signbit(self._odds)
        parts = [
            np.unpackbits(block, axis=1, count=self.n_inputs, bitorder="little") @ signed
            for block in np.array_split(packed, 1 + len(packed) * self.n_inputs // _BLOCK_VALUES)
        ]
        energies: Floats = np.concatenate(parts) + self._costs[usually_true].sum()
        return energies

    def log_normaliser(self, exponent: float) -> float:
        """Return the log of the sum of `exp(-exponent * energy)` over all assignments."""
        return float(np.log1p(self._fault_odds(exponent)).sum())

    def samples(self, states: Array, rng: np.random.Generator) -> Bools:
        """Unpack states into rows of truth values of the original variables."""
        return self._samples(states, rng)
