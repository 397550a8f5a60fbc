"""`Null` is the base class for a permutation test's null hypothesis as a model."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import LOG_10
from splitting._basics.types import Array, Floats
from splitting._kernels.permutations import swaps
from splitting._models.protocol import Draws
from splitting._runtime.context import Context, count

_FULL_GAIN = 100  # a batch with fewer rows is noisy, and so changes the tuning less
# the memory for arrangements that plain resampling holds at a time
_BYTES_AT_ONCE = 2**25


class NoStatistic(ValueError):
    """The statistic is undefined for these samples, as a constant's correlation is."""


def log_factorials(counts: Sequence[int] | Array) -> float:
    """Return the log of the product of the counts' factorials."""
    return math.fsum(math.lgamma(count + 1) for count in counts)


def log_arrangements(sizes: Sequence[int], kind: str) -> float:
    """Return the log of the number of arrangements of samples of these sizes.

    `kind` is "independent", "samples" or "pairings", as `Null` explains.
    """
    if kind == "independent":
        return log_factorials([sum(sizes)]) - log_factorials(sizes)
    if kind == "samples":
        return sizes[0] * log_factorials([max(2, len(sizes))])
    return log_factorials(sizes)


def rounding_of(dtype: np.dtype[np.generic], observed: float) -> float:
    """Return SciPy's tolerance within which a statistic ties with the observed value."""
    epsilon = np.finfo(dtype.str).eps if dtype.kind == "f" else 0
    return abs(100 * float(epsilon) * observed) if math.isfinite(observed) else 0.0


def effort_factor(before: Floats, after: Floats, correlation: float) -> float:
    """Return the factor by which to lengthen the moves, given the scores before and after them.

    The factor is above 1 if the two are more correlated than the target `correlation`.
    """
    excess = swaps.correlation(before, after) - correlation
    return math.exp(min(1, len(before) / _FULL_GAIN) * excess) if math.isfinite(excess) else 1.0


class Null(ABC):
    """This models one tail of a permutation test: a state is a random arrangement of the data.

    The one-sided p-value is the probability that the score is at least `bound`, which is the
    observed score less a tolerance for rounding. `sign` is 1 for the alternative "greater", and -1
    for "less". `statistic` is the observed statistic, and `state_bytes` the size of one state.

    `kind` is SciPy's `permutation_type`. "independent" moves observations between the samples,
    "samples" exchanges the values within each pair (or flips the signs of a single sample), and
    "pairings" reorders each sample.
    """

    mixing_advice = "set n_replicas"
    usual_walks = 1000
    diagnostics: Diagnostics = ()
    user_functions: tuple[object, ...] = ()
    probe_size = 8
    state_bytes: int
    statistic: float
    bound: float

    def __init__(self, samples: Sequence[Array], kind: str, sign: int) -> None:
        self._data, self._kind, self._sign = samples, kind, sign
        self.log_arrangements = log_arrangements([len(sample) for sample in samples], kind)
        self.log10_floor = -2 * self.log_arrangements / LOG_10 - 10

    def opposite(self) -> "Null":
        """Return the null for the other alternative."""
        return type(self)(self._data, self._kind, -self._sign)

    @abstractmethod
    def draw(self, n: int, context: Context) -> Draws:
        """Draw and score `n` independent, uniformly random arrangements."""

    @abstractmethod
    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move the donors in place, by swaps that keep their scores at or above `level`."""

    @abstractmethod
    def all_scores(self, context: Context) -> Floats:
        """Return the score of every arrangement. The context is only asked if the time is up."""

    def log_p_of_all(self, context: Context) -> float:
        """Return the log of the exact p-value, by scoring every arrangement."""
        count(context, len(scores := self.all_scores(context)))
        # The observed arrangement counts, even if the statistic rounds it another way here.
        return math.log(max(1, int(np.count_nonzero(scores >= self.bound))) / len(scores))

    def log_p_by_table(self, context: Context) -> float | None:
        """Return the log of the exact p-value from contingency tables, or None if that fails.

        This is for data with few distinct values. The base class has no tables.
        """
        return None

    def for_checkpoints(self) -> "Null":
        """Return the form of this null whose first scores a checkpoint stores to recognise it."""
        return self

    def log_p_if_extreme(self) -> float | None:
        """Return the log of the exact p-value if no arrangement is more extreme than the data.

        Return None if some arrangement is, or if that is not known.
        """
        return None

    def samples(self, states: Array, rng: np.random.Generator) -> None:
        """Return None, since a permutation test shows the user no samples."""
        return

    def fingerprint(self) -> str:
        """Return a description for checkpoints, with the kind, the sign and a hash of the data."""
        digest = hashlib.sha256(repr([sample.tolist() for sample in self._data]).encode())
        return f"{type(self).__name__}, {self._kind}, {self._sign} ({digest.hexdigest()[:12]})"


class Resamples:
    """This wraps a null for plain resampling, and keeps only the scores.

    One arrangement is as large as the data, so they are drawn a few at a time and dropped.
    """

    def __init__(self, null: Null) -> None:
        self._null = null

    def draw(self, n: int, context: Context) -> Draws:
        """Return the scores of `n` random arrangements, with empty states."""
        size = 1 + _BYTES_AT_ONCE // self._null.state_bytes
        context.check(n)
        parts = [self._null.draw(min(size, n - i), context).scores for i in range(0, n, size)]
        return Draws(np.empty((n, 0)), np.concatenate(parts))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Raise NotImplementedError, since no states are kept that could be moved."""
        raise NotImplementedError("resamples have no states to move")

    def samples(self, states: Array, rng: np.random.Generator) -> None:
        """Return None, since a permutation test shows the user no samples."""
