"""Model a permutation test with a built-in statistic: a difference of means, or a correlation.

Each of these statistics grows with a sum over the arrangement. The data is scaled to whole numbers
of a small unit, so that the kernel can update that sum exactly at each swap.
"""

import copy
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, combinations, islice, permutations

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Array, Floats
from splitting._kernels.permutations import swaps
from splitting._models.abilities import InPlaceMover
from splitting._models.permutations.base import (
    NoStatistic,
    Null,
    effort_factor,
    log_factorials,
    rounding_of,
)
from splitting._models.permutations.rounding import COARSE, epsilon_of
from splitting._models.protocol import Draws
from splitting._runtime.context import Context
from splitting._runtime.threads import share

_BITS = 50  # the bits of the largest sum, so that a float holds every sum exactly
_CORRELATION = 0.35  # the target correlation between a donor's sum and its draw's
# These are the least, the initial and the greatest number of swaps for each term of the sum.
_SWEEPS = 0.45, 1.0, 40
# A state lists both groups only if the larger is at most this many times the smaller.
_MOST_OTHERS = 8
_SPARE_PLACES = 4  # added to the number of terms, so that a group of one or two still moves
_SUBSET_EFFORT = 2.5  # swaps between neighbouring values do less, so more of them are made
_ENUMERATED_AT_ONCE = 2**16  # arrangements between checks of the clock
# A batch with fewer swaps than the first is not shared among threads. A thread makes about the
# second number between checks of the clock.
_SWAPS_A_THREAD, _SWAPS_A_CALL = 10**5, 10**7
_SPARSE = 8  # a state lists only the non-zero terms if at most one in this many is non-zero


def _unit(largest: float) -> float:
    """Return the power of 2 in units of which the sum `largest` fits in `_BITS` bits."""
    if not math.isfinite(largest):
        raise ValueError("the data is too large to sum; rescale it")
    return math.ldexp(1, max(math.frexp(largest)[1] - _BITS, -1074))


def _norm(values: Floats) -> float:
    """Return the Euclidean norm, without overflow."""
    return math.hypot(*values.tolist())


