# These helpers allocate memory, and copy, add and compare points.

cdef void *reserved(size_t size) except NULL:
    cdef void *memory = malloc(size + 1)
    if memory == NULL:
        raise MemoryError
    return memory


cdef void *zeroed(size_t size) except NULL:
    cdef void *memory = calloc(size + 1, 1)  # pages that are never used then cost nothing
    if memory == NULL:
        raise MemoryError
    return memory


cdef double *data_of(double[:, ::1] array) except NULL:
    return &array[0, 0]


cdef inline void copy_point(double *to, const double *point, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t j
    if d == 2:
        to[0], to[1] = point[0], point[1]
    elif d == 1:
        to[0] = point[0]
    else:
        for j in range(d):
            to[j] = point[j]


cdef inline void add_points(
    double *to, const double *one, const double *other, Py_ssize_t d
) noexcept nogil:
    cdef Py_ssize_t j
    if d == 2:
        to[0], to[1] = one[0] + other[0], one[1] + other[1]
    else:
        for j in range(d):
            to[j] = one[j] + other[j]


cdef inline bint is_same(const double *one, const double *other, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(d):
        if one[j] != other[j]:
            return False
    return True
