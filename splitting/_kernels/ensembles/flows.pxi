# A pilot records its flows: the weight that went from each cell to each other, and to the ends.

cpdef enum:
    HIT = 0
    LOST = 1
    DURATION = 2

cdef enum:
    PAIRS_A_CELL = 16  # a chain with a horizon has two for each jump
    LEAST_PAIRS = 1 << 17  # a few coarse cells may each lead to many


cdef struct Pair:
    int32_t tail, head
    double flow


@cython.final
cdef class Flows:
    """This sums the flows in a hash table of pairs, each from a `tail` cell to a `head` cell."""

    cdef Pair *pairs
    cdef Py_ssize_t n_pairs, mask
    cdef double[:, ::1] end_view
    cdef readonly bint is_full
    cdef readonly object ends
    """Each cell's row holds the weight that hit, the weight lost, and the weighted time."""

    def __init__(self, Py_ssize_t n_cells):
        self.mask = (1 << int(max(LEAST_PAIRS, PAIRS_A_CELL * n_cells)).bit_length()) - 1
        self.pairs = <Pair *>zeroed((self.mask + 1) * sizeof(Pair))
        self.end_view = self.ends = np.zeros((n_cells, DURATION + 1))

    def __dealloc__(self):
        free(self.pairs)

    cdef inline Py_ssize_t first_place(self, int32_t tail, int32_t head) noexcept nogil:
        return ((<uint64_t>tail << 32 | head) * GOLDEN >> 40) & self.mask

    cdef inline void add(self, int32_t tail, int32_t head, double flow) noexcept nogil:
        """Add to the flow between two cells, or set `is_full` if a new pair has no room."""
        cdef Py_ssize_t i = self.first_place(tail, head)
        while self.pairs[i].head and (self.pairs[i].head != head or self.pairs[i].tail != tail):
            i = (i + 1) & self.mask
        if self.pairs[i].head:
            self.pairs[i].flow += flow
        elif 4 * self.n_pairs < 3 * self.mask:
            self.pairs[i], self.n_pairs = Pair(tail, head, flow), self.n_pairs + 1
        else:
            self.is_full = True

    def between(self):
        """Return three arrays: each flow's tail cell, its head cell, and its weight."""
        arrays = np.empty(self.n_pairs, np.int32), np.empty(self.n_pairs, np.int32)
        cdef int32_t[::1] tails = arrays[0], heads = arrays[1]
        cdef double[::1] flows = np.empty(self.n_pairs)
        cdef Py_ssize_t i, n = 0
        for i in range(self.mask + 1):
            if self.pairs[i].head:
                tails[n], heads[n] = self.pairs[i].tail, self.pairs[i].head
                flows[n] = self.pairs[i].flow
                n += 1
        return *arrays, np.asarray(flows)
