"""Reduce a formula to a smaller one with the same weighted count, and map its solutions back.

This file has the passes. `simplifier.py` chooses among them.
"""

import math
import time
from fractions import Fraction

import numpy as np

from splitting._basics.types import Array, Bools, Floats, Integers
from splitting._kernels.formulas import simplify as kernels
from splitting._models.sat.clauses import Clauses, codes_of, literals_of, normalised, renumbered
from splitting._models.sat.weights import probability_true

# One pass may do this much work for each literal, plus this much for any formula.
_WORK_A_LITERAL, _WORK_FOR_ANY = 60, 2 * 10**7
_WORK_A_CALL = 2 * 10**6  # work between checks of Ctrl-C and the clock
_MOST_LOG2_ODDS = 990  # with more uneven weights, a float could not hold the rarer probability
# For samples, an enumerated part keeps at most this many solutions, and all the parts together at
# most this many truth values.
_MOST_STORED, _MOST_STORED_VALUES = 1024, 2**24
_MOST_EXACT_BITS = 10**7


def _product(factors: list[int]) -> int:
    """Multiply big integers by halves, since one by one a million would take quadratic time."""
    half = len(factors) // 2
    return _product(factors[:half]) * _product(factors[half:]) if half else math.prod(factors)


class Restoration:
    """A restoration extends solutions of the simplified formula to the original variables."""

    def __init__(self, n_variables: int) -> None:
        self.n_variables = n_variables
        self.removed: list[tuple[Array, Integers]] = []
        """Each pass adds the clauses that it removed, in the form that `kernels.extend` takes."""
        self.enumerated: Array = np.empty(0, np.intp)
        self.part_of: Array = np.empty(0, np.intp)
        self.solutions: Array = np.empty((0, 1), bool)
        """This holds stored solutions as columns, with a row for each enumerated variable."""
        self.remaining: Array = np.empty(0, np.intp)
        self.chances: Floats = np.full(n_variables, 0.5)
        """A variable that is in no clause is drawn true with this probability."""

    def __call__(self, remaining: Bools, rng: np.random.Generator) -> Bools:
        """Extend each row of values of the remaining variables to a random original solution."""
        n = len(remaining)
        values = np.empty((self.n_variables, -(-n // 64) * 64), bool)
        for rows in np.array_split(np.arange(self.n_variables), 1 + values.size // 10**6):
            values[rows] = rng.random((len(rows), values.shape[1])) < self.chances[rows, None]
        values[self.remaining, :n] = remaining.T
        picks = rng.integers(self.solutions.shape[1], size=(self.part_of.max(initial=-1) + 1, n))
        values[self.enumerated, :n] = np.take_along_axis(self.solutions, picks[self.part_of], 1)
        words = np.packbits(values, axis=1).view(np.uint64)
        for codes, lengths in reversed(self.removed):
            kernels.extend(codes, lengths, words)
        return np.unpackbits(words.view(np.uint8), axis=1, count=n).T.astype(bool, order="C")


class Reduction:
    """A reduction holds a formula while it is simplified, and a record of what has been removed.

    Each pass changes it in place. `tally` counts the removed variables by reason, `log2_factors`
    holds their contributions to the count, and `restoration` can put them back in a solution.

    `odds` has the probability of each variable's rarer value, negated if that value is false.
    `deadline`, by `time.monotonic`, is when to stop simplifying.
    """

    def __init__(self, clauses: Clauses, odds: Floats, deadline: float) -> None:
        self.n, self.deadline = len(odds), deadline
        self.codes, self.lengths = codes_of(clauses.literals), clauses.lengths
        true = probability_true(odds)
        false = np.where(np.signbit(odds), -odds, 1 - odds)
        with np.errstate(divide="ignore"):
            self.log2_weights = np.log2(np.column_stack([true, false]).ravel())
        """This holds log2 of each literal's weight, indexed by the literal's code."""
        self.log2_factors: list[float] = []
        self.part_counts: list[int] = []
        self.gone = np.zeros(self.n, bool)
        self.tally = dict.fromkeys(("forced", "equivalent", "defined", "enumerated"), 0)
        self.restoration, self.contradicted = Restoration(self.n), False
        self.add_units(np.flatnonzero(self.log2_weights == -np.inf) ^ 1)

    @property
    def clauses(self) -> Clauses:
        """Return the remaining clauses, as signed literals of the original variables."""
        return Clauses(literals_of(self.codes), self.lengths)

    @property
    def is_over(self) -> bool:
        """Return whether to stop: the formula is unsatisfiable or empty, or the time is up."""
        return self.contradicted or not len(self.lengths) or time.monotonic() > self.deadline

    @property
    def even(self) -> Bools:
        """Return which variables have equal weights for both values, as elimination requires."""
        even: Bools = self.log2_weights[::2] == self.log2_weights[1::2]
        return even

    def add_units(self, codes: Array) -> None:
        """Add a clause of one literal for each of these codes, which forces that literal."""
        self.codes = np.append(codes, self.codes).astype(np.int32)
        self.lengths = np.append(np.ones(len(codes), np.int64), self.lengths)

    def _take_out(self, kind: str, codes: Array) -> None:
        """Mark the variables of these literals as removed, and count them under `kind`."""
        self.gone[codes >> 1] = True
        self.tally[kind] += len(codes)

    def resolve(self, growth: int | None, defined: Bools | None = None) -> None:
        """Propagate units, remove subsumed clauses, and eliminate variables by resolution.

        Eliminating a variable may add at most `growth` clauses, and with None no variable is
        eliminated. A negative `growth` only removes gates that nothing reads. The candidates are
        the variables that their own clauses define or, if the mask `defined` is given, those.
        """
        kernel = kernels.Simplifier(self.codes, self.lengths, self.n)
        allowed = self.even & (growth is not None) if defined is None else defined
        kernel.allow(allowed.view(np.uint8), defined is not None, growth or 0)
        limit = kernel.work + _WORK_FOR_ANY + _WORK_A_LITERAL * len(self.codes)
        while not kernel.run(kernel.work + _WORK_A_CALL):
            if kernel.work > limit or time.monotonic() > self.deadline:
                break
        self.contradicted |= kernel.contradicted
        self.codes, self.lengths = kernel.clauses()
        units, eliminated = kernel.units(), 2 * kernel.eliminated()
        self.restoration.removed += [
            kernel.removed_clauses(),
            (units, np.ones(len(units), np.int64)),
        ]
        self.log2_factors.append(math.fsum(self.log2_weights[np.append(units, eliminated)]))
        self._take_out("forced", units)
        self._take_out("defined", eliminated)

    def merge_equivalents(self) -> None:
        """Replace the literals on each cycle of implications by one, with all their weights.

        Such literals are equal in every solution. The implications are the binary clauses.
        """
        seconds = np.cumsum(self.lengths)[self.lengths == 2] - 1
        if len(seconds) < 2:
            return
        from scipy.sparse import coo_array, csgraph

        one, other, size = self.codes[seconds - 1], self.codes[seconds], 2 * self.n
        edges = np.append(one ^ 1, other ^ 1), np.append(other, one)
        graph = coo_array((np.ones(len(edges[0]), bool), edges), (size, size))
        n_cycles, cycle_of = csgraph.connected_components(graph, connection="strong")
        if (cycle_of[::2] == cycle_of[1::2]).any():
            self.contradicted = True
            return
        codes, least = np.arange(size, dtype=np.int32), np.full(n_cycles, size, np.int32)
        np.minimum.at(least, cycle_of, codes)
        stand_in = least[cycle_of]
        moved, weights = codes[stand_in != codes], np.bincount(stand_in, self.log2_weights, size)
        kept = weights.reshape(-1, 2)[stand_in[moved] >> 1]
        if not len(moved) or np.ptp(kept, axis=1).max() > _MOST_LOG2_ODDS:
            return
        self.log2_weights = weights.astype(float)
        ties = np.column_stack([moved, stand_in[moved] ^ 1]).ravel()
        self.restoration.removed.append((ties, np.full(len(moved), 2, np.int64)))
        self._take_out("equivalent", moved[::2])
        literals, self.lengths = normalised(
            Clauses(literals_of(stand_in[self.codes]), self.lengths)
        )
        self.codes = codes_of(literals)

    def enumerate_parts(self, work_each: int, work_in_all: int) -> None:
        """Count and remove the formula's independent parts that are quick to enumerate.

        `work_each` limits the work on one part. Once `work_in_all` is spent, only tiny parts are
        tried. This must be the last pass, since `Restoration` undoes it first.
        """
        order, ends = kernels.ordered_by_part(self.codes, self.lengths, self.n)
        rank, starts = np.zeros(self.n, np.int32), np.cumsum(self.lengths) - self.lengths
        rank[order] = np.arange(len(order))
        codes = 2 * rank[self.codes >> 1] | self.codes & 1
        last = np.maximum.reduceat(codes >> 1, starts)
        by_last = np.argsort(last, kind="stable")
        clause_starts = np.append(0, np.cumsum(self.lengths[by_last]))
        shifts = np.repeat(starts[by_last] - clause_starts[:-1], self.lengths[by_last])
        first_clauses = last[by_last].searchsorted(np.arange(len(order) + 1))
        log2_weights = self.log2_weights.reshape(-1, 2)[order]
        heavier = log2_weights.max(axis=1)
        chances = np.exp2(log2_weights - heavier[:, None]).ravel()
        parts = kernels.Parts(
            codes[np.arange(len(codes)) + shifts], clause_starts, first_clauses, chances
        )
        n_stored = int(np.clip(_MOST_STORED_VALUES // len(order), 1, _MOST_STORED))
        solutions = np.zeros((len(order), n_stored), np.uint8)
        counts, weights = parts.count(ends, work_each, work_in_all, solutions).T
        self.contradicted |= bool((counts == 0).any())
        # A part whose weight underflows is left to the walks.
        done = (counts > 0) & (weights > 1e-290)
        part_of = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        rows, kept = done[part_of], ~done[part_of[last]]
        self.part_counts += counts[done].astype(np.int64).tolist()
        self.log2_factors.append(math.fsum([*np.log2(weights[done]), *heavier[rows]]))
        self._take_out("enumerated", 2 * order[rows])
        self.restoration.enumerated, self.restoration.part_of = order[rows], part_of[rows]
        self.restoration.solutions = solutions[rows].view(bool)
        self.codes, self.lengths = self.codes[np.repeat(kept, self.lengths)], self.lengths[kept]

    def whole_count(self, multiplier: Fraction, doublings: int) -> int | None:
        """Return the exact unweighted count, times `multiplier * 2**doublings`.

        No clause may remain. Return None if the multiplier is a fraction, or the count is too long
        to write out.
        """
        if multiplier.denominator > 1 or doublings >= _MOST_EXACT_BITS:
            return None
        return _product([int(multiplier), *self.part_counts]) << doublings

    def rest(self) -> tuple[Clauses, Floats, float]:
        """Return the remaining clauses renumbered, their variables' odds, and log2 of a factor.

        The original formula's probability is that of the remaining one times the factor.
        """
        if self.contradicted:
            self.codes, self.lengths = self.codes[:0], np.zeros(1, np.int64)
        remaining, numbers = renumbered(self.codes >> 1)
        true, false = self.log2_weights[::2], self.log2_weights[1::2]
        with np.errstate(all="ignore"):
            totals = np.where(true == false, true + 1, np.logaddexp2(true, false))
            odds = np.where(true <= false, np.exp2(true - totals), -np.exp2(false - totals))
        self.restoration.remaining = remaining
        self.restoration.chances = np.nan_to_num(probability_true(odds))
        clauses = Clauses(literals_of(2 * numbers | self.codes & 1), self.lengths)
        return (
            clauses,
            odds[remaining],
            math.fsum([*self.log2_factors, math.fsum(totals[~self.gone])]),
        )
