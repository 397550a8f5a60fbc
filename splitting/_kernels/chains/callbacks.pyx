"""Call a chain's compiled functions on many points, and build such functions for the kernels."""

cimport cython
from cpython.pycapsule cimport PyCapsule_New, PyCapsule_SetContext
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t

from splitting._kernels.paths.callback cimport *

import numpy as np

ctypedef void (*TimedField)(const double *, double, double *) noexcept nogil
ctypedef void (*TimedFieldWithData)(const double *, double, double *, void *) noexcept nogil


def call_each(compiled, const double[:, ::1] points, Py_ssize_t width, double unwritten):
    """Call a compiled function on each point, and return a row of values for each.

    The function writes `width` values, and any that it leaves out is `unwritten`. If `width` is 0,
    it returns one number instead.
    """
    cdef Callback function = unwrap(compiled)
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1]
    result = np.empty((n, max(width, 1)))
    cdef double[:, ::1] out = result
    if n and width:
        call_fields(&function, &points[0, 0], n, d, &out[0, 0], width, unwritten)
    elif n:
        call_scalars(&function, &points[0, 0], n, d, &out[0, 0])
    return result


def call_on_pairs(compiled, const double[:, ::1] before, double[:, ::1] after):
    """Let a compiled function change each row of `after`, given the same row of `before`."""
    if (before.shape[0], before.shape[1]) != (after.shape[0], after.shape[1]):
        raise ValueError("the two arrays of points differ in shape")
    cdef Callback function = unwrap(compiled)
    cdef Py_ssize_t i
    for i in range(before.shape[0]):
        call_field(&function, &before[i, 0], &after[i, 0])


def raise_ceilings(const int64_t[:, ::1] points, uint64_t[::1] ceilings):
    """Raise each component's ceiling, in place, above its absolute value at all these points.

    Return whether any was raised. NumPy would take several times as long on a few short rows.
    """
    if points.shape[1] != ceilings.shape[0]:
        raise ValueError("there must be one ceiling for each component")
    cdef Py_ssize_t i, k, d = points.shape[1]
    cdef const int64_t *row
    cdef uint64_t *tops = &ceilings[0]
    cdef uint64_t below
    cdef bint is_passed = False
    for i in range(points.shape[0]):
        row, below = &points[i, 0], ~<uint64_t>0
        for k in range(d):  # with no branch, so that the compiler vectorises it
            below &= size_of(row[k]) - tops[k]
        if not below >> 63:
            is_passed = True
            for k in range(d):
                tops[k] = max(tops[k], size_of(row[k]) + 1)
    return is_passed


cdef inline uint64_t size_of(int64_t value) noexcept nogil:
    """Return the absolute value of an integer, without a branch."""
    cdef uint64_t sign = <uint64_t>value >> 63
    return (<uint64_t>value ^ -sign) + sign


cdef class Closure:
    """A closure is a C function with its data, which `unwrap` takes like a `CompiledFunction`."""

    cdef tuple owners
    cdef readonly object capsule
    cdef readonly bint takes_data

    cdef int bind(self, void *function, void *data, tuple owners) except -1:
        """Store the function and its data in `capsule`. `owners` keep the data's memory alive."""
        self.owners, self.takes_data = owners, True
        self.capsule = PyCapsule_New(function, NULL, NULL)
        return PyCapsule_SetContext(self.capsule, data)


cdef struct Idling:
    Callback rates, stop
    const uint8_t *is_idle
    Py_ssize_t n_kinds


cdef void rates_without_idling(const double *point, double *out, void *data) noexcept nogil:
    """Write the rates at a point, with idle jumps at 0 where they would change the answer.

    `data` points to an `Idling`. See `WithoutIdling`.
    """
    cdef const Idling *idling = <const Idling *>data
    cdef Py_ssize_t j
    cdef bint can_move = False
    call_field(&idling.rates, point, out)
    for j in range(idling.n_kinds):
        can_move |= out[j] != 0 and not idling.is_idle[j]
    if can_move and (idling.stop.function == NULL or call_scalar(&idling.stop, point) == 0):
        return
    for j in range(idling.n_kinds):
        if idling.is_idle[j]:
            out[j] *= 0  # a NaN stays, and is reported


@cython.final
cdef class WithoutIdling(Closure):
    """This wraps compiled rates, so that *idle* jumps, which change nothing, change no answer.

    As in `Chain.rates`, an idle jump has no rate where `stop` holds, or where no other jump is
    left.
    """

    cdef Idling idling

    def __init__(self, rates, stop, const uint8_t[::1] is_idle):
        self.idling = Idling(unwrap(rates), unwrap(stop), &is_idle[0], is_idle.shape[0])
        self.bind(<void *>rates_without_idling, &self.idling, (rates, stop, is_idle))


