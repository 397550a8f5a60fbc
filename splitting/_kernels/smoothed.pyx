"""Gibbs sweeps for the smoothed splitting method.

A state is s = 2y - 1 in (-1, 1) for each variable. A literal's deficit is 1 less its degree:
max(0, -s) for a variable and max(0, s) for its negation. A clause has the least deficit of its
literals, and the score is minus the sum over clauses: 0 exactly at a solution.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from splitting._kernels.splitmix cimport open_uniform

import numpy as np


cdef inline void set_deficits(double *deficits, Py_ssize_t variable, double s) noexcept nogil:
    deficits[2 * variable] = max(-s, 0.0)
    deficits[2 * variable + 1] = max(s, 0.0)


cdef inline double cost_of(double deficit, const double *caps, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += min(deficit, caps[i])
    return total


cdef inline double affordable(double slack, const double *caps, Py_ssize_t n) noexcept nogil:
    """The largest deficit up to 1 whose `cost_of` is at most `slack`, by Newton's method."""
    cdef double paid, deficit = 0
    cdef Py_ssize_t i, rising, before = -1
    while True:
        paid, rising = 0, 0
        for i in range(n):
            rising += caps[i] > deficit
            paid += caps[i] * (caps[i] <= deficit)
        if rising == 0:
            return 1
        if rising == before:
            return min(deficit, 1.0)
        deficit, before = max(deficit, (slack - paid) / rising), rising


@cython.final
cdef class SmoothedFormula:
    cdef const int32_t[::1] literals, clause_starts, clauses, literal_starts
    cdef const double[::1] true

    def __init__(self, literals, lengths, true):
        # The clauses must be normalised. `true` is each variable's prior probability.
        codes = 2 * (np.abs(literals) - 1) + (literals < 0)
        owners = np.repeat(np.arange(len(lengths)), lengths)
        counts = np.bincount(codes, minlength=2 * len(true))
        if len(counts) != 2 * len(true) or len(owners) != len(codes):
            raise ValueError("these clauses do not fit these variables")
        self.literals = codes.astype(np.int32)
        self.clause_starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
        self.clauses = owners[np.argsort(codes, kind="stable")].astype(np.int32)
        self.literal_starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        self.true = true

    cdef inline double deficit_of(self, Py_ssize_t clause, const double *deficits) noexcept nogil:
        cdef double least = 1
        cdef Py_ssize_t i
        for i in range(self.clause_starts[clause], self.clause_starts[clause + 1]):
            least = min(deficits[self.literals[i]], least)
        return least

    cdef inline double total(self, const double *deficits) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t clause
        for clause in range(self.clause_starts.shape[0] - 1):
            total += self.deficit_of(clause, deficits)
        return total

    cdef inline Py_ssize_t gather(
        self, Py_ssize_t literal, const double *deficits, double *caps
    ) noexcept nogil:
        """The deficits, where not 0, that the literal's clauses would have without it."""
        cdef Py_ssize_t i, n = 0
        for i in range(self.literal_starts[literal], self.literal_starts[literal + 1]):
            caps[n] = self.deficit_of(self.clauses[i], deficits)
            n += caps[n] > 0
        return n

    def sweep(
        self, double[:, ::1] states, double[::1] scores, double level, int n_sweeps, uint64_t seed
    ):
        """Move each state in place, keeping its score at or above `level`, and write the score."""
        cdef Py_ssize_t n_variables = self.true.shape[0], n_clauses = self.clause_starts.shape[0]
        if states.shape[1] != n_variables or states.shape[0] != scores.shape[0]:
            raise ValueError("these states are not assignments of this formula")
        cdef double[::1] scratch = np.empty(2 * n_variables + 2 * self.clauses.shape[0] + n_clauses)
        cdef double *deficits = &scratch[0]
        cdef double *if_false = deficits + 2 * n_variables
        cdef double *if_true = if_false + self.clauses.shape[0]
        cdef double slack, down, up, s, true
        cdef Py_ssize_t row, v, n_false, n_true
        with nogil:
            for row in range(states.shape[0]):
                for v in range(n_variables):
                    set_deficits(deficits, v, states[row, v])
                slack = -level - self.total(deficits)
                for _ in range(n_sweeps):
                    for v in range(n_variables):
                        s, true = states[row, v], self.true[v]
                        deficits[2 * v] = deficits[2 * v + 1] = 1
                        n_false = self.gather(2 * v, deficits, if_false)
                        n_true = self.gather(2 * v + 1, deficits, if_true)
                        slack += cost_of(max(-s, 0.0), if_false, n_false)
                        slack += cost_of(max(s, 0.0), if_true, n_true)
                        down = affordable(slack, if_false, n_false) * (1 - true)
                        up = affordable(slack, if_true, n_true) * true
                        if down + up > 0:
                            s = open_uniform(&seed) * (down + up) - down
                            s /= true if s > 0 or true == 1 else 1 - true
                        states[row, v] = s
                        set_deficits(deficits, v, s)
                        slack -= cost_of(deficits[2 * v], if_false, n_false)
                        slack -= cost_of(deficits[2 * v + 1], if_true, n_true)
                # Summed afresh, so that a solution scores exactly 0. Rounding may overstep.
                scores[row] = max(0.0 - self.total(deficits), level)
