"""Store clauses as flat arrays, and convert them to and from other forms."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Integers

MAX_VARIABLES = 10_000_000
MAX_LITERALS = 100_000_000


class Clauses(NamedTuple):
    """This holds the literals of all the clauses end to end, and the length of each clause."""

    literals: Integers
    lengths: Integers


def flatten(clauses: Any) -> Clauses:
    """Check and convert lists of literals, a PySAT formula, or an array padded with zeros."""
    if isinstance(clauses, Clauses):
        return clauses
    if isinstance(clauses, str | bytes) or hasattr(clauses, "__fspath__"):
        raise TypeError("to read a file, use SatModel.from_dimacs")
    if hasattr(clauses, "soft"):
        raise ValueError("this is a MaxSAT formula (WCNF); only plain CNF can be counted")
    if getattr(clauses, "atmosts", None):
        raise ValueError("cardinality constraints are not supported; encode them as clauses")
    clauses = getattr(clauses, "clauses", clauses)
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        present = _integers(clauses) != 0
        if (present[:, 1:] > present[:, :-1]).any():
            raise ValueError("in an array of clauses, zeros may only pad the end of a row")
        return Clauses(_integers(clauses)[present], present.sum(axis=1))
    if not isinstance(clauses, Iterable):
        raise TypeError(f"clauses must be lists of signed integers, not {type(clauses).__name__}")
    try:
        rows = [list(clause) for clause in clauses]
    except TypeError:
        raise TypeError("each clause must be a list of signed integers") from None
    literals = _integers(np.array(list(chain.from_iterable(rows))))
    if literals.ndim != 1:
        raise TypeError("each clause must be a flat list of signed integers")
    if not literals.all():
        raise ValueError("0 is not a literal: variables are numbered from 1")
    return Clauses(literals, np.array([len(row) for row in rows], np.int64))


def _integers(array: Array) -> Integers:
    """Return an array of literals as int64, after checking its type and the size limits."""
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"literals must be signed integers, not {array.dtype} values")
    if array.size and max(int(array.max()), -int(array.min())) > MAX_VARIABLES:
        raise ValueError(f"a literal is beyond the limit of {MAX_VARIABLES:,} variables")
    if array.size > MAX_LITERALS:
        raise ValueError(f"the formula is beyond the limit of {MAX_LITERALS:,} literals")
    return array.astype(np.int64)


def normalised(clauses: Clauses) -> Clauses:
    """Sort each clause by variable, drop repeated literals, and drop clauses that always hold."""
    owner = np.repeat(np.arange(len(clauses.lengths)), clauses.lengths)
    keys = np.sort(owner << 32 | np.abs(clauses.literals) << 1 | (clauses.literals < 0))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    owner = keys >> 32
    kept = np.ones(len(clauses.lengths), bool)
    kept[owner[1:][keys[1:] >> 1 == keys[:-1] >> 1]] = False
    literals = ((keys & 0xFFFFFFFF) >> 1) * (1 - 2 * (keys & 1))
    return Clauses(literals[kept[owner]], np.bincount(owner, minlength=len(kept))[kept])


def renumbered(variables: Array) -> tuple[Integers, Integers]:
    """Return the sorted distinct variables, and each entry's index among them.

    This is `np.unique` with `return_inverse`, in linear time.
    """
    present = np.bincount(variables) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[variables]


def codes_of(literals: Array) -> Array:
    """Convert signed literals to the kernels' codes: 1, -1, 2, -2 become 0, 1, 2, 3."""
    codes: Array = (2 * np.abs(literals) - 2 + (literals < 0)).astype(np.int32)
    return codes


def literals_of(codes: Array) -> Integers:
    """Convert the kernels' codes back to signed literals. This undoes `codes_of`."""
    literals: Integers = ((codes.astype(np.int64) >> 1) + 1) * (1 - 2 * (codes & 1))
    return literals


def as_lists(clauses: Clauses) -> Iterator[list[int]]:
    """Yield each clause as a list. Making all the lists at once takes ten times the memory."""
    ends = np.cumsum(clauses.lengths)
    for first, last in pairwise(chain([0], ends)):
        yield clauses.literals[first:last].tolist()