cdef struct Pieces:
    Callback rates
    const double *beginnings
    Py_ssize_t place  # the component of a state that holds its piece's index


cdef void rates_by_piece(const double *point, double *out, void *data) noexcept nogil:
    """Write the rates at a point, for the time at which the point's piece begins.

    `data` points to a `Pieces`. See `ByPiece`.
    """
    cdef const Pieces *pieces = <const Pieces *>data
    cdef double time = pieces.beginnings[<Py_ssize_t>point[pieces.place]]
    if pieces.rates.takes_data:
        (<TimedFieldWithData>pieces.rates.function)(point, time, out, pieces.rates.data)
    else:
        (<TimedField>pieces.rates.function)(point, time, out)


@cython.final
cdef class ByPiece(Closure):
    """This turns compiled rates that also take a time into a function of the state alone.

    Time is cut into pieces that start at `beginnings`. Component `place` of a state holds the index
    of its piece, and the rates are those at the piece's beginning.
    """

    cdef Pieces pieces

    def __init__(self, rates, const double[::1] beginnings, Py_ssize_t place):
        self.pieces = Pieces(unwrap(rates), &beginnings[0], place)
        self.bind(<void *>rates_by_piece, &self.pieces, (rates, beginnings))


cdef struct Sparse:
    const int64_t *starts
    const int64_t *heads
    const double *values
    Py_ssize_t n, width  # the number of rows, and of entries in the longest


cdef void matrix_rates(const double *point, double *out, void *data) noexcept nogil:
    """Write the entries of row `point[0]` of the `Sparse` matrix in `data`, padded with zeros."""
    cdef const Sparse *matrix = <const Sparse *>data
    if not 0 <= point[0] < matrix.n:
        return
    cdef Py_ssize_t j, row = <Py_ssize_t>point[0], first = matrix.starts[row]
    for j in range(matrix.width):
        out[j] = matrix.values[first + j] if first + j < matrix.starts[row + 1] else 0


cdef void matrix_heads(const double *before, double *after, void *data) noexcept nogil:
    """Replace `after[0]`, which is a row's index plus j + 1, by the column of its entry j.

    The row is `before[0]`, in the `Sparse` matrix in `data`.
    """
    cdef const Sparse *matrix = <const Sparse *>data
    cdef Py_ssize_t row = <Py_ssize_t>before[0]
    cdef Py_ssize_t entry = matrix.starts[row] + <Py_ssize_t>(after[0] - before[0]) - 1
    after[0] = matrix.heads[entry] if entry < matrix.starts[row + 1] else row


cdef class MatrixRates(Closure):
    """This gives the rates of a chain whose rate matrix is in compressed sparse rows.

    A state is a row's index, and jump `j` is that row's entry `j`. `heads` holds each entry's
    column, and `width` is the number of entries in the longest row.
    """

    cdef Sparse matrix

    def __init__(
        self, const int64_t[::1] starts, const int64_t[::1] heads, const double[::1] values,
        Py_ssize_t width,
    ):
        self.matrix = Sparse(&starts[0], NULL, NULL, starts.shape[0] - 1, width)
        if heads.shape[0]:
            self.matrix.heads, self.matrix.values = &heads[0], &values[0]
        self.bind(self.function(), &self.matrix, (starts, heads, values))

    cdef void *function(self) noexcept:
        """Return the C function that this class binds to the matrix."""
        return <void *>matrix_rates


@cython.final
cdef class MatrixHeads(MatrixRates):
    """This finds the state that a matrix's jump `j` leads to.

    The kernels first add `j + 1` to the state, and this function then replaces that sum.
    """

    cdef void *function(self) noexcept:
        """Return the C function that this class binds to the matrix."""
        return <void *>matrix_heads


cdef struct Values:
    const double *values
    Py_ssize_t n


cdef double looked_up(const double *point, void *data) noexcept nogil:
    """Return the entry of the `Values` in `data` at index `point[0]`, or NaN if out of range."""
    cdef const Values *table = <const Values *>data
    return table.values[<Py_ssize_t>point[0]] if 0 <= point[0] < table.n else NAN


@cython.final
cdef class Table(Closure):
    """This is a compiled function that looks up `values` at a state's first component."""

    cdef Values table

    def __init__(self, const double[::1] values):
        self.table = Values(&values[0], values.shape[0])
        self.bind(<void *>looked_up, &self.table, (values,))
