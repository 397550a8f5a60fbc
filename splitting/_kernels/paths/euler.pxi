# This file has what all the path kernels share. A path is a row: the columns below, then its point.
# Its noise at each step depends only on its seed and the step's number, so a path can be paused,
# taken up again, or replayed.

cdef enum:
    STEP = 0
    SEED = 1  # 53 bits, which a double holds exactly
    PEAK = 2  # the largest coordinate so far, which is the score
    COORDINATE = 3
    POINT = 4


cdef struct Stops:
    double lower, upper
    double horizon  # the step at which a path ends
    double limit  # the step at which it is an error not to have ended


cdef inline bint goes_on(const double *row, const Stops *stops) noexcept nogil:
    return stops.lower < row[COORDINATE] < stops.upper and row[STEP] < stops.horizon


cdef inline bint has_failed(const double *row, Py_ssize_t width, const Stops *stops) noexcept nogil:
    """Return whether a path's point is not finite, its coordinate is NaN, or it is too long."""
    cdef Py_ssize_t column
    for column in range(POINT, width):
        if not isfinite(row[column]):
            return True
    return isnan(row[COORDINATE]) or (row[STEP] >= stops.limit and goes_on(row, stops))


cdef inline Py_ssize_t first_not_ended(
    const double *rows, Py_ssize_t n, Py_ssize_t width, const Stops *stops
) noexcept nogil:
    """Return the index of the first row that has not ended, or `-1 - i` if that row `i` failed.

    Return `n` if all the rows have ended.
    """
    cdef Py_ssize_t i
    for i in range(n):
        if has_failed(rows + i * width, width, stops):
            return -1 - i
        if goes_on(rows + i * width, stops):
            return i
    return n


cdef class Dynamics:
    """This is the base of the path kernels. A subclass gives the step, coordinate and stop."""

    cdef Py_ssize_t dimension

    cdef double coordinate_of(self, const double *point) noexcept nogil:
        return NAN

    cdef bint is_in_a(self, const double *point) noexcept nogil:
        return False

    cdef inline void arrive(self, double *row) noexcept nogil:
        """Update a row's coordinate and peak after its point has changed.

        A path that has entered A, the stopping set, gets a coordinate of minus infinity. That is at
        or under any `lower`, and so ends the path.
        """
        row[COORDINATE] = self.coordinate_of(row + <int>POINT)
        row[PEAK] = max(row[PEAK], row[COORDINATE])
        if row[STEP] and self.is_in_a(row + <int>POINT) and not isnan(row[COORDINATE]):
            row[COORDINATE] = -INFINITY

    cdef void arrive_at_starts(self, double *rows, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            rows[PEAK] = -INFINITY
            self.arrive(rows)
            rows += POINT + self.dimension

    cdef Py_ssize_t move(
        self, double *rows, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        """Do the work of `advance`, without the GIL."""
        return n

    cdef int check(self, const double[:, ::1] rows) except -1:
        if rows.shape[1] != POINT + self.dimension:
            raise ValueError("these states are not paths of this model")
        return 0

    def launch(self, double[:, ::1] rows, uint64_t seed, Py_ssize_t offset):
        """Give each row a new seed, and reset its peak to its present coordinate.

        `offset` is the first row's index in its batch, so the seeds do not depend on how the batch
        is split among threads.
        """
        self.check(rows)
        cdef uint64_t state = seed + <uint64_t>offset * GOLDEN
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                rows[i, SEED] = <double><int64_t>(splitmix(&state) >> 11)
            if rows.shape[0]:
                self.arrive_at_starts(&rows[0, 0], rows.shape[0])

    def advance(
        self, double[:, ::1] rows, double lower, double upper, double horizon, double limit,
        int64_t budget,
    ):
        """Move the paths in place, for about `budget` steps in all.

        Return how many leading rows have ended, or `-1 - i` if row `i` failed.
        """
        self.check(rows)
        cdef Stops stops = Stops(lower, upper, horizon, limit)
        cdef Py_ssize_t ended = 0
        if rows.shape[0]:
            with nogil:
                ended = self.move(&rows[0, 0], rows.shape[0], &stops, max(budget, 1))
        return ended
