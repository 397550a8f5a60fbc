# This file defines a growable list of 32-bit integers. A zeroed `List` is empty.

cdef struct List:
    int32_t *items
    Py_ssize_t size, room


cdef int grow(List *target) except -1:
    """Roughly double the list's capacity, or raise MemoryError."""
    cdef Py_ssize_t room = 2 * target.room + 64
    cdef void *items = realloc(target.items, room * sizeof(int32_t)) if room < 2**31 else NULL
    if items == NULL:
        raise MemoryError
    target.items, target.room = <int32_t *>items, room
    return 0


cdef inline int push(List *target, Py_ssize_t item) except -1:
    """Append an item to the list, growing it if it is full."""
    if target.size == target.room:
        grow(target)
    target.items[target.size] = <int32_t>item
    target.size += 1
    return 0


cdef object as_array(const List *source):
    """Return a copy of the list as a NumPy array."""
    cdef int32_t[::1] array = np.empty(source.size, np.int32)
    if source.size:
        memcpy(&array[0], source.items, source.size * sizeof(int32_t))
    return array.base
