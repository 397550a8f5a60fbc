# This kernel runs Gillespie's direct method for a chain with compiled rates.
# `_models/paths/jumps.py` does the same in NumPy, and describes the two columns that follow the
# state.

cdef extern from *:
    """
    #if defined(__AVX__) && defined(__GNUC__)
    #define clear_wide_registers() __builtin_ia32_vzeroupper()
    #else
    #define clear_wide_registers()
    #endif
    """
    # Call this once before a loop of callbacks, or the compiler clears them before each callback.
    void clear_wide_registers() noexcept nogil
    bint unlikely(bint condition) noexcept nogil  # a macro that Cython defines

cdef enum:
    # This many paths take turns, since each jump must wait for the one before it on its own path.
    # The number fills whole vectors.
    ABREAST = 16

# A random word times this is a second one: the pairs lie on an even lattice.
cdef uint64_t SECOND_WORD = 0xF1357AEA2E62A9C5ULL
cdef double JUST_UNDER_ONE = 1 - 1.0 / 9007199254740992.0
cdef double ENDED = -1, BAD_RATES = -2  # these marks replace a path's clock
cdef double LIFTED = -3  # under this log-weight a path has taken a rare jump, and the floor is off


cdef inline bint may_jump(const double *row, const Stops *stops) noexcept nogil:
    return goes_on(row, stops) and row[STEP] < stops.limit


cdef struct Chain:
    const double *changes
    const double *breaks  # the breaks followed by infinity, or NULL if there are none
    double horizon, power, floor, biased_steps


cdef inline double next_break(const Chain *chain, const double *state, Py_ssize_t d) noexcept nogil:
    return chain.breaks[<Py_ssize_t>state[d - 1]] if chain.breaks != NULL else INFINITY


cdef inline uint64_t next_counter(
    const Chain *chain, const double *row, Py_ssize_t d
) noexcept nogil:
    """Return the counter of a path's next wait. A break need not be a step, but ends a wait."""
    cdef double n_waits = row[STEP] + (row[POINT + d - 1] if chain.breaks != NULL else 0)
    return counter_of(<int64_t>row[SEED], <int64_t>n_waits + 1)


cdef struct Round:
    # This holds the numbers for one jump of each moving path.
    double *rows[ABREAST]
    uint64_t[ABREAST] counters
    double[ABREAST] picks  # strictly between 0 and 1
    double[ABREAST] waits  # at a rate of 1
    double[ABREAST] totals  # NaN if a rate is negative
    double[ABREAST] delays  # NaN if there is no jump to make
    uint64_t[ABREAST] chosen  # as an offset into the changes
    double *rates  # `m` for each row
    double *scratch  # `m` vectors


cdef inline void draw_noise(Round *now, int n, bint with_waits) noexcept nogil:
    """Draw the uniform that picks each path's jump, and with `with_waits` its exponential wait."""
    cdef uint64_t[ABREAST] second_words
    cdef words bits
    cdef int i = 0
    while i < n:
        bits = scrambled(load_words(&now.counters[i]))
        store_reals(&now.picks[i], from_one_to_two(bits) - JUST_UNDER_ONE)
        store_words(&second_words[i], bits * SECOND_WORD)
        i += LANES
    if with_waits and n:
        exponentials_of(second_words, now.waits, n)


