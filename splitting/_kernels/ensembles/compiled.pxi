# Whole rounds with no Python, for compiled functions.

@cython.final
cdef class Rounds:
    """`path` is the `Path` of `_models/paths/path.py`."""

    cdef Population population
    cdef Callback field, noise, stop
    cdef Aim aim
    cdef const double[:, ::1] changes, matrix
    cdef double[::1] values, noises, coordinates
    cdef uint8_t[::1] hits, going
    cdef double lower, upper, bound, dt
    cdef bint jumps, diagonal

    def __init__(self, Population population, path, double bound):
        parts, ends = path.dynamics.compiled, path.ends
        self.population, self.bound, self.jumps = population, bound, parts.changes is not None
        self.lower, self.upper = ends.lower, ends.upper
        self.field, self.noise = unwrap(parts.field), unwrap(parts.noise)
        self.aim, self.stop = Aim(unwrap(ends.coordinate), unwrap(ends.target)), unwrap(ends.stop)
        if self.jumps:
            self.changes = parts.changes
        else:
            self.matrix, self.dt = parts.matrix, parts.dt
            self.diagonal = self.matrix.shape[1] != path.dynamics.n_noises
            size = 0 if parts.noise is None else parts.matrix.size
            self.noises = np.empty(population.room * size + 1)
        n = population.room * population.width
        self.values = np.empty(max(n, population.room * population.d))
        self.coordinates, (self.hits, self.going) = np.empty(n), np.empty((2, n), np.uint8)

    def run(self, Py_ssize_t most_rounds, Py_ssize_t most_offers):
        """Returns False at a bad number, before its round has changed the particles."""
        cdef Population population = self.population
        cdef bint is_sound = True
        most_rounds += population.n_rounds
        most_offers += population.n_offers
        with nogil:
            while is_sound and population.n and population.n_rounds < most_rounds and (
                population.n_offers < most_offers
            ):
                is_sound = self.make_children() and self.judge_children()
                if is_sound:
                    population.select_all(
                        &self.coordinates[0], &self.hits[0], &self.going[0], NULL, 0
                    )
        return is_sound

    cdef bint make_children(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.population.n, d = self.population.d
        cdef Py_ssize_t size, width = self.population.width if self.jumps else d
        cdef const double *points = &self.population.parent_points[0, 0]
        cdef double *values = &self.values[0]
        for i in range(n * width):
            values[i] = NAN  # so that a value that is not written is noticed
        for i in range(n):
            call_field(&self.field, points + i * d, values + i * width)
        if self.jumps:
            for i in range(n * width):
                if not 0 <= values[i] < INFINITY:
                    return False
            self.population.jump_all(values, &self.changes[0, 0])
        elif self.noise.function == NULL:
            self.population.diffuse_all(values, &self.matrix[0, 0], False, self.diagonal, self.dt)
        else:
            size = d * self.matrix.shape[1]
            self.noises[:n * size] = 0
            for i in range(n):
                call_field(&self.noise, points + i * d, &self.noises[i * size])
            self.population.diffuse_all(values, &self.noises[0], True, False, self.dt)
        return True

    cdef bint judge_children(self) noexcept nogil:
        cdef Py_ssize_t i, j, d = self.population.d
        cdef const double *point
        cdef double value, total = 0
        for i in range(self.population.n_children):
            point = &self.population.child_points[i, 0]
            for j in range(d):
                total += point[j]
            value = aimed_coordinate(point, &self.aim)
            if isnan(value):
                return False
            self.coordinates[i], self.hits[i] = value, value >= self.bound
            self.going[i] = (self.lower < value) & (value < self.upper) & (not value >= self.bound)
            if self.stop.function != NULL and self.going[i]:
                self.going[i] = call_scalar(&self.stop, point) == 0
        return isfinite(total)
