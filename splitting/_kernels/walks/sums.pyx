"""Accumulate an estimator's terms over the levels."""

from libc.stdint cimport int64_t


def running_sums(const double[:, ::1] terms, const int64_t[::1] picks, double[:, ::1] sums):
    """Fill column `k` of `sums` with the total of the columns `picks[:k]` of `terms`.

    The three rows of both arrays are an estimator's depth (-log p), variance and bias.
    """
    cdef Py_ssize_t i, pick
    cdef double depth = 0, variance = 0, bias = 0
    if terms.shape[0] != 3 or sums.shape[0] != 3 or sums.shape[1] != picks.shape[0] + 1:
        raise ValueError("the arrays do not fit together")
    sums[0, 0] = sums[1, 0] = sums[2, 0] = 0
    for i in range(picks.shape[0]):
        pick = picks[i]
        if not 0 <= pick < terms.shape[1]:
            raise ValueError("the record holds an impossible count")
        depth += terms[0, pick]
        variance += terms[1, pick]
        bias += terms[2, pick]
        sums[0, i + 1], sums[1, i + 1], sums[2, i + 1] = depth, variance, bias
