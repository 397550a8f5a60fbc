# Which bin of an axis a value is in. A table with even steps leaves about one edge to compare with,
# where a binary search took a fifth of a whole run.

cpdef enum:
    MOST_BINS = 256

cdef enum:
    MOST_STEPS = 1 << 14  # enough for one to each of a graded axis's finest bins


cdef struct Ruler:
    const double *edges  # increasing, and then at least one infinity
    double low, scale, last
    uint8_t[MOST_STEPS] below  # how many edges lie in earlier steps


cdef inline Py_ssize_t step_of(const Ruler *ruler, double value) noexcept nogil:
    """It never falls as the value grows, however it rounds. NaN is in the first."""
    cdef double place = (value - ruler.low) * ruler.scale
    place = place if place > 0 else 0
    return <Py_ssize_t>(place if place < ruler.last else ruler.last)


cdef void make_ruler(Ruler *ruler, const double *edges) noexcept nogil:
    cdef Py_ssize_t step, n = 0, first = 0
    cdef double finest = INFINITY, span
    while edges[n + 1] < INFINITY:
        finest, n = min(finest, edges[n + 1] - edges[n]), n + 1
    ruler.edges, ruler.low, ruler.scale, ruler.last = edges, 0, 0, 0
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


cdef inline uint64_t bin_of(const Ruler *ruler, double value) noexcept nogil:
    value = DBL_MAX if value > DBL_MAX else value
    cdef uint64_t found = ruler.below[step_of(ruler, value)]
    found += ruler.edges[found] <= value  # with no branch, which would often be mispredicted
    while ruler.edges[found] <= value:
        found += 1
    return found
