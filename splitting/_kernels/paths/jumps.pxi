# A continuous-time chain with compiled rates. `_models/paths/jump_steps.py` is its NumPy twin,
# and describes the two columns that follow the state.

cdef enum:
    ABREAST = 8  # a jump waits on the one before it, so paths take turns

cdef double ENDED = -1, BAD_RATES = -2  # on the clock


cdef inline bint may_jump(const double *row, const Stops *stops) noexcept nogil:
    return goes_on(row, stops) and row[STEP] < stops.limit


@cython.final
cdef class Jumps(Compiled):
    cdef Callback rates
    cdef const double[:, ::1] changes
    cdef const double[::1] home
    cdef double horizon, power, biased_steps
    cdef bint timed, cycling

    def __init__(self, rates, coordinate, stop, const double[:, ::1] changes, plan):
        self.rates, self.coordinate, self.stop = unwrap(rates), unwrap(coordinate), unwrap(stop)
        self.changes, self.dimension = changes, changes.shape[1] + 2
        self.horizon, self.power, self.biased_steps = plan.horizon, plan.power, plan.biased_steps
        self.timed, self.cycling = plan.timed, plan.home is not None
        if self.cycling:
            self.home = plan.home
        if not changes.shape[0] or (self.cycling and self.home.shape[0] != changes.shape[1]):
            raise ValueError("the changes have the wrong shape")

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint at_home = self.cycling
        for j in range(self.changes.shape[1] if at_home else 0):
            at_home &= point[j] == self.home[j]
        return at_home or point[self.dimension - 2] < 0 or Compiled.is_in_a(self, point)

    cdef Py_ssize_t move(
        self, double *rows, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        cdef Py_ssize_t i, first = 0, n_moving = 0, width = POINT + self.dimension
        cdef double *moving[ABREAST]
        cdef double *rates = <double *>malloc(2 * self.changes.shape[0] * sizeof(double))
        if rates == NULL:
            with gil:
                raise MemoryError
        while budget > 0 and (n_moving or first < n):
            while n_moving < ABREAST and first < n:
                moving[n_moving] = rows + first * width
                n_moving += may_jump(moving[n_moving], stops)
                first += 1
            budget -= n_moving
            for i in range(n_moving):
                self.jump(moving[i], rates)
            for i in range(n_moving - 1, -1, -1):
                if not may_jump(moving[i], stops):
                    n_moving -= 1
                    moving[i] = moving[n_moving]
        free(rates)
        for i in range(first):
            if has_failed(rows + i * width, width, stops):
                return -1 - i
            if goes_on(rows + i * width, stops):
                return i
        return first

    cdef inline void jump(self, double *row, double *rates) noexcept nogil:
        cdef Py_ssize_t j, chosen = 0, m = self.changes.shape[0], d = self.changes.shape[1]
        cdef double *state = row + <int>POINT
        cdef double *shares = rates
        # Vector stores to so few numbers would stall the user's functions, which read them singly.
        cdef volatile double *single = rates
        cdef double total = 0, least = 0, shared, reached = 0
        cdef uint64_t stream = counter_of(<int64_t>row[SEED], 2 * <int64_t>row[STEP])
        cdef double pick = open_uniform(&stream), wait = 1
        if self.timed and not self.cycling:
            wait = exponential(splitmix(&stream))
        for j in range(m):
            single[j] = NAN  # so that a rate that is not written is noticed
        call_field(&self.rates, state, rates)
        for j in range(m):
            total, least = total + single[j], min(least, <double>single[j])
        row[STEP] += 1
        if least < 0 or not isfinite(total):
            row[COORDINATE], state[d] = NAN, BAD_RATES
            return
        if total and self.timed:
            state[d] += wait / total
        if not total or state[d] > self.horizon:
            row[COORDINATE], state[d] = -INFINITY, ENDED
            return
        shared = total
        if self.power != 1 and row[STEP] <= self.biased_steps:
            shares, shared = rates + m, 0
            for j in range(m):
                shares[j] = pow(rates[j] / total, self.power)
                shared += shares[j]
        pick *= shared
        single = shares
        for j in range(m - 1):
            reached += single[j]
            chosen += reached <= pick
        while not shares[chosen]:  # by rounding
            chosen -= 1
        if shares != rates:
            state[d + 1] += log(rates[chosen] / total * shared / shares[chosen])
        single = state
        for j in range(d):
            single[j] = single[j] + self.changes[chosen, j]
        row[COORDINATE] = call_scalar(&self.coordinate, state)  # `arrive`, with no virtual calls
        row[PEAK] = max(row[PEAK], row[COORDINATE])
        if self.is_in_a(state) and not isnan(row[COORDINATE]):
            row[COORDINATE] = -INFINITY