cdef inline void choose_jumps(Round *now, Py_ssize_t n, Py_ssize_t m, Py_ssize_t d) noexcept nogil:
    """Write the total rate, the delay and the chosen jump of `n` paths, with `m` rates each."""
    cdef reals zero = all_reals(0), nan = all_reals(NAN), one_row = as_reals(all_words(d))
    cdef reals total, least, rate, pick, delay
    cdef words chosen
    cdef const double *rates = now.rates
    cdef double *sums = now.scratch
    cdef Py_ssize_t j, i = 0
    while i < n:
        total = load_strided(rates + m * i, m)
        least = total
        for j in range(1, m):
            store_reals(sums + <int>LANES * j, total)
            rate = load_strided(rates + m * i + j, m)
            total, least = total + rate, smaller(least, rate)
        # This is over 0 and at most the last sum, so no jump whose rate is 0 is chosen.
        pick, chosen = load_reals(&now.picks[i]) * total, all_words(0)
        for j in range(1, m):
            rate = load_reals(sums + <int>LANES * j)
            chosen = chosen + as_words(if_less(rate, pick, one_row, zero))
        store_words(&now.chosen[i], chosen)
        total = if_less(least, zero, nan, total)
        store_reals(&now.totals[i], total)
        delay = if_less(zero, total, load_reals(&now.waits[i]) / total, nan)
        store_reals(&now.delays[i], if_less(total, all_reals(INFINITY), delay, nan))
        i += LANES


cdef void choose_biased_jump(
    Round *now, Py_ssize_t i, const Chain *chain, Py_ssize_t m, Py_ssize_t d
) noexcept nogil:
    """Choose path `i`'s jump again under the tilt, and update its log-likelihood ratio."""
    cdef const double *rates = now.rates + m * i
    cdef double *shares = now.scratch
    cdef double *log_weight = now.rows[i] + <int>POINT + d + 1
    cdef double total = now.totals[i], shared = 0, reached = 0
    cdef Py_ssize_t j, chosen = 0
    for j in range(m):
        shares[j] = rates[j] / total
        if chain.power != 1:
            shares[j] = exp(chain.power * log(shares[j]))
        elif shares[j] > 0 and log_weight[0] > LIFTED:
            shares[j] = max(shares[j], chain.floor)
        shared += shares[j]
    for j in range(m - 1):
        reached += shares[j]
        chosen += reached < now.picks[i] * shared
    log_weight[0] += log(rates[chosen] / total * shared / shares[chosen])
    now.chosen[i] = chosen * d


cdef inline void bias_jumps(
    Round *now, Py_ssize_t n, const Chain *chain, Py_ssize_t m, Py_ssize_t d
) noexcept nogil:
    """Tilt the jump of each path that is in its tilted steps and jumps before any time limit."""
    cdef Py_ssize_t i
    cdef const double *row
    cdef double last
    for i in range(n):
        row = now.rows[i]
        last = min(chain.horizon, next_break(chain, row + <int>POINT, d))
        if row[STEP] < chain.biased_steps and row[POINT + d] + now.delays[i] <= last:
            choose_biased_jump(now, i, chain, m, d)


cdef inline void jump_all(
    Round *now, Py_ssize_t n, Chain chain, Callback coordinate, Py_ssize_t d
) noexcept nogil:
    """Make each path's jump and write its coordinate, for a chain without breaks or events."""
    cdef Py_ssize_t i, j
    cdef double *row
    cdef const double *change
    cdef double clock
    # Vector loads and stores of so few numbers would stall beside the user's single ones.
    cdef volatile double *state
    for i in range(n):
        row = now.rows[i]
        state = row + <int>POINT
        row[STEP] += 1
        clock = state[d] + now.delays[i]
        if unlikely(not clock <= chain.horizon):
            if isnan(clock) and now.totals[i] != 0:
                state[d], row[COORDINATE] = BAD_RATES, NAN
            else:
                state[d], row[COORDINATE] = ENDED, -INFINITY
            continue
        state[d], change = clock, chain.changes + now.chosen[i]
        for j in range(d):
            state[j] = state[j] + change[j]
        row[COORDINATE] = call_scalar(&coordinate, row + <int>POINT)


cdef inline void jump_by_dimension(
    Round *now, Py_ssize_t n, Chain chain, Callback coordinate, Py_ssize_t d
) noexcept nogil:
    """Call `jump_all` with a small dimension as a constant, so that its loop is unrolled."""
    if d == 1:
        jump_all(now, n, chain, coordinate, 1)
    elif d == 2:
        jump_all(now, n, chain, coordinate, 2)
    elif d == 3:
        jump_all(now, n, chain, coordinate, 3)
    else:
        jump_all(now, n, chain, coordinate, d)


