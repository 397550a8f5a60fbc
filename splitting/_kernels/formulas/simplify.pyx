"""The simplifier's passes. Each keeps the number of solutions."""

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
    """Give the removed variables their values: a row of bits for each variable.

    The clauses are those that were removed, in order, each with that variable's literal first.
    Going backwards, that literal is made true wherever its clause would fail.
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
