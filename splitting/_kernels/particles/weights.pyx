"""Reweight a population from one widened law to a narrower one, and resample it."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from splitting._kernels.vectors.elementary cimport exp, log
from splitting._kernels.vectors.splitmix cimport open_uniform

import numpy as np

cdef enum:
    MAX_TRIES = 60

# `tempered` accepts a step once the log of its loss, -log of the share of the effective sample size
# that is kept, is this close to the target's.
cdef double CLOSE_ENOUGH = 0.15


def tempered(const double[::1] energies, double most, double kept):
    """Find how far to raise the exponent, up to `most`, to keep a share `kept` of the sample.

    The share is that of the effective sample size, under the weights `exp(-step * energies)`.
    Return the step, the log of the weights' mean, and the weights up to a common factor.
    """
    cdef Py_ssize_t i, n = energies.shape[0]
    if n == 0:
        raise ValueError("there are no states")
    cdef double[::1] weights = np.empty(n)
    cdef double least = energies[0], mean = 0, variance = 0, total = 0, squares, miss
    cdef double allowed = -log(kept), step = most, low = 0, high = most
    for i in range(n):
        least, mean = min(least, energies[i]), mean + energies[i] / n
    for i in range(n):
        variance += (energies[i] - mean) * (energies[i] - mean) / n
    if variance * most * most > allowed:
        step = sqrt(allowed / variance)  # right for normal energies
    for tries_left in range(MAX_TRIES - 1, -1, -1):
        total = squares = 0
        for i in range(n):
            weights[i] = exp(step * (least - energies[i]))
            total, squares = total + weights[i], squares + weights[i] * weights[i]
        miss = log(max(log(n * squares / (total * total)), 1e-300) / allowed)
        if not tries_left or (miss < CLOSE_ENOUGH and (step == most or miss > -CLOSE_ENOUGH)):
            break
        if miss > 0:
            high = step
        else:
            low = step
        step = min(most, step * exp(-miss / 2))
        if step <= low or (step >= high and high < most):
            step = (low + high) / 2
    return step, log(total / n) - step * least, weights.base


def resampled(const double[::1] weights, Py_ssize_t n, uint64_t seed):
    """Return `n` row indices in increasing order, by systematic resampling of the weights.

    Each row appears as often as its weight says, to within one.
    """
    cdef Py_ssize_t[::1] rows = np.empty(n, np.intp)
    cdef Py_ssize_t i, row = 0, last = -1
    cdef double total = 0, offset = open_uniform(&seed)
    for i in range(weights.shape[0]):
        total += weights[i]
        last = i if weights[i] > 0 else last
    if last < 0:
        raise ValueError("there is no weight")
    cdef double reached = weights[0]
    for i in range(n):
        while reached <= (i + offset) * total / n and row < last:
            row += 1
            reached += weights[row]
        rows[i] = row
    return rows.base


def correlation(const double[::1] one, const double[::1] other):
    """Return Pearson's correlation of two arrays, or 0 if either is constant."""
    cdef Py_ssize_t i, n = min(one.shape[0], other.shape[0])
    cdef double x, y, sum_x = 0, sum_y = 0, xx = 0, xy = 0, yy = 0
    for i in range(n):
        x, y = one[i] - one[0], other[i] - other[0]
        sum_x, sum_y, xx, xy, yy = sum_x + x, sum_y + y, xx + x * x, xy + x * y, yy + y * y
    x = (n * xx - sum_x * sum_x) * (n * yy - sum_y * sum_y)
    return (n * xy - sum_x * sum_y) / sqrt(x) if x > 0 else 0.0