def _centred(values: Floats) -> Floats:
    """Subtract the middle value, which unlike the mean keeps whole numbers whole."""
    centred: Floats = values - np.sort(values)[len(values) // 2]
    return centred


def _ranks(values: Floats, slack: float) -> Array:
    """Return dense ranks from 0, in which neighbours that differ by at most `slack` tie."""
    distinct, inverse = np.unique(values, return_inverse=True)
    ranks: Array = np.append(0, np.cumsum(np.diff(distinct) > slack))[inverse]
    return ranks


class Sums(Null):
    """This is the null hypothesis for a built-in statistic, whose score is an exact integer sum."""

    usual_walks = 4000  # with fewer, Python's overhead takes most of the time

    def __init__(self, samples: Sequence[Array], kind: str, sign: int) -> None:
        """Express the statistic as a sum, and set `bound` to the observed sum less a tolerance.

        `kind` is "independent" for a difference of two means, "samples" for a mean paired
        difference, or "pairings" for a correlation. `sign` is 1 for the alternative "greater", and
        -1 for "less".
        """
        super().__init__(samples, kind, sign)
        self._epsilon = max(map(epsilon_of, samples))
        build = {"independent": self._subsets, "samples": self._signs, "pairings": self._pairs}
        # A decimal is off by up to half an epsilon, and sums that differ by no more are ties.
        self._observed, slack, units = build[kind](*(sample.astype(float) for sample in samples))
        self.bound = self._observed - max(
            slack, units * rounding_of(np.dtype(float), self.statistic)
        )
        self._index = np.min_scalar_type(1 if self._move == swaps.SIGNS else len(self._values) - 1)
        self._sparse = self._sparse_terms()
        self.state_bytes = self._index.itemsize * self._kernel().width

    def _sparse_terms(self) -> tuple[Floats, Floats] | None:
        """Return the values and the non-zero weights if the sum has few such terms, else None.

        An example is a gene variant with few carriers.
        """
        if self._move == swaps.SIGNS:
            return None
        values, n_terms = self._values, len(self._weights)
        weights = np.append(np.zeros(len(values) - n_terms), self._weights)
        # The sum is the same whichever of the two is rearranged.
        weights, values = sorted([weights, values], key=np.count_nonzero)
        is_sparse = 0 < _SPARSE * np.count_nonzero(weights) <= n_terms
        return (values, weights[weights != 0]) if is_sparse else None

    def for_checkpoints(self) -> Null:
        """Return a copy with whole arrangements as states, by which a checkpoint knows it."""
        dense = copy.copy(self)
        dense._sparse = None
        return dense

    def _allow(self, rounding: float, deviation: float) -> float:
        """Return the sum's `rounding` error, after noting a warning if that is not negligible.

        `deviation` is the sum's standard deviation under the null hypothesis.
        """
        self.diagnostics = (diagnostic("coarse-data"),) * bool(0 < COARSE * deviation < rounding)
        return rounding

    def _subsets(self, x: Floats, y: Floats) -> tuple[float, float, float]:
        """Set up the difference of two independent means, as the sum over the smaller group.

        Return the observed sum, the tolerance for ties, and the sum's change for a unit change of
        the statistic.
        """
        self.statistic, sign = float(x.mean() - y.mean()), self._sign
        x, y, sign = (x, y, sign) if len(x) <= len(y) else (y, x, -sign)
        pooled = sign * np.concatenate([x, y])
        unit = _unit(np.abs(centred := _centred(pooled)).sum())
        values = np.rint(centred / unit)
        self._move = swaps.GROUPS if len(y) <= _MOST_OTHERS * len(x) else swaps.SUBSET
        self._values, self._weights = np.sort(values), np.ones(len(x))
        self._table = np.arange(len(pooled)) < len(x), self._tied(pooled)
        deviation = values.std() / math.sqrt(1 / len(x) + 1 / len(y))
        slack = self._allow(2 * self._epsilon * _norm(pooled) / unit, deviation) + len(values)
        return values[: len(x)].sum(), slack, 1 / (1 / len(x) + 1 / len(y)) / unit

    def _signs(self, x: Floats, y: Floats | None = None) -> tuple[float, float, float]:
        """Set up the mean paired difference, as the sum of the differences that are positive.

        Return the observed sum, the tolerance for ties, and the sum's change for a unit change of
        the statistic.
        """
        y = np.zeros(len(x)) if y is None else y
        self.statistic, gaps = float((x - y).mean()), self._sign * (x - y)
        gaps[np.abs(gaps) <= 2 * self._epsilon * np.abs(y)] = 0
        values = np.rint(gaps / (unit := _unit(np.abs(gaps).sum())))
        self._move, self._values, self._weights = swaps.SIGNS, np.abs(values), np.ones(len(x))
        self._gaps = gaps
        rounding = self._allow(2 * self._epsilon * (_norm(x) + _norm(y)), _norm(x - y) / 2)
        slack = rounding / unit + len(x)
        return values[values > 0].sum(), slack, len(x) / 2 / unit

    def _pairs(self, x: Floats, y: Floats) -> tuple[float, float, float]:
        """Set up the correlation, as the sum of the products of the paired values.

        Return the observed sum, the tolerance for ties, and the sum's change for a unit change of
        the statistic.
        """
        if not (np.ptp(x) and np.ptp(y)):
            raise NoStatistic("a sample is constant, so it has no correlation")
        y = self._sign * y
        self.log_arrangements = log_factorials([len(x)])  # one sample may as well stay put
        a, b = (_centred(z) for z in (x, y))
        errors = np.abs(x).max() / _norm(a) + np.abs(y).max() / _norm(b)
        a, b = a / _norm(a), b / _norm(b) * 2.0**_BITS
        self.statistic = self._sign * float(np.corrcoef(a, b)[0, 1])
        self._move, self._values, self._weights = swaps.PAIRS, np.sort(b), np.sort(a)
        self._table = self._tied(x), self._tied(y)
        # Scaling rounds even whole numbers.
        rounding = 4 * (self._epsilon * errors + sys.float_info.epsilon)
        slack = self._allow(rounding, len(x) ** -0.5) * 2.0**_BITS + 2 * len(x)
        return np.trunc(a * b).sum(), slack, len(x) * a.std() * b.std()

    def _tied(self, values: Floats) -> Array:
        """Return the values' dense ranks, with ties for values that differ only by rounding."""
        return _ranks(values, 2 * self._epsilon * np.abs(values).max())

    def log_p_if_extreme(self) -> float | None:
        """Return the log of the exact p-value if the data has the largest sum, or else None."""
        if self._move == swaps.SIGNS:
            return None if self._gaps.min() < 0 else -math.log(2) * np.count_nonzero(self._gaps)
        rows, columns = self._table
        if (np.diff(columns[np.lexsort((columns, rows))]) < 0).any():
            return None
        # Only this table of counts is so ordered, and its law is hypergeometric.
        cells = np.unique(rows * len(rows) + columns, return_counts=True)[1]
        margins = np.concatenate([np.bincount(rows), np.bincount(columns)])
        return min(0, log_factorials(margins) - log_factorials([len(rows), *cells]))

    def all_scores(self, context: Context) -> Floats:
        """Return the sum of every arrangement."""
        if self._move == swaps.SIGNS:
            sums = np.zeros(1)
            for value in self._values:
                context.check()
                sums = np.append(sums, sums + value)
            return sums
        parts = []
        for part in self._enumerated_parts():
            context.check()
            parts.append(part)
        return np.concatenate(parts)

    def _enumerated_parts(self) -> Iterator[Floats]:
        """Yield the sums of all subsets or pairings, a block at a time."""
        values, n = self._values, len(self._values)
        if self._move in (swaps.SUBSET, swaps.GROUPS):
            sums = map(sum, combinations(values.tolist(), len(self._weights)))
            while len(part := np.fromiter(islice(sums, _ENUMERATED_AT_ONCE), float)):
                yield part
        else:
            places = chain.from_iterable(permutations(range(n)))
            terms = np.trunc(np.outer(self._weights, values))
            while len(orders := np.fromiter(islice(places, n * _ENUMERATED_AT_ONCE), np.uint8)):
                yield terms[np.arange(n), orders.reshape(-1, n)].sum(axis=1)

    def draw(self, n: int, context: Context) -> Draws:
        """Draw and score `n` independent, uniformly random arrangements."""
        kernel = self._kernel()
        draws = Draws(np.zeros((n, kernel.width), self._index), np.empty(n))
        _in_parts(kernel.draw, *draws, kernel.width, context)
        return draws

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move the donors in place, by swaps that keep their sums at or above `level`."""
        self.in_place_mover()(*donors, level, context)
        return donors

    def in_place_mover(self) -> InPlaceMover:
        """Return the function that does the work of `draw_above`, for calls without checks."""
        return partial(self._mix, self._kernel())

    def _kernel(self, dense: bool = False) -> swaps.Sums:
        """Return the kernel that draws and moves states. `dense` rules out the sparse form."""
        if self._sparse is None or dense:
            return swaps.Sums(self._move, self._values, self._weights)
        return swaps.Sums(swaps.PLACES, *self._sparse)

    def _mix(
        self, kernel: swaps.Sums, states: Array, scores: Floats, level: float, context: Context
    ) -> None:
        """Make swaps in each state in place, above `level`, and retune how many to make."""
        fewest, sweeps, most = _SWEEPS
        sweeps, before = context.tuning.get("sweeps", sweeps), scores.copy()
        effort, n_terms = _SUBSET_EFFORT if self._move == swaps.SUBSET else 1, len(self._weights)
        if states.shape[1] != kernel.width:  # a checkpoint may hold whole arrangements
            kernel = self._kernel(dense=True)
        elif self._sparse is not None:
            effort, n_terms = _SUBSET_EFFORT, kernel.width
        n_swaps = math.ceil(effort * sweeps * (n_terms + _SPARE_PLACES))
        _in_parts(partial(kernel.move, level, n_swaps), states, scores, n_swaps, context)
        sweeps *= effort_factor(before, scores, _CORRELATION)
        context.tuning["sweeps"] = min(max(sweeps, fewest), most)


def _in_parts(
    task: Callable[[Array, Floats, int, int], None],
    states: Array,
    scores: Floats,
    work: int,
    context: Context,
) -> None:
    """Run a kernel on a batch, on several threads if that pays, and charge it to the budget.

    `task` takes some rows of states and of scores, a seed, and the first row's index. Each row
    costs `work` swaps.
    """
    n, seed = len(scores), context.seed()
    context.charge(n)
    if work * n <= _SWAPS_A_THREAD:
        task(states, scores, seed, 0)
        return

    def part(rows: slice) -> None:
        """Run the kernel on these rows of the batch."""
        task(states[rows], scores[rows], seed, rows.start)

    size = context.workers * (1 + _SWAPS_A_CALL // work)
    for first in range(0, n, size):
        context.check()
        share(part, min(size, n - first), context.workers, start=first)
