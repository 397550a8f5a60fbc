# This is the base of the kernels for whole paths of a model that is made of formulas. Up to BLOCK
# paths step together, one in each lane, and a lane whose path ends takes the next path. A set of
# lanes is held as a bit mask.
#
# Each kernel has a *twin*, the general kernel for compiled functions, which gives the same bits.
# Rare cases, such as passing a break, are left to the twin. One program computes the coordinate,
# the stop, and then all that a step needs.

cdef enum:
    LEVEL_OUTPUT = 0  # the coordinate, which is infinite in the target
    STOP_OUTPUT = 1
    FIRST_OUTPUT = 2


cdef class InLanes(Dynamics):
    cdef Compiled twin
    cdef Evaluator program
    cdef void *memory
    cdef double *rows  # the program's, and then `n_own` more that each lane keeps between steps
    cdef double *steps
    cdef double *peaks
    cdef uint64_t[BLOCK] counters
    cdef Py_ssize_t[BLOCK] owners
    cdef Py_ssize_t d, stride, n_own
    cdef bint has_stop

    cdef int prepare(self, Compiled twin, program, ends, Py_ssize_t n_more) except -1:
        """Allocate the program's rows, and rows for the lanes' steps, peaks and `n_more` values."""
        self.twin, self.dimension, self.program = twin, twin.dimension, Evaluator(program)
        self.d, self.n_own, self.has_stop = program.dimension, 2 + n_more, ends.stop is not None
        self.stride = lanes_for(program.n_rows + self.n_own)
        self.memory = calloc((program.n_rows + self.n_own) * self.stride + 8, sizeof(double))
        if self.memory == NULL:
            raise MemoryError
        self.rows = <double *>aligned_words(self.memory)
        self.steps, self.peaks = self.own_row(0), self.own_row(1)
        write_constants(&self.program.routine, self.rows, self.stride)
        return 0

    def __dealloc__(self):
        free(self.memory)

    cdef inline double *own_row(self, Py_ssize_t number) noexcept nogil:
        return self.rows + (self.program.routine.n_rows + number) * self.stride

    cdef inline double *output(self, Py_ssize_t number) noexcept nogil:
        return self.rows + self.program.routine.outputs[number] * self.stride

    cdef double coordinate_of(self, const double *point) noexcept nogil:
        return self.twin.coordinate_of(point)

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        return self.twin.is_in_a(point)

    cdef void arrive_at_starts(self, double *paths, Py_ssize_t n) noexcept nogil:
        """Do what `arrive` does, a whole block of paths at a time."""
        cdef Py_ssize_t i, j, size, width = POINT + self.dimension
        cdef const double *levels = self.output(LEVEL_OUTPUT)
        cdef const double *stops = self.output(STOP_OUTPUT)
        cdef double *path
        while n > 0:
            size = min(n, self.stride)
            for j in range(self.d):
                for i in range(size):
                    self.rows[j * self.stride + i] = paths[i * width + <int>POINT + j]
            run_code(&self.program.routine.code, self.rows, self.stride, size)
            for i in range(size):
                path = paths + i * width
                path[COORDINATE] = path[PEAK] = levels[i]
                if path[STEP] and (stops[i] or self.has_ended(path)) and not isnan(levels[i]):
                    path[COORDINATE] = -INFINITY
            paths, n = paths + size * width, n - size

    cdef bint has_ended(self, const double *path) noexcept nogil:
        return False

    cdef void enter(self, int lane, const double *path) noexcept nogil:
        """Load into a lane what a subclass keeps besides the state, the steps and the peak."""

    cdef void leave(self, int lane, double *path) noexcept nogil:
        """Write back to the path what `enter` loaded into its lane."""

    cdef uint64_t interrupted(self, int width) noexcept nogil:
        """Return the lanes whose last step is not yet complete."""
        return 0

    cdef void complete(self, int lane, double *path) noexcept nogil:
        """Finish the last step of a lane that `interrupted` returned."""

    cdef uint64_t step_all(self, int width, uint64_t moving, double *paths) noexcept nogil:
        """Step the lanes. Return those of the `moving` ones whose paths the twin has moved."""
        return 0

    cdef inline void fill_lane(
        self, int lane, const double *paths, Py_ssize_t owner
    ) noexcept nogil:
        """Load path number `owner` into a lane."""
        cdef const double *path = paths + owner * (POINT + self.dimension)
        cdef Py_ssize_t j
        self.owners[lane], self.steps[lane], self.peaks[lane] = owner, path[STEP], path[PEAK]
        for j in range(self.d):
            self.rows[j * self.stride + lane] = path[POINT + j]
        self.enter(lane, path)

    cdef inline double *save_lane(self, int lane, double *paths) noexcept nogil:
        """Write a lane back to its path's row, and return that row."""
        cdef double *path = paths + self.owners[lane] * (POINT + self.dimension)
        cdef Py_ssize_t j
        path[STEP], path[PEAK] = self.steps[lane], self.peaks[lane]
        path[COORDINATE] = self.output(LEVEL_OUTPUT)[lane]
        if self.has_stop and path[STEP] and self.output(STOP_OUTPUT)[lane]:
            path[COORDINATE] = NAN if isnan(path[COORDINATE]) else -INFINITY
        for j in range(self.d):
            path[POINT + j] = self.rows[j * self.stride + lane]
        self.leave(lane, path)
        return path

    cdef inline void move_lane(self, int lane, int to) noexcept nogil:
        cdef Py_ssize_t j
        self.owners[to], self.counters[to] = self.owners[lane], self.counters[lane]
        for j in range(self.d):
            self.rows[j * self.stride + to] = self.rows[j * self.stride + lane]
        for j in range(self.n_own):
            self.own_row(j)[to] = self.own_row(j)[lane]

    cdef inline uint64_t going(self, int width, const Stops *stops) noexcept nogil:
        """Raise the peaks, and return the lanes whose paths go on."""
        cdef reals lower = all_reals(stops.lower), upper = all_reals(stops.upper)
        cdef reals last = all_reals(min(stops.horizon, stops.limit)), zero = all_reals(0)
        cdef const double *levels = self.output(LEVEL_OUTPUT)
        cdef const double *stopped = self.output(STOP_OUTPUT)
        cdef double *steps = self.steps
        cdef double *peaks = self.peaks
        cdef bint has_stop = self.has_stop
        cdef reals level, step
        cdef unsigned lanes
        cdef uint64_t going = 0
        cdef Py_ssize_t i = last_vector(width)
        while i >= 0:
            level, step = load_reals(levels + i), load_reals(steps + i)
            store_reals(peaks + i, larger(level, load_reals(peaks + i)))
            lanes = lanes_less(lower, level) & lanes_less(level, upper) & lanes_less(step, last)
            if has_stop:
                lanes &= ~lanes_less(zero, step * load_reals(stopped + i))
            going = (going << LANES) + lanes
            i -= LANES
        return going & first_bits(width)

    cdef Py_ssize_t move(
        self, double *paths, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        cdef Py_ssize_t size = POINT + self.dimension, following = 0
        cdef int lane, width = <int>self.stride
        cdef uint64_t empty = first_bits(width), moving, by_twin, lanes
        while True:
            while empty and following < n and budget > 0:
                if may_jump(paths + following * size, stops):
                    self.fill_lane(lowest_bit(empty), paths, following)
                    empty &= empty - 1
                following += 1
            # With no path left to take, close the gaps, so that fewer vectors are stepped.
            while empty:
                width -= 1
                if empty >> width:
                    empty ^= <uint64_t>1 << width
                else:
                    self.move_lane(width, lowest_bit(empty))
                    empty &= empty - 1
            if not width:
                return first_not_ended(paths, following, size, stops)
            run_code(&self.program.routine.code, self.rows, self.stride, width)
            lanes = by_twin = self.interrupted(width)
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
                self.complete(lane, self.save_lane(lane, paths))
            moving = self.going(width, stops) & ~by_twin
            moving = moving if budget > 0 else 0
            lanes = empty = first_bits(width) & ~moving & ~by_twin
            while lanes:
                lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
                self.save_lane(lane, paths)
            if moving:
                by_twin |= self.step_all(width, moving, paths)
            while by_twin:
                lane, by_twin = lowest_bit(by_twin), by_twin & (by_twin - 1)
                if may_jump(paths + self.owners[lane] * size, stops):
                    self.fill_lane(lane, paths, self.owners[lane])
                else:
                    empty |= <uint64_t>1 << lane
            budget -= width
