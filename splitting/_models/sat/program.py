"""Lay a formula out for the bit-sliced Gibbs kernel.

The kernel keeps one bit per chain in each *slot*. Slot 0 is all zeros and slot 1 all ones. Then
each literal has a slot that is set where the literal is false. A clause depends on one of its
variables exactly where all its other literals are false, and that is always written as the
conjunction of two slots, a *term*.

In a clause of up to three literals, those two are literal slots. A longer clause has extra slots
for "all literals before this one are false" (the prefix, extended as the sweep goes) and "all
after it are false" (suffixes, computed as a sweep starts). So a sweep is linear in the formula.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitting._basics.types import Array, Floats, Integers
from splitting._models.sat.clauses import Clauses

_ZERO, _ONE, _FIRST_LITERAL = 0, 1, 2


@dataclass(frozen=True)
class Program:
    """A program holds the index arrays that the kernel follows to score and sweep a formula.

    Each `*_starts` array says where the entries of each clause, or of each variable, begin.
    """

    literal_slots: NDArray[np.int32]
    clause_starts: NDArray[np.int32]
    terms: NDArray[np.int32]
    """Each row is a group of four terms: two of clauses with a variable, two with its negation."""
    group_starts: NDArray[np.int32]
    prefixes: NDArray[np.int32]
    """A row (target, a, b) sets slot `target` to `a & b`, just before a variable is redrawn."""
    prefix_starts: NDArray[np.int32]
    suffixes: NDArray[np.int32]
    """These rows are like those of `prefixes`, but are applied at the start of a sweep."""
    odds: Floats
    """This is the prior probability of each variable's rarer value, negated if that is false."""
    n_slots: int


def _starts(counts: Integers) -> Integers:
    """Return the offsets at which runs of these lengths begin, followed by their total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _int32(array: Array) -> NDArray[np.int32]:
    return np.ascontiguousarray(array, np.int32)


def compile_program(clauses: Clauses, odds: Floats) -> Program:
    """Lay out clauses for the kernel.

    They must be `normalised`, over variables 1 to `len(odds)`.
    """
    n_variables = len(odds)
    variable, negative = np.abs(clauses.literals) - 1, clauses.literals < 0
    slot = _FIRST_LITERAL + 2 * variable + negative
    clause_starts = _starts(clauses.lengths)
    clause = np.repeat(np.arange(len(clauses.lengths)), clauses.lengths)
    n_before = np.arange(len(slot)) - clause_starts[clause]
    n_after = clauses.lengths[clause] - 1 - n_before
    long = clauses.lengths[clause] > 3

    first_prefix = _FIRST_LITERAL + 2 * n_variables
    prefix_slot = first_prefix + (np.cumsum(clauses.lengths > 3) - 1)[clause]
    first_suffix = first_prefix + int(np.count_nonzero(clauses.lengths > 3))
    has_prefix, has_suffix = long & (n_before >= 2), long & (n_after >= 2)
    suffix_slot = first_suffix + np.cumsum(has_suffix) - 1
    previous, following = np.roll(slot, 1), np.roll(slot, -1)
    before = np.select([n_before == 0, has_prefix], [_ONE, prefix_slot], previous)
    after = np.select([n_after == 0, has_suffix], [_ONE, suffix_slot], following)

    by_variable = np.flatnonzero(has_prefix)[np.argsort(variable[has_prefix], kind="stable")]
    prefixes = np.stack([prefix_slot, np.roll(before, 1), previous], axis=1)[by_variable]
    suffixes = np.stack([suffix_slot, np.roll(after, -1), following], axis=1)[has_suffix][::-1]

    # In a three-literal clause, the term of the first or the last literal has a spare half, which
    # takes the literal at the other end.
    before = np.where(~long & (n_after == 2), np.roll(slot, -2), before)
    after = np.where(~long & (n_before == 2), np.roll(slot, 2), after)

    occurrences = np.bincount(slot - _FIRST_LITERAL, minlength=2 * n_variables)
    group_starts = _starts((occurrences.reshape(-1, 2).max(axis=1) + 1) // 2)
    order = np.argsort(slot, kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(slot)) - _starts(occurrences)[slot[order] - _FIRST_LITERAL]
    # One spare row, so that the start of an empty run of groups is still inside the array.
    terms = np.full((group_starts[-1] + 1, 8), _ZERO, np.int32)
    row, column = group_starts[variable] + rank // 2, 4 * negative + 2 * (rank % 2)
    terms[row, column], terms[row, column + 1] = before, after

    return Program(
        literal_slots=_int32(slot),
        clause_starts=_int32(clause_starts),
        terms=terms,
        group_starts=_int32(group_starts),
        prefixes=_int32(prefixes),
        prefix_starts=_int32(_starts(np.bincount(variable[has_prefix], minlength=n_variables))),
        suffixes=_int32(suffixes),
        odds=odds,
        n_slots=first_suffix + int(np.count_nonzero(has_suffix)),
    )
