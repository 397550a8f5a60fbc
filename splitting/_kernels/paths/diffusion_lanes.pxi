# This kernel takes Euler-Maruyama steps of many paths at once, for a diffusion made of formulas.
# The program's outputs end with the drift and then the noise. See `lanes.pxi`.

@cython.final
cdef class DiffusionLanes(InLanes):
    cdef double[:, ::1] work  # the normals, and then the new states
    cdef const uint8_t[::1] is_unused  # for each normal, whether its noise is always 0
    cdef Py_ssize_t n_columns, n_noises
    cdef bint diagonal
    cdef double dt

    def __init__(self, sde, ends, program):
        self.prepare(Callbacks(sde, ends), program, ends, 0)
        self.diagonal, self.dt, self.n_columns = sde.is_diagonal, sde.dt, sde.matrix.shape[1]
        self.n_noises = self.d if self.diagonal else self.n_columns
        n_outputs = FIRST_OUTPUT + self.d + sde.matrix.size
        if len(sde.matrix) != self.d or len(program.outputs) != n_outputs:
            raise ValueError("the program does not fit the diffusion")
        is_zero = program.is_zero[FIRST_OUTPUT + self.d :].reshape(sde.matrix.shape)
        self.is_unused = is_zero.all(axis=1 if self.diagonal else 0).view(np.uint8)
        self.work = np.zeros((self.n_noises + self.d, BLOCK))

    cdef void enter(self, int lane, const double *path) noexcept nogil:
        self.counters[lane] = counter_of(<int64_t>path[SEED], self.n_noises * <int64_t>path[STEP])

    cdef uint64_t step_all(self, int width, uint64_t moving, double *paths) noexcept nogil:
        cdef Py_ssize_t i, j, k, m = self.n_noises
        cdef uint64_t[BLOCK] bits
        cdef uint64_t *counters = self.counters
        cdef double *steps = self.steps
        for k in range(m):
            i = width if self.is_unused[k] else 0
            while i < width:
                store_words(bits + i, first_mix(load_words(counters + i) + <uint64_t>k * GOLDEN))
                i += LANES
            if not self.is_unused[k]:
                normals_of(bits, &self.work[k, 0], width)
        # An output may be one of the state's own rows, so none of those changes until all are read.
        for j in range(self.d):
            self.step_component(j, width, &self.work[m + j, 0])
        for j in range(self.d):
            copy_vectors(self.rows + j * self.stride, &self.work[m + j, 0], width)
        i = 0
        while i < width:
            store_words(counters + i, load_words(counters + i) + <uint64_t>m * GOLDEN)
            store_reals(steps + i, load_reals(steps + i) + 1.0)
            i += LANES
        return 0

    cdef inline void step_component(self, Py_ssize_t j, int width, double *out) noexcept nogil:
        """Write the next value of component `j`, for the first `width` lanes, to `out`."""
        cdef const double *old = self.rows + j * self.stride
        cdef const double *drift = self.output(FIRST_OUTPUT + j)
        cdef const double *noise
        cdef const double *normals
        cdef double dt = self.dt, root_dt = sqrt(dt)
        cdef Py_ssize_t i, k, last = self.n_columns - 1
        cdef reals kick
        for k in range(last + 1):
            noise = self.output(FIRST_OUTPUT + self.d + j * self.n_columns + k)
            normals, i = &self.work[j if self.diagonal else k, 0], 0
            while i < width:
                kick = load_reals(noise + i) * load_reals(normals + i)
                if k:
                    kick = load_reals(out + i) + kick
                if k == last:
                    kick = (load_reals(old + i) + kick * root_dt) + load_reals(drift + i) * dt
                store_reals(out + i, kick)
                i += LANES


cdef inline void copy_vectors(double *to, const double *row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i < n:
        store_reals(to + i, load_reals(row + i) + -0.0)  # adding -0 stops a call of `memcpy`
        i += LANES
