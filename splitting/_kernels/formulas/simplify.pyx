"""Simplify a formula by passes that keep its number of solutions, and undo them on a solution."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

import numpy as np

include "lists.pxi"
include "database.pxi"
include "elimination.pxi"
include "parts.pxi"


cdef int check_clauses(
    const int32_t[::1] codes, const int64_t[::1] lengths, Py_ssize_t n
) except -1:
    """Raise ValueError unless the codes are of `n` variables, and as many as the lengths say."""
    cdef Py_ssize_t i, total = 0
    cdef bint fits = True
    for i in range(lengths.shape[0]):
        total, fits = total + lengths[i], fits & (lengths[i] >= 0)
    for i in range(codes.shape[0]):
        fits &= 0 <= codes[i] < 2 * n
    if not fits or total != codes.shape[0]:
        raise ValueError("the clauses' arrays do not fit together")
    return 0


def extend(const int32_t[::1] codes, const int64_t[::1] lengths, uint64_t[:, ::1] values):
    """Correct the values of removed variables in place, so that the removed clauses hold.

    `values` has a row for each variable, with one bit for each assignment. The clauses are in the
    order of their removal, each with the removed variable's literal first. Going backwards, that
    literal is made true wherever its clause would fail.
    """
    check_clauses(codes, lengths, values.shape[0])
    cdef Py_ssize_t clause, i, word, first = codes.shape[0]
    cdef uint64_t fails
    for clause in range(lengths.shape[0] - 1, -1, -1):
        first -= lengths[clause]
        for word in range(values.shape[1] if lengths[clause] else 0):
            fails = ~<uint64_t>0
            for i in range(first, first + lengths[clause]):
                fails &= values[codes[i] >> 1, word] ^ (<uint64_t>(codes[i] & 1) - 1)
            values[codes[first] >> 1, word] ^= fails
