"""Piecewise polynomials on a regular grid, for the map from normal space to an input's law."""

from libc.math cimport NAN

cdef enum:
    DEGREE = 11


def evaluate(
    const double[:, :, ::1] tables, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] table_of,
    double reach, const double[:, ::1] normals, double[:, ::1] out,
):
    """Fill the given columns of `out`, and return how many values were left NaN.

    A table has a row for each cell of `[-reach, reach)`: the values at its two ends, then
    coefficients from the constant up, in a variable that runs from -1 to 1. A row of NaN is a gap.
    """
    cdef Py_ssize_t i, j, cell, n_cells = tables.shape[1], n_missed = 0
    if (
        tables.shape[2] != DEGREE + 3 or columns.shape[0] != table_of.shape[0]
        or normals.shape[0] != out.shape[0] or normals.shape[1] != out.shape[1]
    ):
        raise ValueError("these arrays do not fit together")
    for j in range(columns.shape[0]):
        if not (0 <= columns[j] < out.shape[1] and 0 <= table_of[j] < tables.shape[0]):
            raise ValueError("these states are not inputs of this model")
    cdef double position, value, t, t2, t4, per_unit = n_cells / (2 * reach)
    cdef const double *c
    with nogil:
        for i in range(normals.shape[0]):
            for j in range(columns.shape[0]):
                position, value = (normals[i, columns[j]] + reach) * per_unit, NAN
                if 0 <= position < n_cells:
                    cell = <Py_ssize_t>position
                    c = &tables[table_of[j], cell, 2]
                    t = 2 * (position - cell) - 1
                    t2 = t * t
                    t4 = t2 * t2
                    # Estrin's scheme: a shorter chain of dependent operations than Horner's.
                    value = (c[8] + c[9] * t + (c[10] + c[11] * t) * t2) * t4
                    value = (c[4] + c[5] * t + (c[6] + c[7] * t) * t2 + value) * t4
                    value = c[0] + (c[1] * t + (c[2] + c[3] * t) * t2 + value)
                    value = min(max(value, c[-2]), c[-1])
                out[i, columns[j]] = value
                n_missed += value != value
    return n_missed
