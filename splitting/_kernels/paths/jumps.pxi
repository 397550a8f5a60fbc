# A continuous-time chain with compiled rates. `_models/paths/jump_steps.py` is its NumPy twin,
# and describes the two columns that follow the state.

cdef extern from *:
    """
    #if defined(__AVX__) && defined(__GNUC__)
    #define clear_wide_registers() __builtin_ia32_vzeroupper()
    #else
    #define clear_wide_registers()
    #endif
    """
    # Once before a loop of callbacks, or the compiler does it before each.
    void clear_wide_registers() noexcept nogil

cdef enum:
    ABREAST = 16  # a jump waits on the one before it, so paths take turns

# A random word times this is a second one: the pairs lie on an even lattice.
cdef uint64_t SECOND_WORD = 0xF1357AEA2E62A9C5ULL
cdef double ENDED = -1, BAD_RATES = -2  # on the clock
cdef double LIFTED = -3  # the log-weight under which a floor has done its work


cdef inline bint may_jump(const double *row, const Stops *stops) noexcept nogil:
    return goes_on(row, stops) and row[STEP] < stops.limit


cdef struct Chain:
    const double *changes
    double horizon, power, floor, biased_steps
    bint waits, timed


cdef inline void jump_all(
    Chain chain, double **rows, Py_ssize_t n, double *all_rates, Py_ssize_t m, Py_ssize_t d
) noexcept nogil:
    """There are `m` rates for each row, and after those of `ABREAST` rows, room for `m` shares."""
    cdef Py_ssize_t i, j, chosen
    cdef double *row
    cdef double *state
    cdef const double *change
    cdef double total, least, shared, reached, pick
    # Vector loads and stores of so few numbers would stall beside the user's single ones.
    cdef volatile double *rates
    cdef volatile double *shares
    cdef uint64_t stream
    cdef uint64_t[ABREAST] bits
    cdef double[ABREAST] waits, picks
    # Short loops, since the processor cannot overlap the long chains of one.
    for i in range(n):
        stream = counter_of(<int64_t>rows[i][<int>SEED], <int64_t>rows[i][<int>STEP])
        bits[i] = splitmix(&stream)
    for i in range(n):
        picks[i] = <double><int64_t>(bits[i] >> 11 | 1) * (1.0 / 9007199254740992.0)
        waits[i] = exponential(bits[i] * SECOND_WORD) if chain.timed and chain.waits else 1
    for i in range(n):
        row, rates = rows[i], all_rates + m * i
        state, total = row + <int>POINT, rates[0]
        least = total
        for j in range(1, m):
            pick = rates[j]
            total, least = total + pick, min(least, pick)
        row[STEP] += 1
        if not (least >= 0 and 0 < total < INFINITY):
            state[d] = ENDED if least == total == 0 else BAD_RATES
            continue
        if chain.timed:
            pick = state[d] + waits[i] / total
            state[d] = pick
            if pick > chain.horizon:
                state[d] = ENDED
                continue
        shares, shared = rates, total
        if row[STEP] <= chain.biased_steps:
            shares, shared = all_rates + m * <int>ABREAST, 0
            for j in range(m):
                pick = rates[j] / total
                if chain.floor == 0:
                    pick = pow(pick, chain.power)
                elif pick > 0 and state[d + 1] > LIFTED:
                    pick = max(pick, chain.floor)
                shares[j] = pick
                shared += shares[j]
        # This is over 0 and at most the last sum, so no jump whose rate is 0 is chosen.
        pick = picks[i] * shared
        chosen, reached = 0, 0
        for j in range(m - 1):
            reached += shares[j]
            chosen += reached < pick
        if shares != rates:
            state[d + 1] += log(rates[chosen] / total * shared / shares[chosen])
        shares, change = state, chain.changes + chosen * d
        shares[0] = shares[0] + change[0]
        if d > 1:  # a loop of one or two turns costs more than its sums
            shares[1] = shares[1] + change[1]
            for j in range(2, d):
                shares[j] = shares[j] + change[j]


