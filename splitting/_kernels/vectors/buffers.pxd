# These helpers return pointers into arrays that the caller keeps alive. For a small batch, taking a
# memoryview would cost more than the work.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)


cdef inline char *address(array) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef char *start = <char *>view.buf
    PyBuffer_Release(&view)
    return start


cdef inline double *doubles(array, Py_ssize_t size, bint written) except NULL:
    """Return the data of an aligned, contiguous array of exactly `size` doubles, or raise.

    With `written`, the array must also be writable.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | PyBUF_WRITABLE * written)
    cdef double *start = <double *>view.buf
    cdef bint fits = view.format[0] == b"d" and view.len == size * 8 and <size_t>start % 8 == 0
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"there must be {size} aligned 64-bit floats")
    return start
