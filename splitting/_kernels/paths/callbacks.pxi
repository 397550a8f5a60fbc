# This file steps a diffusion that is given as C functions. The functions take one point a call, so
# the paths are stepped one at a time.

cdef enum:
    STEPS_OF_NOISE = 8  # the normals of this many steps are drawn together, to fill the vectors


cdef class Compiled(Dynamics):
    """This is the base of the kernels whose coordinate, target and stop are C functions."""

    cdef Callback coordinate, stop
    cdef Aim aim

    cdef take_ends(self, ends):
        self.aim, self.stop = Aim(unwrap(ends.coordinate), unwrap(ends.target)), unwrap(ends.stop)
        self.coordinate = self.aim.coordinate
        if ends.target is not None or ends.coordinate is None:
            self.coordinate = Callback(<void *>aimed_coordinate, &self.aim, True, NULL)

    cdef double coordinate_of(self, const double *point) noexcept nogil:
        return call_scalar(&self.coordinate, point)

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        return self.stop.function != NULL and call_scalar(&self.stop, point) != 0


cdef class Callbacks(Compiled):
    """This kernel takes Euler-Maruyama steps, with a compiled drift and noise."""

    cdef Callback drift, noise
    cdef const double[:, ::1] matrix
    cdef bint diagonal
    cdef double dt

    def __init__(self, sde, ends):
        # `sde` is the `CompiledSde` of `_models/paths/dynamics.py`.
        self.matrix, self.diagonal, self.dt = sde.matrix, sde.is_diagonal, sde.dt
        if not sde.matrix.size or (self.diagonal and self.matrix.shape[1] != 1):
            raise ValueError("the noise has the wrong shape")
        self.drift, self.noise = unwrap(sde.drift), unwrap(sde.noise)
        self.take_ends(ends)
        self.dimension = self.matrix.shape[0]

    cdef Py_ssize_t move(
        self, double *rows, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        cdef Py_ssize_t d = self.dimension, columns = self.matrix.shape[1], width = POINT + d
        cdef Py_ssize_t n_noises = d if self.diagonal else columns
        cdef Py_ssize_t block = n_noises * <int>STEPS_OF_NOISE
        cdef double *normals = <double *>malloc((block + d + d * columns) * sizeof(double))
        if normals == NULL:
            with gil:
                raise MemoryError
        cdef Py_ssize_t used, i = 0
        cdef double *row
        while i < n and budget > 0:
            row = rows + i * width
            used = block
            while goes_on(row, stops) and row[STEP] < stops.limit and budget > 0:
                if used == block:
                    write_normals(
                        normals, block, <int64_t>row[SEED], n_noises * <int64_t>row[STEP]
                    )
                    used = 0
                self.step(row, normals + used, normals + block, normals + block + d)
                used += n_noises
                budget -= 1
            if has_failed(row, width, stops):
                i = -1 - i
                break
            i += not goes_on(row, stops)
        free(normals)
        return i

    cdef void step(
        self, double *row, const double *normals, double *drift, double *scratch
    ) noexcept nogil:
        """Move a row by one step. `drift` and `scratch` are room for the drift and the noise."""
        cdef Py_ssize_t j, k, columns = self.matrix.shape[1]
        cdef double *point = row + <int>POINT
        cdef const double *noise = &self.matrix[0, 0]
        cdef double kick, root_dt = sqrt(self.dt)
        for j in range(self.dimension):
            drift[j] = NAN  # so that a function that fails, and writes nothing, is noticed
        call_field(&self.drift, point, drift)
        if self.noise.function != NULL:
            memset(scratch, 0, self.dimension * columns * sizeof(double))
            call_field(&self.noise, point, scratch)
            noise = scratch
        for j in range(self.dimension):
            kick = 0
            for k in range(columns):
                kick += noise[j * columns + k] * normals[j if self.diagonal else k]
            point[j] = (point[j] + kick * root_dt) + drift[j] * self.dt
        row[STEP] += 1
        self.arrive(row)
