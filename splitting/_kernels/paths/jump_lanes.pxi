# This kernel runs Gillespie's direct method on many paths at once, for a chain made of formulas.
# The program's outputs end with the rates, and then the triggers of any events that a jump can set
# off. See `lanes.pxi`.

cdef enum:
    CLOCK_ROW = 2  # these four are indices for `own_row`
    LIMIT_ROW = 3  # the next break or the horizon
    CHOSEN_ROW = 4  # the kind of the last jump
    TRIGGER_ROWS = 5  # the triggers before the last jump
    USUAL_CHANGES = 4  # components that a jump changes with no branch. Few reactions change more.
    GROUP = 4  # vectors whose sums of rates are formed together, since each sum waits on itself


cdef struct Change:
    Py_ssize_t row  # as an offset into the rows
    double amount


@cython.final
cdef class JumpLanes(InLanes):
    cdef Jumps jumps
    cdef Change *changes  # `n_changes` for each kind of jump, filled up with changes of 0
    cdef double **rates
    cdef double *clocks
    cdef double *limits
    cdef double[BLOCK] totals, delays, chosen
    cdef Py_ssize_t m, n_changes, n_triggers

    def __init__(self, chain, ends, bint timed, tilt, program):
        cdef Py_ssize_t j, k
        self.jumps, self.m = Jumps(chain, ends, timed, tilt), len(chain.changes)
        self.n_triggers = len(program.outputs) - FIRST_OUTPUT - self.m
        if self.n_triggers < 0 or program.dimension != chain.changes.shape[1]:
            raise ValueError("the program does not fit the chain")
        if tilt.n_steps or ends.home is not None:
            raise ValueError("only the twin takes tilted jumps and cycles")
        self.prepare(self.jumps, program, ends, TRIGGER_ROWS - 2 + self.n_triggers)
        self.clocks, self.limits = self.own_row(CLOCK_ROW), self.own_row(LIMIT_ROW)
        self.n_changes = np.count_nonzero(chain.changes, axis=1).max()
        self.n_changes = max(self.n_changes, 2 if self.n_changes <= 2 else <int>USUAL_CHANGES)
        self.changes = <Change *>calloc(self.m * self.n_changes, sizeof(Change))
        self.rates = <double **>malloc(self.m * sizeof(double *))
        if self.changes == NULL or self.rates == NULL:
            raise MemoryError
        for j in range(self.m):
            self.rates[j] = self.output(FIRST_OUTPUT + j)
            for k in range(self.n_changes):
                # The spare changes go to several rows, so that none waits for the one before it.
                self.changes[j * self.n_changes + k].row = self.own_row(k % 4) - self.rows
            for k, component in enumerate(np.flatnonzero(chain.changes[j])):
                self.changes[j * self.n_changes + k] = Change(
                    component * self.stride, chain.changes[j, component]
                )

    def __dealloc__(self):
        free(self.changes)
        free(self.rates)

    cdef bint has_ended(self, const double *path) noexcept nogil:
        return path[POINT + self.d] < 0

    cdef void enter(self, int lane, const double *path) noexcept nogil:
        cdef const Chain *chain = &self.jumps.chain
        cdef Py_ssize_t e
        self.clocks[lane] = path[POINT + self.d]
        self.counters[lane] = next_counter(chain, path, self.d)
        self.limits[lane] = min(chain.horizon, next_break(chain, path + <int>POINT, self.d))
        for e in range(self.n_triggers):
            self.own_row(TRIGGER_ROWS + e)[lane] = 1

    cdef void leave(self, int lane, double *path) noexcept nogil:
        path[POINT + self.d] = self.clocks[lane]

    cdef uint64_t interrupted(self, int width) noexcept nogil:
        """Return the lanes in which the last jump has turned a trigger true."""
        cdef uint64_t lanes, triggered = 0
        cdef const double *now
        cdef double *before
        cdef Py_ssize_t e, i
        for e in range(self.n_triggers):
            now, before = self.output(FIRST_OUTPUT + self.m + e), self.own_row(TRIGGER_ROWS + e)
            lanes, i = 0, last_vector(width)
            while i >= 0:
                lanes = (lanes << LANES) + lanes_less(load_reals(before + i), load_reals(now + i))
                store_reals(before + i, load_reals(now + i))
                i -= LANES
            triggered |= lanes
        return triggered & first_bits(width)

    cdef void complete(self, int lane, double *path) noexcept nogil:
        """Fire the events that a lane's last jump has triggered."""
        cdef Py_ssize_t j, kind = <Py_ssize_t>self.own_row(CHOSEN_ROW)[lane]
        cdef double *before = &self.jumps.before[0]
        for j in range(self.d):
            before[j] = path[POINT + j] - self.jumps.changes[kind, j]
        call_field(&self.jumps.after_jump, before, path + <int>POINT)
        self.jumps.arrive_if_sound(path)

    cdef uint64_t step_all(self, int width, uint64_t moving, double *paths) noexcept nogil:
        cdef uint64_t by_twin = moving & ~self.choose(width), lanes = by_twin
        cdef Py_ssize_t i = 0, offset
        cdef int lane
        cdef double *steps = self.steps
        cdef double *clocks = self.clocks
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            offset = <Py_ssize_t>self.chosen[lane] * self.d
            self.jumps.move_one(
                self.save_lane(lane, paths), self.totals[lane], self.delays[lane], offset
            )
        while i < width:
            store_reals(steps + i, load_reals(steps + i) + 1.0)
            store_reals(clocks + i, load_reals(clocks + i) + load_reals(self.delays + i))
            store_words(self.counters + i, load_words(self.counters + i) + GOLDEN)
            i += LANES
        if self.n_triggers:
            copy_vectors(self.own_row(CHOSEN_ROW), self.chosen, width)
        if self.n_changes == 2:
            self.change_states(width, 2)
        else:
            self.change_states(width, USUAL_CHANGES)
        return by_twin

    cdef inline void change_states(self, int width, int n_usual) noexcept nogil:
        """Add each lane's chosen jump to its state. The first `n_usual` changes take no branch."""
        cdef const Change *change
        cdef const Change *changes = self.changes
        cdef double *lane = self.rows
        cdef Py_ssize_t i, k, n_changes = self.n_changes
        for i in range(width):
            change = changes + <Py_ssize_t>self.chosen[i] * n_changes
            for k in range(n_usual):
                lane[change[k].row] += change[k].amount
            k = n_usual
            while k < n_changes and change[k].amount:
                lane[change[k].row] += change[k].amount
                k += 1
            lane += 1

    cdef inline uint64_t choose(self, int width) noexcept nogil:
        """Draw each lane's delay and jump. Return the lanes in which that jump comes in time."""
        cdef double[BLOCK] picks, waits
        cdef uint64_t[BLOCK] second_words
        cdef reals zero = all_reals(0), nan = all_reals(NAN), total, delay, clock
        cdef words bits
        cdef uint64_t in_time = 0
        cdef Py_ssize_t i = 0
        while i < width:
            bits = scrambled(load_words(self.counters + i))
            store_reals(picks + i, from_one_to_two(bits) - JUST_UNDER_ONE)
            store_words(second_words + i, bits * SECOND_WORD)
            store_reals(waits + i, zero)
            i += LANES
        if self.jumps.timed:
            exponentials_of(second_words, waits, width)
        i = 0
        while i < width:
            if i + (<int>GROUP - 1) * <int>LANES < width:
                self.pick_jumps(i, picks, GROUP)
                i += <int>GROUP * <int>LANES
            else:
                self.pick_jumps(i, picks, 1)
                i += LANES
        i = last_vector(width)
        while i >= 0:
            total = load_reals(self.totals + i)
            delay = if_less(zero, total, load_reals(waits + i) / total, nan)
            delay = if_less(total, all_reals(INFINITY), delay, nan)
            store_reals(self.delays + i, delay)
            # The rare clock that is just at its limit is left to the twin.
            clock = load_reals(self.clocks + i) + delay
            in_time = (in_time << LANES) + lanes_less(clock, load_reals(self.limits + i))
            i -= LANES
        return in_time

    cdef inline void pick_jumps(self, Py_ssize_t first, const double *picks, int n) noexcept nogil:
        """Find the total rates and the jumps of `n` vectors, as `choose_jumps` does."""
        cdef reals[GROUP] sums, least, marks
        cdef words[GROUP] counts
        cdef reals rate
        cdef const double *row
        cdef Py_ssize_t g, j, m = self.m
        for g in range(n):
            sums[g] = least[g] = all_reals(0)
        for j in range(m):
            row = self.rates[j] + first
            for g in range(n):
                rate = load_reals(row + g * <int>LANES)
                sums[g], least[g] = sums[g] + rate, smaller(least[g], rate)
        for g in range(n):
            rate = if_less(least[g], all_reals(0), all_reals(NAN), sums[g])
            store_reals(self.totals + first + g * <int>LANES, rate)
            marks[g] = load_reals(picks + first + g * <int>LANES) * sums[g]
            sums[g], counts[g] = all_reals(0), as_words(all_reals(ROUNDER))
        for j in range(m - 1):
            row = self.rates[j] + first
            for g in range(n):
                sums[g] = sums[g] + load_reals(row + g * <int>LANES)
                counts[g] = counts[g] - is_less(sums[g], marks[g])
        for g in range(n):
            store_reals(self.chosen + first + g * <int>LANES, as_reals(counts[g]) - ROUNDER)
