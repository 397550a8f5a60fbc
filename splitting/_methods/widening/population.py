"""Hold the particles of a widening run, with the estimate so far and their genealogy."""

from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._kernels.particles.weights import resampled
from splitting._models.protocol import Draws
from splitting._models.widened import WidenedLaw
from splitting._runtime.context import Context


@dataclass(frozen=True)
class Population:
    """A population is a set of equally weighted states, under the widened law at `exponent`."""

    states: Array
    scores: Floats
    families: Array
    """Each state has here the index of the founder that it descends from."""
    n_founders: int
    exponent: float
    log_probability: float
    """This estimates the log-probability, at `exponent`, of the set that the states lie in."""
    founding_variance: float
    """This is the variance of the log of the share of draws that became founders."""

    @classmethod
    def founded(cls, draws: Draws, n_drawn: int, exponent: float) -> "Population":
        """Start a population from the `draws` that were kept, out of `n_drawn` independent ones."""
        n = len(draws.scores)
        return cls(*draws, np.arange(n), n, exponent, np.log(n / n_drawn), 1 / n - 1 / n_drawn)

    def resampled(
        self, weights: Floats, n: int, log_factor: float, exponent: float, seed: int
    ) -> "Population":
        """Return `n` states resampled by their weights, as a population at the new `exponent`.

        `log_factor` is added to the estimated log-probability.
        """
        # Families stay in order, so that resampling hardly changes their shares.
        rows = resampled(weights, n, seed)
        chosen = self.states.take(rows, axis=0), self.scores.take(rows), self.families.take(rows)
        log_probability = self.log_probability + log_factor
        return Population(
            *chosen, self.n_founders, exponent, log_probability, self.founding_variance
        )

    def moved(self, law: WidenedLaw, level: float, n_moves: int, context: Context) -> "Population":
        """Return the population after `n_moves` Markov moves that stay at or above `level`.

        The moves may overwrite the states, so call this only on a freshly resampled population.
        """
        draws = Draws(self.states, self.scores)
        draws = law.moved(draws, self.families, self.exponent, level, n_moves, context)
        if draws.states is self.states:
            return self
        return replace(self, states=draws.states, scores=draws.scores)

    def diagnosis(self) -> tuple[float, float]:
        """Return the variance of the log of the estimate, and the effective number of families.

        The families' shares began equal, and how unequal they have become measures the variance.
        """
        counts = np.bincount(self.families)
        concentration = float(counts @ counts) / len(self.families) ** 2
        spread = max(0.0, concentration - 1 / self.n_founders)
        return self.founding_variance + spread, 1 / concentration
