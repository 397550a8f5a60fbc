"""What the null hypothesis of a permutation test has besides being a model."""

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

_FULL_GAIN = 100  # rows. Fewer are noisy, and move the tuning less.
_BYTES_AT_ONCE = 2**25


class NoStatistic(ValueError):
    """The statistic has no value for these samples."""


def log_factorials(counts: Sequence[int] | Array) -> float:
    return math.fsum(math.lgamma(count + 1) for count in counts)


def log_arrangements(sizes: Sequence[int], kind: str) -> float:
    if kind == "independent":
        return log_factorials([sum(sizes)]) - log_factorials(sizes)
    if kind == "samples":
        return sizes[0] * log_factorials([max(2, len(sizes))])
    return log_factorials(sizes)


def rounding_of(dtype: np.dtype[np.generic], observed: float) -> float:
    """SciPy's allowance for statistics that are equal but for rounding."""
    epsilon = np.finfo(dtype.str).eps if dtype.kind == "f" else 0
    return abs(100 * float(epsilon) * observed) if math.isfinite(observed) else 0.0


def effort_factor(before: Floats, after: Floats, correlation: float) -> float:
    """By how much to lengthen the moves, to leave this correlation between old and new scores."""
    excess = swaps.correlation(before, after) - correlation
    return math.exp(min(1, len(before) / _FULL_GAIN) * excess) if math.isfinite(excess) else 1.0


class Null(ABC):
    """For one alternative. The p-value is the probability that the score is at least `bound`."""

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
    def draw(self, n: int, context: Context) -> Draws: ...

    @abstractmethod
    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws: ...

    @abstractmethod
    def all_scores(self, context: Context) -> Floats:
        """Of every arrangement. The context is only asked whether the time is up."""

    def log_p_of_all(self, context: Context) -> float:
        count(context, len(scores := self.all_scores(context)))
        # The observed arrangement counts, even if the statistic rounds it another way here.
        return math.log(max(1, int(np.count_nonzero(scores >= self.bound))) / len(scores))

    def log_p_by_table(self, context: Context) -> float | None:
        """For data with few distinct values."""
        return None

    def for_checkpoints(self) -> "Null":
        """The form by whose first scores a checkpoint knows it."""
        return self

    def log_p_if_extreme(self) -> float | None:
        """The exact answer, if it is known that nothing is more extreme than what was observed."""
        return None

    def samples(self, states: Array, rng: np.random.Generator) -> None:
        return None

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr([sample.tolist() for sample in self._data]).encode())
        return f"{type(self).__name__}, {self._kind}, {self._sign} ({digest.hexdigest()[:12]})"


class Resamples:
    """A null's scores alone, a few at a time: one arrangement is as large as the data."""

    def __init__(self, null: Null) -> None:
        self._null = null

    def draw(self, n: int, context: Context) -> Draws:
        size = 1 + _BYTES_AT_ONCE // self._null.state_bytes
        context.check(n)
        parts = [self._null.draw(min(size, n - i), context).scores for i in range(0, n, size)]
        return Draws(np.empty((n, 0)), np.concatenate(parts))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        raise NotImplementedError("resamples have no states to move")

    def samples(self, states: Array, rng: np.random.Generator) -> None:
        return None