cdef class Jumps(Compiled):
    """This kernel handles any compiled chain, with breaks, events, tilts and cycles."""

    cdef Callback rates, after_jump, after_break
    cdef Chain chain
    cdef const double[:, ::1] changes
    cdef const double[::1] home, breaks
    cdef double[::1] before  # room for one state
    cdef object owner
    cdef bint timed, cycling

    def __init__(self, chain, ends, bint timed, tilt):
        # `chain` is the `Chain` of `_models/paths/chain.py`.
        self.owner, self.changes = chain.kernel_rates, chain.changes
        self.rates = unwrap(self.owner)
        self.after_jump, self.after_break = unwrap(chain.after_jump), unwrap(chain.after_break)
        self.take_ends(ends)
        self.dimension, self.before = self.changes.shape[1] + 2, np.empty(self.changes.shape[1])
        self.timed, self.cycling = timed, ends.home is not None
        if self.cycling:
            self.home = ends.home
        if not chain.changes.size or (self.cycling and len(ends.home) != self.changes.shape[1]):
            raise ValueError("the changes have the wrong shape")
        self.breaks = np.append(chain.breaks, INFINITY)
        self.chain = Chain(&self.changes[0, 0], NULL, ends.horizon, tilt[0], tilt[1], tilt[2])
        if len(chain.breaks):
            self.chain.breaks = &self.breaks[0]

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint at_home = self.cycling
        # Leaving the loop early keeps the compiler from using the wide registers for it.
        for j in range(self.changes.shape[1] if at_home else 0):
            if point[j] != self.home[j]:
                at_home = False
                break
        return at_home or point[self.dimension - 2] < 0 or Compiled.is_in_a(self, point)

    cdef Py_ssize_t move(
        self, double *rows, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        cdef Py_ssize_t i, first = 0, n_moving = 0, width = POINT + self.dimension
        cdef Py_ssize_t m = self.changes.shape[0], d = self.changes.shape[1]
        cdef Chain chain = self.chain
        cdef bint is_plain = chain.breaks == NULL and self.after_jump.function == NULL
        cdef Callback function = self.rates
        cdef Round now
        cdef double *row
        cdef double *rates = <double *>calloc(m * (<int>ABREAST + <int>LANES), sizeof(double))
        if rates == NULL:
            with gil:
                raise MemoryError
        now.rates, now.scratch = rates, rates + m * <int>ABREAST
        for i in range(ABREAST):
            now.counters[i], now.waits[i] = 0, self.timed  # a cycle adds up the mean waits
        while budget > 0 and (n_moving or first < n):
            while n_moving < ABREAST and first < n:
                row = rows + first * width
                now.rows[n_moving] = row
                now.counters[n_moving] = next_counter(&chain, row, d)
                n_moving += may_jump(row, stops)
                first += 1
            budget -= n_moving
            for i in range(m * n_moving):
                rates[i] = NAN  # so that a rate that is not written is noticed
            for i in range(n_moving):
                call_field(&function, now.rows[i] + <int>POINT, rates + m * i)
            draw_noise(&now, n_moving, self.timed and not self.cycling)
            choose_jumps(&now, n_moving, m, d)
            clear_wide_registers()
            if chain.biased_steps:
                bias_jumps(&now, n_moving, &chain, m, d)
            if is_plain:
                jump_by_dimension(&now, n_moving, chain, self.coordinate, d)
                n_moving = self.arrive_all(&now, n_moving, stops[0])
            else:
                n_moving = self.move_each(&now, n_moving, stops)
        free(rates)
        return first_not_ended(rows, first, width, stops)

    cdef Py_ssize_t move_each(self, Round *now, Py_ssize_t n, const Stops *stops) noexcept nogil:
        """Move the rows one at a time, keep those that go on, and return how many."""
        cdef Py_ssize_t i, n_kept = 0, d = self.changes.shape[1]
        cdef double *row
        for i in range(n):
            row = now.rows[i]
            self.move_one(row, now.totals[i], now.delays[i], now.chosen[i])
            if may_jump(row, stops):
                now.rows[n_kept], now.counters[n_kept] = row, next_counter(&self.chain, row, d)
                n_kept += 1
        return n_kept

    cdef void move_one(
        self, double *row, double total, double delay, Py_ssize_t offset
    ) noexcept nogil:
        """Take a path to its next jump, break or end. `offset` is that of the jump's changes."""
        cdef Py_ssize_t j, d = self.changes.shape[1]
        cdef double *state = row + <int>POINT
        cdef double *before = &self.before[0]
        cdef double clock = state[d] + delay, limit = next_break(&self.chain, state, d)
        memcpy(before, state, d * sizeof(double))
        if isnan(clock) and total != 0:
            row[STEP], state[d], row[COORDINATE] = row[STEP] + 1, BAD_RATES, NAN
        elif clock <= min(limit, self.chain.horizon):
            row[STEP], state[d] = row[STEP] + 1, clock
            for j in range(d):
                state[j] += self.chain.changes[offset + j]
            if self.after_jump.function != NULL:
                call_field(&self.after_jump, before, state)
            self.arrive_if_sound(row)
        elif limit <= self.chain.horizon and limit < INFINITY:
            self.pass_break(row, limit)
        else:
            row[STEP], state[d], row[COORDINATE] = row[STEP] + 1, ENDED, -INFINITY

    cdef void pass_break(self, double *row, double time) noexcept nogil:
        """Move a path to the break at `time`, and fire any events there.

        The break counts as a step only if it changes the state, the coordinate or the stop.
        Otherwise it would end a path that started in `stop` and has not yet moved.
        """
        cdef Py_ssize_t d = self.changes.shape[1]
        cdef double *state = row + <int>POINT
        cdef const double *before = &self.before[0]
        cdef bint was_in_a = self.is_in_a(state)
        state[d - 1], state[d] = state[d - 1] + 1, time
        if self.after_break.function != NULL:
            call_field(&self.after_break, before, state)
        if (
            memcmp(before, state, (d - 1) * sizeof(double))
            or self.coordinate_of(state) != row[COORDINATE]
            or (self.is_in_a(state) and not was_in_a)
        ):
            row[STEP] += 1
            self.arrive_if_sound(row)

    cdef inline void arrive_if_sound(self, double *row) noexcept nogil:
        """Call `arrive`, or mark the path as failed if its events left a NaN in the state."""
        if isnan(row[POINT]):
            row[COORDINATE] = NAN
        else:
            self.arrive(row)

    cdef inline Py_ssize_t arrive_all(self, Round *now, Py_ssize_t n, Stops stops) noexcept nogil:
        """Update the peaks and apply the stop after `jump_all`.

        Keep in `now` only the rows that go on, and return their number.
        """
        cdef Py_ssize_t i, n_kept = 0
        cdef double last_step = min(stops.horizon, stops.limit), value
        cdef double *row
        for i in range(n if self.cycling or self.stop.function != NULL else 0):
            row = now.rows[i]
            if row[COORDINATE] > -INFINITY and self.is_in_a(row + <int>POINT):
                row[PEAK], row[COORDINATE] = max(row[PEAK], row[COORDINATE]), -INFINITY
        # With no branch, since paths end at random.
        for i in range(n):
            row = now.rows[i]
            value = row[COORDINATE]
            row[PEAK] = max(row[PEAK], value)
            now.rows[n_kept], now.counters[n_kept] = row, now.counters[i] + GOLDEN
            n_kept += (stops.lower < value) & (value < stops.upper) & (row[STEP] < last_step)
        return n_kept
