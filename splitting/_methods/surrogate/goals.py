"""Define the surrogate's two goals: the probability beyond a level, and a quantile.

Both classes have the same methods, so that the steps need not know which goal they serve.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Floats
from splitting._methods.surrogate.audit import Verdict
from splitting._methods.surrogate.emulator import Emulator
from splitting._methods.surrogate.sampling import Climb
from splitting._methods.surrogate.table import Table

_N_LEVELS = 400  # levels that a quantile's audit judges, half a percent of the probability apart


@dataclass(frozen=True)
class Probability:
    """The goal is the probability that the score exceeds a fixed `level`."""

    level: float
    tail_probability = 0.0

    def first_level(self, table: Table) -> float:
        """Return the level to centre the first fit on, which is the goal's own."""
        return self.level

    def next_level(self, emulator: Emulator, d: int, n: int, rng: np.random.Generator) -> float:
        """Return the level to aim at after a fit, which never changes for this goal."""
        return self.level

    def levels(self, level: float, predicted: Floats, table: Table) -> Floats:
        """Return the levels at which the audit estimates the probability: just the one."""
        return np.array([level])

    def relative(self, variance: Floats, verdict: Verdict) -> float:
        """Return `variance` over the verdict's squared probability, or infinity if that is 0."""
        return float(variance[0] / p**2) if (p := verdict.probability[0]) > 0 else math.inf


@dataclass(frozen=True)
class Quantile:
    """The goal is the level that the score exceeds with the probability `tail_probability`."""

    tail_probability: float

    def first_level(self, table: Table) -> float:
        """Return the level to centre the first fit on: the highest finite score so far."""
        values = table.distinct_scores()[0]
        return float(values[-1]) if len(values) else 0.0

    def next_level(self, emulator: Emulator, d: int, n: int, rng: np.random.Generator) -> float:
        """Return the quantile of the emulator's mean, found by `n` walks in `d` dimensions."""
        climb = Climb(emulator.mean, d, n, rng, probability=self.tail_probability)
        return emulator.snapped(float(emulator.as_scores(np.array(climb.level))))

    def levels(self, level: float, predicted: Floats, table: Table) -> Floats:
        """Return the levels at which the audit estimates the probability, in increasing order.

        They are a grid over the `predicted` scores, the present `level`, and every tied score,
        since the quantile may be one of those.
        """
        values, counts = table.distinct_scores()
        grid = np.quantile(predicted, np.linspace(0, 1, _N_LEVELS))
        return np.unique(np.concatenate([grid, values[counts > 1], [level]]))

    def place(self, probabilities: Floats) -> int:
        """Return the index of the first probability that is at most the tail's, or their number."""
        return int(np.argmax(np.append(probabilities <= self.tail_probability, True)))

    def relative(self, variance: Floats, verdict: Verdict) -> float:
        """Return the `variance` at the quantile's level, over the squared tail probability.

        Return infinity if the verdict's levels do not bracket the quantile.
        """
        place = self.place(verdict.probability)
        if not 0 < place < len(variance):
            return math.inf
        return float(variance[place] / self.tail_probability**2)


Goal = Probability | Quantile
