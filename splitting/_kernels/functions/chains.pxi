# This file moves Markov chains in standard normal space. All the chains of a batch step together,
# so that one call of the score serves them all.

cdef object empty = np.empty

cdef enum:
    NOISE_BLOCK = 256  # normals made at a time, so that they are still cached when used
    FULL_GAIN_ROWS = 100  # a smaller batch is noisy, and so changes the tuning less


cpdef double resized(double size, Py_ssize_t n_accepted, Py_ssize_t n, double acceptance):
    """Return a move's next size, at most 1, after `n_accepted` of `n` proposals were accepted.

    The size grows if that rate was above the target `acceptance`, and shrinks if it was below.
    """
    cdef double gain = min(1.0, <double>n / <int>FULL_GAIN_ROWS)
    return min(1.0, size * exp(gain * (<double>n_accepted / n - acceptance)))


@cython.final
cdef class Chains:
    """This holds a batch of chains and their proposals, and updates them in place.

    Proposed scores are multiplied by `sign`, which is -1 for a mirrored model.
    """

    cdef readonly object states, scores, proposals
    cdef Py_ssize_t n, width
    cdef double sign
    cdef double *rows
    cdef double *proposed_rows
    cdef double *row_scores

    def __init__(self, states, scores, double sign=1):
        self.n, self.width = states.shape
        self.proposals, self.sign = empty(states.shape), sign
        self.proposed_rows = <double *>address(self.proposals)
        self.hold(states, scores)

    cdef hold(self, states, scores):
        """Switch to other arrays of states and scores, of the same sizes as the present ones."""
        self.rows = doubles(states, self.n * self.width, True)
        self.row_scores = doubles(scores, self.n, True)
        self.states, self.scores = states, scores

    cpdef crank_nicolson(self, double step, uint64_t seed, double deviation=1):
        """Propose `sqrt(1 - step**2) * states + step * deviation * normals`."""
        cdef Py_ssize_t i, size, first = 0, total = self.n * self.width
        cdef double kept = sqrt(1 - step * step), spread = step * deviation
        cdef const double *old
        cdef double *new
        with nogil:
            while first < total:
                size = min(<Py_ssize_t>NOISE_BLOCK, total - first)
                old, new = self.rows + first, self.proposed_rows + first
                write_normals(new, size, seed, first)
                for i in range(size):
                    new[i] = kept * old[i] + spread * new[i]
                first += size

    def keep_all_but(self, double share, uint64_t seed):
        """Keep a random `share` of the proposals' coordinates, and reset the rest to the states."""
        cdef Py_ssize_t i = 0, total = self.n * self.width
        cdef uint64_t bar = <uint64_t>(min(max(share, 0), 1) * 4294967296.0)
        cdef double *new = self.proposed_rows
        cdef const double *old = self.rows
        cdef uint64_t[LANES] counters
        cdef words lanes = counters_from(seed, 0), kept
        with nogil:
            while i + LANES <= total:
                kept = is_nonzero(((scrambled(lanes) >> 32) + (4294967296ULL - bar)) >> 32)
                store_reals(new + i, as_reals(
                    choose(kept, as_words(load_reals(old + i)), as_words(load_reals(new + i)))
                ))
                lanes = lanes + <uint64_t>LANES * GOLDEN
                i += LANES
            store_words(counters, scrambled(lanes))
            for i in range(total - total % <int>LANES, total):
                new[i] = new[i] if counters[i % <int>LANES] >> 32 < bar else old[i]

    def keep_along(self, const double[:, ::1] directions, const Py_ssize_t[::1] picks):
        """Remove from each proposed step its component along a unit vector.

        Row `i` uses the vector `directions[picks[i]]`.
        """
        cdef Py_ssize_t i, j, width = self.width
        cdef double[8] sums
        cdef double shift
        cdef double *new
        cdef const double *old
        cdef const double *unit
        if directions.shape[1] != width or picks.shape[0] != self.n:
            raise ValueError("the directions do not fit the states")
        for i in range(self.n):
            if not 0 <= picks[i] < directions.shape[0]:
                raise ValueError("there is no such direction")
            old, new = self.rows + i * width, self.proposed_rows + i * width
            unit = &directions[picks[i], 0]
            # Eight sums whatever the vectors' width, so that every build rounds alike.
            memset(sums, 0, sizeof(sums))
            for j in range(0, width - 7, 8):
                add_products(sums, old + j, new + j, unit + j, 8)
            j = width - width % 8
            add_products(sums, old + j, new + j, unit + j, width % 8)
            shift = 0
            for j in range(8):
                shift += sums[j]
            for j in range(width):
                new[j] += shift * unit[j]

    def accept(self, proposed_scores, double level):
        """Accept the proposals that score at least `level`. Return how many, or -1 for a NaN."""
        return self.take(doubles(proposed_scores, self.n, False), level)

    cdef Py_ssize_t take(self, const double *proposed, double level) noexcept:
        """Do the work of `accept`, on a pointer to the proposed scores."""
        cdef Py_ssize_t i, first = 0, n = self.n, width = self.width, n_accepted = 0
        cdef Py_ssize_t size
        cdef uint64_t taken, under
        cdef int64_t n_spoilt = 0
        cdef double sign = self.sign
        for i in range(n):
            n_spoilt += proposed[i] != proposed[i]
        if isnan(level):
            return 0
        while first < n and not n_spoilt:
            # The comparisons are collected as bits, since a branch on each score would be
            # mispredicted half the time.
            taken = 0
            i, size = 0, min(64, n - first)
            while i + LANES <= size:
                under = lanes_less(sign * load_reals(proposed + first + i), all_reals(level))
                taken |= (under ^ first_bits(LANES)) << i
                i += LANES
            for i in range(i, size):
                taken |= <uint64_t>(sign * proposed[first + i] >= level) << i
            while taken:
                i = first + lowest_bit(taken)
                taken &= taken - 1
                copy_row(self.rows + i * width, self.proposed_rows + i * width, width)
                self.row_scores[i] = sign * proposed[i]
                n_accepted += 1
            first += 64
        return -1 if n_spoilt else n_accepted


cdef inline void add_products(
    double *sums, const double *old, const double *new, const double *unit, int n
) noexcept nogil:
    """Add `(old[j] - new[j]) * unit[j]` to `sums[j]`, for each `j` under `n`."""
    cdef int j
    for j in range(n):
        sums[j] += (old[j] - new[j]) * unit[j]


cdef inline void copy_row(double *target, const double *source, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t j = 0
    if width < LANES:
        memcpy(target, source, width * sizeof(double))
        return
    while j + LANES < width:
        store_reals(target + j, load_reals(source + j))
        j += LANES
    store_reals(target + width - LANES, load_reals(source + width - LANES))