cdef inline void jump_by_changes(
    Chain chain, double **rows, Py_ssize_t n, double *rates, Py_ssize_t m, Py_ssize_t d
) noexcept nogil:
    """The compiler unrolls the loops for these sizes."""
    if m == 2:
        jump_all(chain, rows, n, rates, 2, d)
    elif m == 3:
        jump_all(chain, rows, n, rates, 3, d)
    elif m == 4:
        jump_all(chain, rows, n, rates, 4, d)
    else:
        jump_all(chain, rows, n, rates, m, d)


@cython.final
cdef class Jumps(Compiled):
    cdef Callback rates
    cdef const double[:, ::1] changes
    cdef const double[::1] home
    cdef double horizon, power, floor, biased_steps
    cdef bint timed, cycling

    def __init__(self, rates, coordinate, stop, const double[:, ::1] changes, plan):
        self.rates, self.coordinate, self.stop = unwrap(rates), unwrap(coordinate), unwrap(stop)
        self.changes, self.dimension = changes, changes.shape[1] + 2
        self.horizon, (self.power, self.floor, self.biased_steps) = plan.horizon, plan.tilt
        self.timed, self.cycling = plan.timed, plan.home is not None
        if self.cycling:
            self.home = plan.home
        if not changes.size or (self.cycling and self.home.shape[0] != changes.shape[1]):
            raise ValueError("the changes have the wrong shape")

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint at_home = self.cycling
        # The break keeps this loop out of the wide registers.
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
        cdef Chain chain = Chain(
            &self.changes[0, 0], self.horizon, self.power, self.floor, self.biased_steps,
            not self.cycling, self.timed,
        )
        cdef Callback function = self.rates
        cdef double *moving[ABREAST]
        cdef double *rates = <double *>malloc(m * (<int>ABREAST + 1) * sizeof(double))
        if rates == NULL:
            with gil:
                raise MemoryError
        while budget > 0 and (n_moving or first < n):
            while n_moving < ABREAST and first < n:
                moving[n_moving] = rows + first * width
                n_moving += may_jump(moving[n_moving], stops)
                first += 1
            budget -= n_moving
            for i in range(m * n_moving):
                rates[i] = NAN  # so that a rate that is not written is noticed
            for i in range(n_moving):
                call_field(&function, moving[i] + <int>POINT, rates + m * i)
            jump_by_changes(chain, moving, n_moving, rates, m, d)
            clear_wide_registers()
            n_moving = self.arrive_all(moving, n_moving, stops[0])
        free(rates)
        for i in range(first):
            if has_failed(rows + i * width, width, stops):
                return -1 - i
            if goes_on(rows + i * width, stops):
                return i
        return first

    cdef inline Py_ssize_t arrive_all(
        self, double **rows, Py_ssize_t n, Stops stops
    ) noexcept nogil:
        """As `arrive`, with no virtual calls. Keeps the rows that go on, and returns how many."""
        cdef Py_ssize_t i, n_kept = 0, clock = POINT + self.changes.shape[1]
        cdef Callback function = self.coordinate
        cdef bint has_a = self.cycling or self.stop.function != NULL
        cdef double last_step = min(stops.horizon, stops.limit), value
        cdef double *row
        for i in range(n):
            row = rows[i]
            if row[clock] < 0:
                row[COORDINATE] = -INFINITY if row[clock] == ENDED else NAN
                continue
            value = call_scalar(&function, row + <int>POINT)
            row[PEAK] = max(row[PEAK], value)
            if has_a and self.is_in_a(row + <int>POINT) and not isnan(value):
                value = -INFINITY
            row[COORDINATE] = value
            if stops.lower < value < stops.upper and row[STEP] < last_step:
                rows[n_kept] = row
                n_kept += 1
        return n_kept
