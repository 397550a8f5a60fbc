"""Correct a fixed emulator's probability, and measure its error, by true runs at random points.

The estimate is the emulator's chance of the event, summed over a population, plus the mean error of
that chance at the audited points, each over its chance of being drawn. This is the difference
estimator of survey sampling. Within the audited region it is unbiased whatever the fit.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from splitting._basics.types import Array, Floats

SIGMAS = 3
"""The event counts as possible where the emulator's mean is within this many deviations of it."""
CORE = 1.5
"""The *core* is the region likeliest to be in the event, with this many times its probability.

The core is audited however sure the emulator is. The smallest audit grows in proportion to it.
"""
_DISTRUST = 1.5  # points are drawn as if the deviations were this much larger, to bound the weights
# A run suggests a cliff if it is mispredicted by this many deviations. On smooth scores such misses
# stayed under 3.
_CLIFF = 6
# the shares of draws by uncertainty that are tried
_FOCUS_SHARES = np.linspace(0.05, 0.95, 19)


class Allocation(NamedTuple):
    """An allocation gives each state's chance of being audited, and the variance that results.

    With n runs, the estimate's relative variance is `expected / n + (one_error / n) ** 2`.
    """

    chances: Floats
    one_error: float
    """One misclassified point in the core changes the estimate by this share, divided by n."""
    expected: float
    """This is one run's relative variance, if the emulator's own chances are right."""

    def size_for(self, variance: float) -> float:
        """Return the number of runs that would bring the relative variance down to `variance`."""
        root = math.sqrt(self.expected**2 + 4 * variance * self.one_error**2)
        return (self.expected + root) / (2 * variance)


def n_unexplained(gaps: Floats, predicted: Floats, deviations: Floats, spread: float) -> int:
    """Count the runs well inside the event that the other runs predict to be outside it.

    Such a run suggests a cliff in the score. `gaps` and `predicted` are the true and the
    leave-one-out scores, less the level, and `spread` is the spread of the audited scores.
    """
    return int(np.sum((gaps > spread) & (predicted < 0) & (gaps - predicted > _CLIFF * deviations)))


def least_size(variance: float) -> float:
    """Return the runs that an audit of a perfect fit needs to reach this relative variance.

    A little is added for the draws by uncertainty, and for the error of sampling the emulator.
    """
    return 1.15 * CORE / math.sqrt(variance)


def allocated(z: Floats, mass: float, variance: float) -> Allocation:
    """Return the allocation of audit draws that reaches a relative `variance` in the fewest runs.

    Some draws go evenly to the core, and the rest to states whose side of the edge is uncertain.
    `z` is each state's mean above the edge, in deviations. `mass` is the probability that one state
    stands for, over the event's.
    """
    chance, blurred = scipy.special.ndtr(z), scipy.special.ndtr(z / _DISTRUST)
    even = np.zeros(len(z))
    even[np.argsort(-z)[: math.ceil(CORE / mass)]] = min(1, mass / CORE)
    focus = np.sqrt(blurred * (1 - blurred)) * (z > -SIGMAS) + 1e-9 * even
    options = []
    for share in _FOCUS_SHARES:
        chances = (1 - share) * even + share * focus / focus.sum()
        drawn = chances > 0
        expected = mass**2 * np.sum((chance * (1 - chance))[drawn] / chances[drawn])
        options.append(Allocation(chances, CORE / (1 - share), float(expected)))
    return min(options, key=lambda option: option.size_for(variance))


class Verdict(NamedTuple):
    """A verdict holds the audited probability beyond each level, and that estimate's variance."""

    probability: Floats
    variance: Floats
    sampling_variance: Floats
    """This part of the variance comes from sampling the emulator, so more runs do not cut it."""


@dataclass(frozen=True)
class Audit:
    """An audit is a random list of states to run, with the fixed emulator's predictions there.

    The whole list is drawn beforehand, so a longer audit only goes further down it.
    """

    levels: Floats
    edges: Floats
    """These are the levels in the emulator's warped units."""
    emulated: Floats
    """This is the emulator's own probability beyond each level."""
    sampling_variance: Floats
    focus: int
    """This is the index of the level that the draws were allocated for."""
    one_error: float
    expected: float
    """This and `one_error` are as in `Allocation`, but absolute rather than relative."""
    states: Floats
    means: Floats
    deviations: Floats
    weights: Floats
    """Each drawn state stands for this much probability."""
    likely: Floats
    """These states follow the law given the event, according to the emulator."""
    rows: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """These are the rows in the `Table` of the states whose runs have been requested."""

    def _z(self, n: int) -> Floats:
        """Return how many deviations above each edge the first `n` states are predicted to be."""
        z: Floats = (self.means[:n] - self.edges[:, None]) / self.deviations[:n]
        return z

    def verdict(self, scores: Floats) -> Verdict:
        """Return the corrected probabilities, given the true scores of the list's first states."""
        n = len(scores)
        hits = scores > self.levels[:, None]
        errors = self.weights[:n] * (hits - scipy.special.ndtr(self._z(n)))
        # A few runs mostly show no error at all, so allow for one more than was seen.
        variance = np.maximum(errors.var(axis=1), self.expected) / n + (self.one_error / n) ** 2
        probability = self.emulated + errors.mean(axis=1)
        # Where the errors outweigh the emulator, the hits alone still say something.
        probability = np.where(probability > 0, probability, (self.weights[:n] * hits).mean(axis=1))
        return Verdict(probability, variance + self.sampling_variance, self.sampling_variance)

    def n_surprises(self, scores: Floats) -> int:
        """Count the audited runs that fell on a side of the level that the emulator ruled out.

        Such runs suggest that more of the event lies outside the audited region.
        """
        z = self._z(len(scores))[self.focus]
        return int(np.sum(np.where(scores > self.levels[self.focus], -z, z) > SIGMAS))
