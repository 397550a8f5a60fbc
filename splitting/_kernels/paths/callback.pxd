# These helpers call C functions of one point, whether a user's or the package's own. A `Field`
# writes several numbers, and a `Scalar` returns one.

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport INFINITY

ctypedef void (*Field)(const double *, double *) noexcept nogil
ctypedef void (*FieldWithData)(const double *, double *, void *) noexcept nogil
ctypedef double (*Scalar)(const double *) noexcept nogil
ctypedef double (*ScalarWithData)(const double *, void *) noexcept nogil
# This takes the data, the points, their number, their distance apart, and room for the results.
ctypedef void (*Batched)(void *, const double *, Py_ssize_t, Py_ssize_t, double *) noexcept nogil


cdef struct Callback:
    void *function
    void *data
    bint takes_data
    Batched batched  # the same function for many points at once, if there is one


cdef inline Callback unwrap(compiled) except *:
    """Take the pointers from a `CompiledFunction`, which has checked the signature."""
    if compiled is None:
        return Callback(NULL, NULL, False, NULL)
    capsule = compiled.capsule
    return Callback(
        PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
        PyCapsule_GetContext(capsule),
        compiled.takes_data,
        <Batched><size_t>getattr(compiled, "batched_address", 0),
    )


cdef inline void call_field(const Callback *field, const double *point, double *out) noexcept nogil:
    if field.takes_data:
        (<FieldWithData>field.function)(point, out, field.data)
    else:
        (<Field>field.function)(point, out)


cdef inline double call_scalar(const Callback *scalar, const double *point) noexcept nogil:
    if scalar.takes_data:
        return (<ScalarWithData>scalar.function)(point, scalar.data)
    return (<Scalar>scalar.function)(point)


cdef inline void call_fields(
    const Callback *field, const double *points, Py_ssize_t n, Py_ssize_t d, double *out,
    Py_ssize_t width, double unwritten,
) noexcept nogil:
    """Write `width` values for each of `n` points. A value that is left out is `unwritten`."""
    cdef Py_ssize_t i
    if field.batched != NULL:
        field.batched(field.data, points, n, d, out)
        return
    for i in range(n * width):
        out[i] = unwritten
    for i in range(n):
        call_field(field, points + i * d, out + i * width)


cdef inline void call_scalars(
    const Callback *scalar, const double *points, Py_ssize_t n, Py_ssize_t d, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    if scalar.batched != NULL:
        scalar.batched(scalar.data, points, n, d, out)
        return
    for i in range(n):
        out[i] = call_scalar(scalar, points + i * d)


cdef struct Aim:
    Callback coordinate, target  # either may be missing


cdef inline double aimed_coordinate(const double *point, void *data) noexcept nogil:
    """Return a point's coordinate, given the `Aim` in `data`.

    As in `_models/paths/ends.py`, it is infinite in the target, and 0 if there is no coordinate.
    """
    cdef const Aim *aim = <const Aim *>data
    if aim.target.function != NULL and call_scalar(&aim.target, point) != 0:
        return INFINITY
    return call_scalar(&aim.coordinate, point) if aim.coordinate.function != NULL else 0
