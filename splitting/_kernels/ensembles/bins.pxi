# This file finds the bin of a value on one axis. A `Ruler` divides the axis into even steps, and
# its table leaves about one edge to compare with. A binary search took a fifth of a whole run.

cpdef enum:
    MOST_BINS = 256

cdef enum:
    BLOCK = 128  # particles that each short loop takes at a time
    MOST_STEPS = 1 << 14  # enough to give the finest bins of a graded axis a step each


cdef struct Ruler:
    double[MOST_BINS] edges  # increasing, and then NaN, which no value reaches
    double low, scale, last
    uint8_t[MOST_STEPS] below  # how many edges lie in earlier steps


cdef inline int32_t step_of(const Ruler *ruler, double value) noexcept nogil:
    """Return the ruler's step that holds a value. NaN is in the first step.

    The step never falls as the value grows, however the arithmetic rounds.
    """
    cdef double place = (value - ruler.low) * ruler.scale
    place = place if place > 0 else 0
    return <int32_t>(place if place < ruler.last else ruler.last)


cdef void make_ruler(Ruler *ruler, const double *edges) noexcept nogil:
    """Fill in a ruler from increasing edges, which are padded with infinity."""
    cdef Py_ssize_t step, n = 0, first = 0
    cdef double finest = INFINITY, span
    while edges[n + 1] < INFINITY:
        finest, n = min(finest, edges[n + 1] - edges[n]), n + 1
    ruler.low, ruler.scale, ruler.last = 0, 0, 0
    for step in range(MOST_BINS):
        ruler.edges[step] = edges[step] if edges[step] < INFINITY else NAN
    span = edges[n] - edges[0]
    if 0 < finest <= span < INFINITY:
        ruler.low, ruler.last = edges[0], min(span / finest + 1, MOST_STEPS - 1.0)
        ruler.scale = ruler.last / span
    for n in range(MOST_BINS):
        step = step_of(ruler, edges[n] if edges[n] < INFINITY else DBL_MAX)
        memset(&ruler.below[0] + first, <int>n, step + 1 - first)
        first = step + 1
        if edges[n] == INFINITY:
            break


cdef inline uint64_t bin_from(const Ruler *ruler, Py_ssize_t step, double value) noexcept nogil:
    """Return the bin of a value, searching up from the first bin of its step."""
    cdef uint64_t found = ruler.below[step]
    found += ruler.edges[found] <= value  # with no branch, which would often be mispredicted
    while ruler.edges[found] <= value:
        found += 1
    return found


cdef inline uint64_t bin_of(const Ruler *ruler, double value) noexcept nogil:
    return bin_from(ruler, step_of(ruler, value), value)


cdef inline void add_bins(
    const Ruler *ruler, const double *values, Py_ssize_t n, uint64_t multiplier, uint64_t *keys
) noexcept nogil:
    """Add each value's bin, times `multiplier`, to its key. `n` is at most BLOCK."""
    cdef int32_t[BLOCK] steps
    cdef Py_ssize_t i
    for i in range(n):  # on its own, so that the compiler makes it a vector loop
        steps[i] = step_of(ruler, values[i])
    for i in range(n):
        keys[i] += bin_from(ruler, steps[i], values[i]) * multiplier
