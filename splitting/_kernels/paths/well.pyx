"""These are the double well's drift and coordinate, in the form of a user's compiled functions.

The general kernels call these. `double_well.pxi` repeats them in vectors, for whole paths.
"""


cdef api void drift(double *point, double *out, void *shape) noexcept nogil:
    cdef double a = (<double *>shape)[0], b = (<double *>shape)[1], u = point[0], v = point[1]
    out[0] = u * (1.0 - u * u - a * v * v)
    out[1] = v * (b * (1.0 - v * v) - a * u * u)


cdef api double coordinate(double *point, void *shape) noexcept nogil:
    return (1.0 + point[0]) * 0.5
