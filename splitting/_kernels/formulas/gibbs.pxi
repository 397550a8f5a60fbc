# This file counts satisfied clauses, and makes systematic Gibbs sweeps, on bit-sliced chains.
# Counters are bit-sliced too: plane `k` holds binary digit `k` of every chain's number. A chain's
# *slack* is its score less the level.

cdef inline int bit_length(uint64_t value) noexcept nogil:
    cdef int length = 0
    while value:
        value >>= 1
        length += 1
    return length


cdef inline words draw_from_prior(Streams *streams, double odds) noexcept nogil:
    """Draw a variable's value for every chain, with a probability that is exact for any double.

    `odds` is the probability of the rarer value, with a minus sign if that value is false.
    """
    if odds == 0.5:
        return next_words(streams)
    cdef double rest = fabs(odds)
    cdef words rare = all_words(0)
    cdef words undecided = ~rare
    cdef words digit
    # Compare a uniform with the probability, one binary digit at a time.
    while rest > 0 and any_set(undecided):
        digit = next_words_where(streams, is_nonzero(undecided))
        rest *= 2
        if rest >= 1:
            rest -= 1
            rare = rare | (undecided & ~digit)
            undecided = undecided & digit
        else:
            undecided = undecided & ~digit
    if copysign(1, odds) < 0:
        return ~rare
    return rare


cdef inline void conjoin(words *slots, const int32_t *operation) noexcept nogil:
    """Apply an operation (target, a, b), which sets slot `target` to slot `a` AND slot `b`."""
    slots[operation[0]] = slots[operation[1]] & slots[operation[2]]


cdef inline int count_gain(
    words *slots, const int32_t *terms, int n_groups, words *gain
) noexcept nogil:
    """Count the clauses that each chain gains by setting a variable true rather than false.

    The count is written to the planes `gain` in two's complement, and their number is returned. A
    group of `terms` is two clauses that hold the variable and two that hold its negation, each as
    two slots whose conjunction says that no other literal is true.
    """
    # Adding `not d` in place of subtracting `d` overshoots by one, so start that much lower.
    cdef uint64_t start = <uint64_t>(-2 * <int64_t>n_groups)
    cdef words ones = slots[ZERO_SLOT]
    cdef words twos = slots[(start >> 1) & 1]
    cdef words fours = slots[(start >> 2) & 1]
    cdef words eights = slots[(start >> 3) & 1]
    cdef words sixteens = slots[(start >> 4) & 1]
    cdef words a, b, first_two, second_two, carry
    cdef int plane, n_planes = 5
    if n_groups > 7:
        n_planes = bit_length(2 * n_groups) + 1
        for plane in range(5, n_planes):
            gain[plane] = slots[(start >> plane) & 1]
    for _ in range(n_groups):
        a = slots[terms[0]] & slots[terms[1]]
        b = slots[terms[2]] & slots[terms[3]]
        first_two = majority(a, b, ones)
        ones = parity(a, b, ones)
        a = ~(slots[terms[4]] & slots[terms[5]])
        b = ~(slots[terms[6]] & slots[terms[7]])
        second_two = majority(a, b, ones)
        ones = parity(a, b, ones)
        carry = majority(first_two, second_two, twos)
        twos = parity(first_two, second_two, twos)
        a = fours & carry
        fours = fours ^ carry
        b = eights & a
        eights = eights ^ a
        if n_planes > 5:
            carry = sixteens & b
            for plane in range(5, n_planes):
                a = gain[plane]
                gain[plane] = a ^ carry
                carry = a & carry
        sixteens = sixteens ^ b
        terms += 8
    gain[0] = ones
    gain[1] = twos
    gain[2] = fours
    gain[3] = eights
    gain[4] = sixteens
    return n_planes


cdef inline words try_flip(
    words value, words wanted, words *gain, int gain_planes, words *slack, int slack_planes
) noexcept nogil:
    """Return which of the chains in `wanted` can flip a variable, and update their slack.

    A chain can if its slack stays at or above 0. `value` is the variable's present plane, and
    `gain` is from `count_gain`.
    """
    cdef words[64] moved
    # Where the variable is true the flip loses the gain: negate by complementing and adding 1.
    cdef words carry = value
    cdef words term
    cdef int plane
    for plane in range(slack_planes):
        term = gain[min(plane, gain_planes - 1)] ^ value
        moved[plane] = parity(slack[plane], term, carry)
        carry = majority(slack[plane], term, carry)
    for plane in range(slack_planes, gain_planes - 1):
        carry = carry & (gain[plane] ^ value)
    cdef words flips = wanted & ~parity(gain[gain_planes - 1], value, carry)
    for plane in range(slack_planes):
        slack[plane] = choose(flips, moved[plane], slack[plane])
    return flips


