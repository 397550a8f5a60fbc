# This file runs whole rounds without Python, for a model whose functions are compiled.

cdef inline bint are_within(
    const double *values, Py_ssize_t n, double low, double high
) noexcept nogil:
    """Return whether all the values are from `low` to `high`, which NaN is not."""
    cdef Py_ssize_t i
    cdef double fault = 0  # a number, since the compiler then makes this a vector loop
    for i in range(n):
        fault = fault if (low <= values[i]) & (values[i] <= high) else 1
    return not fault


@cython.final
cdef class Rounds:
    """This steps and resamples a population until a limit, without holding the GIL.

    `path` is the `Path` of `_models/paths/path.py`. A particle hits when its coordinate reaches
    `bound`.
    """

    cdef Population population
    cdef Callback field, noise, coordinate, target, stop
    cdef Callback after_jumps  # see `AfterJumps` in `_models/paths/formula_functions.py`
    cdef const int32_t[::1] columns
    cdef Py_ssize_t n_columns
    cdef object owner, ends_after_jumps
    cdef const double[:, ::1] matrix
    cdef double[::1] values, noises, coordinates
    cdef uint8_t[::1] hits, going
    cdef double lower, upper, bound, dt
    cdef bint jumps, diagonal

    def __init__(self, Population population, path, double bound):
        sde, ends = path.dynamics.compiled.sde, path.ends
        self.population, self.bound, self.jumps = population, bound, sde is None
        self.lower, self.upper = ends.lower, ends.upper
        self.coordinate, self.target = unwrap(ends.coordinate), unwrap(ends.target)
        self.stop = unwrap(ends.stop)
        self.owner = path.dynamics.chain.kernel_rates if self.jumps else sde.drift
        self.field = unwrap(self.owner)
        if not self.jumps:
            self.noise, self.matrix = unwrap(sde.noise), sde.matrix
            self.diagonal, self.dt = sde.is_diagonal, sde.dt
            self.noises = np.empty(population.room * (sde.noise is not None) * sde.matrix.size + 1)
        elif (after := path.dynamics.chain.ends_after_jumps()) is not None:
            self.ends_after_jumps, self.after_jumps = after, unwrap(after.function)
            self.columns, self.n_columns = after.columns, len(after.function.roots)
        n = population.room * population.width
        self.values = np.empty(max(n, population.room * max(population.d, self.n_columns)))
        self.coordinates, (self.hits, self.going) = np.empty(n), np.empty((2, n), np.uint8)

    def run(self, Py_ssize_t most_rounds, Py_ssize_t most_children):
        """Run rounds until either limit is reached, or no particle is left.

        Return False if the model gives an invalid number. That round then selects no new parents.
        """
        cdef Population population = self.population
        cdef bint is_sound = True
        cdef Outcomes outcomes = Outcomes(
            &self.coordinates[0], &self.hits[0], &self.going[0], NULL, 0
        )
        most_rounds += population.n_rounds
        most_children += population.n_children_made
        with nogil:
            while is_sound and population.n and population.n_rounds < most_rounds and (
                population.n_children_made < most_children
            ):
                is_sound = self.make_children() and (
                    self.judge_jumps() if self.n_columns else self.judge_children()
                )
                if is_sound:
                    population.select_all(&outcomes)
        return is_sound

    cdef bint make_children(self) noexcept nogil:
        """Step every parent. Return False if a rate is negative, NaN or infinite."""
        cdef Py_ssize_t n = self.population.n, d = self.population.d
        cdef Py_ssize_t size, width = self.population.changes.shape[0] if self.jumps else d
        cdef const double *points = self.population.parent_points
        cdef const double *noise
        cdef double *values = &self.values[0]
        cdef bint is_sound = True, varies = self.noise.function != NULL
        call_fields(&self.field, points, n, d, values, width, NAN)
        if self.jumps:
            is_sound = are_within(values, n * width, 0, DBL_MAX)
            if is_sound:
                jump_all(self.population, values)
            return is_sound
        noise = &self.matrix[0, 0]
        if varies:
            size, noise = d * self.matrix.shape[1], &self.noises[0]
            call_fields(&self.noise, points, n, d, &self.noises[0], size, 0)
        diffuse_all(self.population, values, noise, varies, self.diagonal, self.dt)
        return True

    cdef bint judge_jumps(self) noexcept nogil:
        """Do the work of `judge_children` by `AfterJumps`, without the children's points."""
        cdef Py_ssize_t i, n = self.population.n, d = self.population.d, width = self.n_columns
        cdef const Child *children = self.population.children
        cdef const int32_t *columns = &self.columns[0]
        cdef const double *own
        cdef double *values = &self.values[0]
        cdef double *coordinates = &self.coordinates[0]
        cdef uint8_t *hits = &self.hits[0]
        cdef uint8_t *going = &self.going[0]
        cdef double value, lower = self.lower, bound = self.bound
        cdef double upper = min(self.upper, bound)
        cdef bint is_sound = True, has_stop = self.stop.function != NULL
        call_fields(&self.after_jumps, self.population.parent_points, n, d, values, width, NAN)
        for i in range(self.population.n_children):
            own = values + children[i].family * width + columns[children[i].kind]
            value = coordinates[i] = own[0]
            is_sound &= value == value
            hits[i] = value >= bound
            going[i] = (lower < value) & (value < upper) & (not has_stop or own[1] == 0)
        return is_sound

    cdef bint judge_children(self) noexcept nogil:
        """Write each child's coordinate, whether it hits, and whether it goes on.

        This follows `Ends.outcomes`. Return False if a point is not finite, or a coordinate is NaN.
        """
        cdef Py_ssize_t i, n = self.population.n_children, d = self.population.d
        cdef const double *points = self.population.child_points
        cdef double *coordinates = &self.coordinates[0]
        cdef double *truths = &self.values[0]
        cdef uint8_t *hits = &self.hits[0]
        cdef uint8_t *going = &self.going[0]
        cdef double value, lower = self.lower, upper = self.upper, bound = self.bound
        cdef bint has_target = self.target.function != NULL, is_sound = True
        self.population.write_points()
        # A jump leaves a state finite, unless it sets off events that fail.
        if not self.population.is_by_jumps and not are_within(points, n * d, -DBL_MAX, DBL_MAX):
            return False
        if self.coordinate.function == NULL:
            memset(coordinates, 0, n * sizeof(double))
        else:
            call_scalars(&self.coordinate, points, n, d, coordinates)
        if has_target:
            call_scalars(&self.target, points, n, d, truths)
        for i in range(n):
            value = coordinates[i] = INFINITY if has_target and truths[i] != 0 else coordinates[i]
            is_sound &= value == value
            hits[i] = value >= bound
            going[i] = (lower < value) & (value < upper) & (not value >= bound)
        if self.stop.function != NULL:
            call_scalars(&self.stop, points, n, d, truths)
            for i in range(n):
                going[i] &= truths[i] == 0
        return is_sound
