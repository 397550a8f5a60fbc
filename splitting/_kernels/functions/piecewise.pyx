"""Evaluate the piecewise functions that map standard normals to an input's law."""

from libc.math cimport NAN

cdef enum:
    DEGREE = 11


cdef int check(
    const Py_ssize_t[::1] columns, const double[:, ::1] normals, const double[:, ::1] out
) except -1:
    """Raise ValueError unless the arrays have one shape, and the columns lie within it."""
    cdef Py_ssize_t j
    cdef bint fits = normals.shape[0] == out.shape[0] and normals.shape[1] == out.shape[1]
    for j in range(columns.shape[0]):
        fits &= 0 <= columns[j] < out.shape[1]
    if not fits:
        raise ValueError("these states are not inputs of this model")
    return 0


def staircase(
    const double[::1] cuts, const double[::1] values, const Py_ssize_t[::1] columns,
    const double[:, ::1] normals, double[:, ::1] out,
):
    """Apply a step function to the given columns of `normals`, writing to those of `out`.

    A normal with `k` cuts below it maps to `values[k]`. Return how many results are NaN.
    """
    cdef Py_ssize_t i, j, first, size, half, n_missed = 0
    cdef double normal
    check(columns, normals, out)
    if values.shape[0] != cuts.shape[0] + 1:
        raise ValueError("there must be one more value than cuts")
    with nogil:
        for i in range(normals.shape[0]):
            for j in range(columns.shape[0]):
                normal, first, size = normals[i, columns[j]], 0, values.shape[0]
                while size > 1:  # a search with no branch to mispredict
                    half = size >> 1
                    first += half & -<Py_ssize_t>(cuts[first + half - 1] < normal)
                    size -= half
                out[i, columns[j]] = values[first]
                n_missed += values[first] != values[first]
    return n_missed


def polynomials(
    const double[:, :, ::1] tables, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] table_of,
    double reach, const double[:, ::1] normals, double[:, ::1] out,
):
    """Apply piecewise polynomials to the given columns of `normals`, writing to those of `out`.

    `columns[j]` uses the table `table_of[j]`. A table has a row for each cell of `[-reach, reach)`:
    the values at its two ends, then coefficients from the constant up, in a variable that runs from
    -1 to 1. A normal outside that range, or in a cell whose row is NaN, maps to NaN. Return how
    many results are NaN.
    """
    cdef Py_ssize_t i, j, cell, n_cells = tables.shape[1], n_missed = 0
    check(columns, normals, out)
    if tables.shape[2] != DEGREE + 3 or columns.shape[0] != table_of.shape[0]:
        raise ValueError("the tables have the wrong shape")
    for j in range(columns.shape[0]):
        if not 0 <= table_of[j] < tables.shape[0]:
            raise ValueError("there is no such table")
    cdef double position, value, t, t2, t4, per_unit = n_cells / (2 * reach)
    cdef const double *ends
    cdef const double *c
    with nogil:
        for i in range(normals.shape[0]):
            for j in range(columns.shape[0]):
                position, value = (normals[i, columns[j]] + reach) * per_unit, NAN
                if 0 <= position < n_cells:
                    cell = <Py_ssize_t>position
                    ends = &tables[table_of[j], cell, 0]
                    c = ends + 2
                    t = 2 * (position - cell) - 1
                    t2 = t * t
                    t4 = t2 * t2
                    # Estrin's scheme: a shorter chain of dependent operations than Horner's.
                    value = (c[8] + c[9] * t + (c[10] + c[11] * t) * t2) * t4
                    value = (c[4] + c[5] * t + (c[6] + c[7] * t) * t2 + value) * t4
                    value = c[0] + (c[1] * t + (c[2] + c[3] * t) * t2 + value)
                    value = min(max(value, ends[0]), ends[1])
                out[i, columns[j]] = value
                n_missed += value != value
    return n_missed