cdef class Formula:
    """This draws, scores and sweeps assignments, following a `Program` (`sat/program.py`)."""

    cdef const int32_t[::1] literal_slots, clause_starts, group_starts, prefix_starts
    cdef const int32_t[:, ::1] terms, prefixes, suffixes
    cdef const double[::1] odds
    cdef Py_ssize_t n_slots, n_variables

    def __init__(self, program):
        self.literal_slots = program.literal_slots
        self.clause_starts = program.clause_starts
        self.terms = program.terms
        self.group_starts = program.group_starts
        self.prefixes = program.prefixes
        self.prefix_starts = program.prefix_starts
        self.suffixes = program.suffixes
        self.odds = program.odds
        self.n_slots = program.n_slots
        self.n_variables = self.odds.shape[0]

    cdef int check(self, const uint64_t[:, ::1] rows, Py_ssize_t n_scores) except -1:
        """Raise ValueError unless `rows` holds `n_scores` packed assignments of this formula."""
        if rows.shape[1] != (self.n_variables + 63) // 64 or rows.shape[0] != n_scores:
            raise ValueError("these states are not assignments of this formula")
        return 0

    def draw(self, uint64_t[:, ::1] rows, uint64_t seed, Py_ssize_t offset):
        """Fill `rows` with independent packed assignments from the prior.

        `offset` is the first row's place in the whole batch, so that the random numbers do not
        depend on how the batch is split among threads.
        """
        self.check(rows, rows.shape[0])
        cdef void *memory = allocate_slots(self.n_slots)
        cdef words *slots = aligned_words(memory)
        cdef Py_ssize_t variable, first = 0
        cdef Streams streams
        with nogil:
            while first < rows.shape[0]:
                streams = numbered_streams(seed, (offset + first) // 64)
                for variable in range(self.n_variables):
                    set_variable(slots, variable, draw_from_prior(&streams, self.odds[variable]))
                store_chains(
                    slots, self.n_variables, rows, first, min(CHAINS, rows.shape[0] - first)
                )
                first += CHAINS
        free(memory)

    def count_false(self, const uint64_t[:, ::1] rows, uint64_t[::1] counts):
        """Write to `counts` the number of clauses that each assignment leaves false."""
        self.check(rows, counts.shape[0])
        cdef void *memory = allocate_slots(self.n_slots)
        cdef words *slots = aligned_words(memory)
        cdef words[64] planes
        cdef words carry, before
        cdef Py_ssize_t clause, i, n, first = 0
        with nogil:
            while first < rows.shape[0]:
                n = min(CHAINS, rows.shape[0] - first)
                load_chains(rows, first, n, self.n_variables, slots)
                memset(planes, 0, 64 * sizeof(words))
                for clause in range(self.clause_starts.shape[0] - 1):
                    carry = slots[ONE_SLOT]
                    for i in range(self.clause_starts[clause], self.clause_starts[clause + 1]):
                        carry = carry & slots[self.literal_slots[i]]
                    i = 0
                    while any_set(carry):
                        before = planes[i]
                        planes[i] = before ^ carry
                        carry = before & carry
                        i += 1
                unslice_column(planes, &counts[first], 1, n)
                first += CHAINS
        free(memory)

    def sweep(
        self, const uint64_t[:, ::1] donors, const double[::1] donor_scores,
        uint64_t[:, ::1] rows, double[::1] scores,
        int64_t level, int64_t top, Py_ssize_t n_sweeps, uint64_t seed, Py_ssize_t offset,
    ):
        """Move each donor by `n_sweeps` Gibbs sweeps that keep its score at or above `level`.

        The results are written to `rows` and `scores`. `top` is the highest possible score, and
        `offset` is the first donor's place in the whole batch.
        """
        self.check(donors, donor_scores.shape[0])
        self.check(rows, scores.shape[0])
        self.check(rows, donors.shape[0])
        if not 0 <= level <= top:
            raise ValueError(f"no assignment has a score of {level}")
        cdef void *memory = allocate_slots(self.n_slots)
        cdef words *slots = aligned_words(memory)
        cdef words[64] slack
        cdef uint64_t[64 * 8] slacks
        cdef int slack_planes = bit_length(top - level)
        cdef Py_ssize_t i, n, first = 0
        cdef Streams streams
        with nogil:
            while first < rows.shape[0]:
                n = min(CHAINS, rows.shape[0] - first)
                streams = numbered_streams(seed, (offset + first) // 64)
                load_chains(donors, first, n, self.n_variables, slots)
                for i in range(n):
                    slacks[i] = <uint64_t>(<int64_t>donor_scores[first + i] - level)
                slice_column(slacks, 1, n, slack)
                for i in range(n_sweeps):
                    self.sweep_once(slots, slack, slack_planes, &streams)
                store_chains(slots, self.n_variables, rows, first, n)
                unslice_column(slack, slacks, 1, n)
                for i in range(n):
                    scores[first + i] = <double>(<int64_t>slacks[i] + level)
                first += CHAINS
        free(memory)

    cdef void sweep_once(
        self, words *slots, words *slack, int slack_planes, Streams *shared_streams
    ) noexcept nogil:
        """Redraw each variable in turn from its prior, in the chains whose slack allows it."""
        cdef Streams streams = shared_streams[0]
        cdef words[64] gain
        cdef words value, wanted
        cdef Py_ssize_t variable, i
        cdef int gain_planes
        for i in range(self.suffixes.shape[0]):
            conjoin(slots, &self.suffixes[i, 0])
        for variable in range(self.n_variables):
            for i in range(self.prefix_starts[variable], self.prefix_starts[variable + 1]):
                conjoin(slots, &self.prefixes[i, 0])
            i = self.group_starts[variable]
            gain_planes = count_gain(
                slots, &self.terms[i, 0], self.group_starts[variable + 1] - i, gain
            )
            value = get_variable(slots, variable)
            wanted = value ^ draw_from_prior(&streams, self.odds[variable])
            value = value ^ try_flip(value, wanted, gain, gain_planes, slack, slack_planes)
            set_variable(slots, variable, value)
        shared_streams[0] = streams
