"""Solve linear systems in a chain's rates without subtracting, so tiny numbers stay accurate."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

from splitting._kernels.vectors.elementary cimport exp, log, log1p

from functools import partial

import numpy as np

cdef double TINY = 1e-305  # less is taken for 0: subnormal numbers are slow, and inexact


include "trace.pxi"


@cython.final
cdef class Rows:
    """This is a square matrix of rates, in compressed sparse row (CSR) form."""

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] columns
    cdef const double[::1] values
    cdef readonly Py_ssize_t n
    cdef readonly tuple arrays

    def __init__(self, starts, columns, values):
        self.arrays, self.n = (starts, columns, values), len(starts) - 1
        self.starts, self.columns, self.values = self.arrays
        if starts[0] or not starts[self.n] == len(columns) == len(values) or (
            len(columns) and not 0 <= columns.min() <= columns.max() < self.n
        ):
            raise ValueError("these are not the rows of a square matrix")

    cdef int require_size(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t c) except -1:
        """Raise ValueError unless all three lengths equal the size of the matrix."""
        if not self.n == a == b == c:
            raise ValueError("a vector has the wrong size")
        return 0

    def transposed(self):
        """Return the transpose, as new `Rows`."""
        cdef Py_ssize_t i, j, place
        cdef int64_t[::1] ends = np.zeros(self.n + 1, np.int64)
        for j in range(self.columns.shape[0]):
            ends[self.columns[j] + 1] += 1
        arrays = np.cumsum(ends), *map(np.empty_like, self.arrays[1:])
        ends = arrays[0].copy()
        cdef int32_t[::1] columns = arrays[1]
        cdef double[::1] values = arrays[2]
        for i in range(self.n):
            for j in range(self.starts[i], self.starts[i + 1]):
                place = ends[self.columns[j]]
                columns[place], values[place], ends[self.columns[j]] = i, self.values[j], place + 1
        return Rows(*arrays)

    def reached_from(self, seeds):
        """Return a mask of the states that the mask `seeds` leads to, the seeds included.

        Each entry of the matrix leads from its row to its column.
        """
        result, found = seeds.astype(np.uint8), np.flatnonzero(seeds)
        self.require_size(len(result), self.n, self.n)
        cdef uint8_t[::1] seen = result
        cdef int64_t[::1] stack = np.resize(found, self.n)
        cdef Py_ssize_t i, j, n = len(found)
        while n:
            n -= 1
            i = stack[n]
            for j in range(self.starts[i], self.starts[i + 1]):
                if not seen[self.columns[j]]:
                    seen[self.columns[j]], stack[n] = 1, self.columns[j]
                    n += 1
        return result.view(bool)

    def step(
        self, double scale, const double[::1] stays, double[:, ::1] pair, double[::1] total,
        const double[::1] weights, Trace trace=None,
    ):
        """Advance a vector by steps of uniformisation, and add a weighted sum of them to `total`.

        For each weight, `total` gains that multiple of the vector `v`, which then becomes
        `scale * (matrix @ v) + stays * v`. The vector starts in `pair[0]`. After an even number of
        steps it is there again, and `pair[1]` is the one before it. A `trace` sees each vector.
        """
        self.require_size(stays.shape[0], pair.shape[1] * (pair.shape[0] == 2), total.shape[0])
        if trace is not None:
            self.require_size(trace.n, self.n, self.n * (trace.flows.shape[0] == weights.shape[0]))
        cdef double *old = &pair[0, 0]
        cdef double *new = &pair[1, 0]
        cdef const int32_t *columns = &self.columns[0] if self.columns.shape[0] else NULL
        cdef const double *values = &self.values[0] if self.columns.shape[0] else NULL
        cdef const int64_t *ends = &self.starts[0] + 1
        cdef Py_ssize_t i, j, k, n = self.n
        cdef double value, weight
        with nogil:
            for k in range(weights.shape[0]):
                if trace is not None:
                    trace.note(k, old)
                j, weight = 0, weights[k]
                for i in range(n):
                    value = 0
                    while j < ends[i]:
                        value += values[j] * old[columns[j]]
                        j += 1
                    value = scale * value + stays[i] * old[i]
                    new[i] = value if value > TINY else 0
                    total[i] += weight * old[i]
                old, new = new, old

    def sweep(
        self, const double[::1] scales, double stay, double[::1] change, double[::1] total,
        const double[::1] source=None,
    ):
        """Make one damped Gauss-Seidel sweep, on the increment that the last sweep made.

        The new increment replaces `change`, and is added to `total`. Row `i` is scaled by
        `scales[i]`, and `stay` is the share of the old increment that is kept. Only the first sweep
        has a `source`. Return the least and the greatest ratio of a new increment to the old.
        """
        self.require_size(scales.shape[0], change.shape[0], total.shape[0])
        cdef bint is_first = source is not None
        if is_first:
            self.require_size(source.shape[0], self.n, self.n)
        cdef Py_ssize_t i, j
        cdef double value, least = INFINITY, greatest = 0
        with nogil:
            for i in range(self.n):
                value = source[i] if is_first else 0
                for j in range(self.starts[i], self.starts[i + 1]):
                    value += self.values[j] * change[self.columns[j]]
                value = (1 - stay) * scales[i] * value + stay * change[i]
                value = value if value > TINY else 0
                if value or change[i]:
                    least = min(least, value / change[i])
                    greatest = max(greatest, value / change[i])
                change[i] = value
                total[i] += value
        return min(least, greatest), greatest


# These functions do arithmetic on numbers that are held as they are or, `in_logs`, as logarithms.

cdef inline double held(double x, bint in_logs) noexcept nogil:
    """Return `x` in the form in which it is held: itself, or its logarithm if `in_logs`."""
    return x if not in_logs else log(x) if x > 0 else -INFINITY


cdef inline double plus(double a, double b, bint in_logs) noexcept nogil:
    """Return the sum of two numbers, where all three are logarithms if `in_logs`."""
    if not in_logs:
        return a + b
    return max(a, b) if min(a, b) == -INFINITY else max(a, b) + log1p(exp(-fabs(a - b)))


cdef inline double times(double a, double b, bint in_logs) noexcept nogil:
    """Return the product of two numbers, where all three are logarithms if `in_logs`."""
    return a + b if in_logs else a * b


cdef inline double over(double a, double b, bint in_logs) noexcept nogil:
    """Return `a` divided by `b`, where all three are logarithms if `in_logs`."""
    return a - b if in_logs else a / b


cdef inline void add_multiple(
    double *total, double factor, const double *row, Py_ssize_t n, bint in_logs
) noexcept nogil:
    """Add `factor` times `row` to the `n` values of `total`, all as logarithms if `in_logs`.

    This is the hot loop. Its plain form stands apart so that the compiler vectorises it.
    """
    cdef Py_ssize_t j
    if in_logs:
        for j in range(n):
            total[j] = plus(total[j], factor + row[j], True)
    else:
        for j in range(n):
            total[j] += factor * row[j]


@cython.final
cdef class Band:
    """This factorises a chain's rates by the elimination of Grassmann, Taksar and Heyman (1985).

    Each pivot is the sum of the rates that are left, so nothing is subtracted. Call `eliminate`
    until `n_done` is the number of states, and then `solve`.

    States are eliminated in the given `order`. The last `n_hubs` may be joined to any state, and
    each of the others only to those from its `low` to its `high`. A row holds its band, and in
    `border` its rates to the hubs and out of the chain. `work` and `size` estimate the cost.

    With `in_logs` every number is held as its logarithm, and so is the solution. That is much
    slower, but nothing can underflow or overflow.
    """

    cdef const int64_t[::1] order, places, low, high
    cdef int64_t[::1] starts
    cdef double[::1] values, pivots
    cdef double[:, ::1] border
    cdef Rows rows
    cdef Py_ssize_t n, n_banded
    cdef bint in_logs
    cdef readonly double work, least_pivot
    cdef readonly Py_ssize_t size, n_done

    def __init__(self, Rows rows, order, Py_ssize_t n_hubs, bint in_logs=False):
        self.in_logs = in_logs
        self.rows, self.n, self.n_banded, self.order = rows, rows.n, rows.n - n_hubs, order
        self.places, self.least_pivot = np.argsort(order), INFINITY
        if not np.array_equal(np.sort(order), np.arange(self.n)) or not 0 <= n_hubs <= self.n:
            raise ValueError("order is not a permutation of the states, or n_hubs is out of range")
        lows = np.minimum(np.arange(self.n), self.n_banded)
        highs = np.minimum(np.arange(self.n), self.n_banded - 1)
        cdef int64_t[::1] low = lows, high = highs
        cdef Py_ssize_t i, j, place, column
        for i in range(self.n):
            place = self.places[i]
            for j in range(rows.starts[i], rows.starts[i + 1]):
                column = self.places[rows.columns[j]]
                if column < self.n_banded:
                    low[place], high[place] = min(low[place], column), max(high[place], column)
        highs = np.maximum.accumulate(highs)
        self.low, self.high, self.starts = lows, highs, np.append(0, (highs + 1 - lows).cumsum())
        self.size = self.starts[self.n] + self.n * (n_hubs + 1)
        updates = np.append(0, (highs - np.arange(self.n)).clip(0).cumsum() + 0.0)
        self.work = (updates[:self.n] - updates[lows]).sum() + (n_hubs + 2.0) * self.size

    def eliminate(self, const double[::1] exits, double work):
        """Continue the elimination for about `work` operations.

        `exits` holds each state's rate of leaving the listed states.
        """
        self.rows.require_size(exits.shape[0], self.n, self.n)
        if not self.n_done:
            zeros = partial(np.full, fill_value=-np.inf) if self.in_logs else np.zeros
            self.values, self.pivots = zeros(self.starts[self.n] + 1), np.empty(self.n)
            self.border = zeros((self.n, self.n - self.n_banded + 1))
        with nogil:
            while self.n_done < self.n and work > 0:
                work -= self.eliminate_row(self.n_done, exits[self.order[self.n_done]])
                self.n_done += 1

    cdef inline double *row(self, Py_ssize_t i) noexcept nogil:
        """Return a pointer to row `i` of the band, whose first column is `low[i]`."""
        return &self.values[self.starts[i]]

    cdef double eliminate_row(self, Py_ssize_t i, double exit_rate) noexcept nogil:
        """Eliminate earlier states from row `i` and divide it by its pivot. Return the work."""
        cdef Py_ssize_t j, k, column, n, low = self.low[i], nb = self.n_banded
        cdef Py_ssize_t width = self.n - nb + 1, state = self.order[i]
        cdef double *row = self.row(i)
        cdef double *border = &self.border[i, 0]
        cdef double *entry
        cdef bint logs = self.in_logs
        cdef double share, total = exit_rate, pivot = held(0, logs), work = 1
        for j in range(self.rows.starts[state], self.rows.starts[state + 1]):
            column, total = self.places[self.rows.columns[j]], total + self.rows.values[j]
            entry = row + (column - low) if column < nb else border + (column - nb)
            entry[0] = plus(entry[0], held(self.rows.values[j], logs), logs)
        border[width - 1] = held(exit_rate, logs)
        for k in range(low, i):
            share = row[k - low] if k < nb else border[k - nb]
            if share == -INFINITY if logs else share < TINY * total:
                continue
            if k < nb:
                n = self.high[k] - k
                add_multiple(
                    row + (k + 1 - low), share, self.row(k) + (k + 1 - self.low[k]), n, logs
                )
                work += n
            j = max(0, k + 1 - nb)
            add_multiple(border + j, share, &self.border[k, j], width - j, logs)
        for j in range(i + 1, self.high[i] + 1):
            pivot = plus(pivot, row[j - low], logs)
        for j in range(max(0, i + 1 - nb), width):
            pivot = plus(pivot, border[j], logs)
        self.pivots[i] = pivot
        if not logs:
            self.least_pivot = min(self.least_pivot, pivot / total)
        for j in range(i + 1, self.high[i] + 1):
            row[j - low] = over(row[j - low], pivot, logs)
        for j in range(max(0, i + 1 - nb), width):
            border[j] = over(border[j], pivot, logs)
        return work + i - low

    def solve(self, source, bint forwards):
        """Solve the factorised system for a right-hand side `source`.

        If `forwards`, the source is a starting law, and the result is the expected time in each
        state. Otherwise the source is a reward for each unit of time in a state, and the result is
        the expected total reward from each start.
        """
        if self.n_done < self.n or len(source) != self.n:
            raise ValueError("the elimination is not finished, or the source has the wrong size")
        result = np.array(source, float)[np.asarray(self.order)]
        cdef double[::1] x = result
        cdef Py_ssize_t i
        cdef bint logs = self.in_logs
        with nogil:
            for i in range(self.n):
                x[i] = held(x[i], logs)
            for i in range(self.n):
                if forwards:
                    self.spread(i, i + 1, self.n, &x[0])
                else:
                    x[i] = over(plus(x[i], self.gather(i, 0, i, &x[0]), logs), self.pivots[i], logs)
            for i in range(self.n - 1, -1, -1):
                if forwards:
                    x[i] = over(x[i], self.pivots[i], logs)
                    self.spread(i, 0, i, &x[0])
                else:
                    x[i] = plus(x[i], self.gather(i, i + 1, self.n, &x[0]), logs)
        return result[np.asarray(self.places)]

    cdef void spread(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t end, double *x
    ) noexcept nogil:
        """Add `x[i]` times row `i` of the factors to `x`, in the columns `first` to `end - 1`."""
        cdef Py_ssize_t j = max(first, self.low[i]), n = min(end, self.high[i] + 1) - j
        if n > 0:
            add_multiple(x + j, x[i], self.row(i) + (j - self.low[i]), n, self.in_logs)
        j = max(first, self.n_banded)
        if j < end:
            add_multiple(x + j, x[i], &self.border[i, j - self.n_banded], end - j, self.in_logs)

    cdef double gather(
        self, Py_ssize_t i, Py_ssize_t first, Py_ssize_t end, const double *x
    ) noexcept nogil:
        """Return the dot product of `x` and row `i`, over the columns `first` to `end - 1`."""
        cdef Py_ssize_t j
        cdef bint logs = self.in_logs
        cdef double total = held(0, logs)
        for j in range(max(first, self.low[i]), min(end, self.high[i] + 1)):
            total = plus(total, times(x[j], self.row(i)[j - self.low[i]], logs), logs)
        for j in range(max(first, self.n_banded), end):
            total = plus(total, times(x[j], self.border[i, j - self.n_banded], logs), logs)
        return total
