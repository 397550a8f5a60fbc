# This kernel steps the double well. Up to BLOCK paths step together, one in each lane of several
# vectors, and a lane whose path ends takes the next path.

cdef enum:
    WELL_WIDTH = POINT + 2


cdef struct Lanes:
    double[BLOCK] step, peak, u1, u2
    uint64_t[BLOCK] counter
    Py_ssize_t[BLOCK] owner


cdef inline void enter_lane(
    Lanes *lanes, int lane, const double *rows, Py_ssize_t path
) noexcept nogil:
    """Load the row of path number `path` into a lane."""
    cdef const double *row = rows + path * <int>WELL_WIDTH
    lanes.owner[lane] = path
    lanes.step[lane] = row[STEP]
    lanes.peak[lane] = row[PEAK]
    lanes.u1[lane] = row[POINT]
    lanes.u2[lane] = row[POINT + 1]
    lanes.counter[lane] = counter_of(<int64_t>row[SEED], 2 * <int64_t>row[STEP])


cdef inline double *save_lane(const Lanes *lanes, int lane, double *rows) noexcept nogil:
    """Write a lane back to its path's row, and return that row."""
    cdef double *row = rows + lanes.owner[lane] * <int>WELL_WIDTH
    row[STEP] = lanes.step[lane]
    row[PEAK] = lanes.peak[lane]
    row[COORDINATE] = (1.0 + lanes.u1[lane]) * 0.5
    row[POINT] = lanes.u1[lane]
    row[POINT + 1] = lanes.u2[lane]
    return row


cdef class DoubleWell(Dynamics):
    cdef double a, b, dt
    cdef double spread  # the noise's standard deviation over one step

    def __init__(self, double a, double b, double spread, double dt):
        self.dimension = 2
        self.a, self.b, self.spread, self.dt = a, b, spread, dt

    cdef double coordinate_of(self, const double *point) noexcept nogil:
        return (1.0 + point[0]) * 0.5

    cdef Py_ssize_t move(
        self, double *rows, Py_ssize_t n, const Stops *stops, int64_t budget
    ) except? -1 nogil:
        cdef Lanes lanes
        cdef Py_ssize_t following = 0
        cdef int lane, width = BLOCK
        cdef uint64_t empty = first_bits(BLOCK), ended
        memset(&lanes, 0, sizeof(lanes))
        while True:
            while empty and following < n:
                if goes_on(rows + following * <int>WELL_WIDTH, stops):
                    enter_lane(&lanes, lowest_bit(empty), rows, following)
                    empty &= empty - 1
                elif has_failed(rows + following * <int>WELL_WIDTH, WELL_WIDTH, stops):
                    return -1 - following
                following += 1
            # With no path left to take, close the gaps, so that fewer vectors are stepped.
            while empty:
                width -= 1
                if empty >> width:
                    empty ^= <uint64_t>1 << width
                else:
                    save_lane(&lanes, width, rows)
                    enter_lane(&lanes, lowest_bit(empty), rows, lanes.owner[width])
                    empty &= empty - 1
            if width == 0 or budget <= 0:
                break
            budget -= width
            if width == BLOCK:  # the usual case, which the compiler can then unroll
                ended = step_lanes(self, &lanes, BLOCK, stops)
            else:
                ended = step_lanes(self, &lanes, width, stops)
            empty = ended
            while ended:
                lane = lowest_bit(ended)
                ended &= ended - 1
                if has_failed(save_lane(&lanes, lane, rows), WELL_WIDTH, stops):
                    return -1 - lanes.owner[lane]
        for lane in range(width):
            save_lane(&lanes, lane, rows)
            following = min(following, lanes.owner[lane])
        return following


cdef inline uint64_t step_lanes(
    DoubleWell well, Lanes *lanes, int width, const Stops *stops
) noexcept nogil:
    """Step the first `width` lanes once, and return a bit mask of those whose paths have ended.

    Several short loops beat one long one, whose chain of latencies the processor cannot overlap.
    """
    cdef uint64_t[BLOCK] bits1, bits2
    cdef double[BLOCK] noise1, noise2
    cdef words counter
    cdef Py_ssize_t i = 0
    while i < width:
        counter = load_words(&lanes.counter[i])
        store_words(&bits1[i], first_mix(counter))
        store_words(&bits2[i], first_mix(counter + GOLDEN))
        store_words(&lanes.counter[i], counter + 2 * GOLDEN)
        i += LANES
    normals_of(bits1, noise1, width)
    normals_of(bits2, noise2, width)

    cdef reals lower = all_reals(stops.lower), upper = all_reals(stops.upper)
    cdef reals last = all_reals(min(stops.horizon, stops.limit))
    cdef double a = well.a, b = well.b, spread = well.spread, dt = well.dt
    cdef reals u1, u2, square1, square2, coordinate, step
    cdef uint64_t going = 0
    i = last_vector(width)
    while i >= 0:
        u1, u2 = load_reals(&lanes.u1[i]), load_reals(&lanes.u2[i])
        square1, square2 = u1 * u1, u2 * u2
        u1 = u1 + spread * load_reals(&noise1[i]) + u1 * dt * (1.0 - square1 - a * square2)
        u2 = u2 + spread * load_reals(&noise2[i]) + u2 * dt * (b * (1.0 - square2) - a * square1)
        store_reals(&lanes.u1[i], u1)
        store_reals(&lanes.u2[i], u2)
        i -= LANES

    i = last_vector(width)
    while i >= 0:
        coordinate = (1.0 + load_reals(&lanes.u1[i])) * 0.5
        step = load_reals(&lanes.step[i]) + 1.0
        store_reals(&lanes.step[i], step)
        store_reals(&lanes.peak[i], larger(coordinate, load_reals(&lanes.peak[i])))
        going = (going << LANES) + (
            lanes_less(lower, coordinate) & lanes_less(coordinate, upper) & lanes_less(step, last)
        )
        i -= LANES
    return first_bits(width) & ~going
