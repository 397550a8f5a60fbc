# Cells: a grid on a few features of a particle, of which only the occupied part is held.

cpdef enum:
    # What an axis measures. A number from 0 on is that component of the state.
    COORDINATE = -1
    TIME = -2
    RARE_JUMPS = -3
    TOTAL_DISTANCE = -4
    LARGEST_DISTANCE = -5
    TREND = -6  # from -1 if its parent's jumps could only lower the coordinate, to 1
    LINEAR = -7  # and the next: a linear function of the state, which may change with time
    FEATURE = -9  # and so on down: the user's own
    MOST_AXES = 12

cdef enum:
    BLOCK = 64
    MOST_RARE = 200
    SOURCE = 0  # the cell that the starts come from
    OVERFLOW = 1  # where a particle goes when no more cells can be made


cdef struct Particle:
    double weight, time
    double importance  # the value that is assumed for each unit of its weight
    int32_t cell
    uint8_t n_rare  # it stops counting at MOST_RARE
    uint8_t has_strayed  # whether its line has been in a cell that no pilot saw
    uint8_t is_in_target
    uint8_t is_start_in_stop  # whether it began in `stop`, and is spared since it has not moved
    float level, trend  # kept only if an axis is TREND


cdef struct Cell:
    double value, spread  # what was learnt: the mean gain from here, and its change in one step
    double mass, importance, due, spacing, weight  # for one round of one population
    Py_ssize_t last  # its latest copy


cdef struct Slot:
    uint64_t key
    int64_t cell


@cython.final
cdef class Grid:
    cdef const int64_t[::1] kinds
    cdef const double[:, ::1] edges
    cdef const double[:, :, ::1] linear
    cdef const double[::1] origin, scales
    cdef double rows_a_time
    cdef uint64_t[MOST_AXES] multipliers
    cdef public Grid guide  # an earlier one, from which a new cell takes its value
    cdef Ruler *rulers
    cdef Cell *cells
    cdef Slot *slots
    cdef Py_ssize_t d, n_axes, mask
    cdef uint8_t[:, ::1] bin_view
    cdef double[:, ::1] example_view
    cdef readonly Py_ssize_t n_cells, most
    cdef readonly bint is_full
    cdef readonly object bins, examples

    def __init__(self, axes, double horizon, Py_ssize_t most, bins, values, spreads):
        # `axes` is the `Axes` of `_methods/ensemble/axes.py`, and the rest what is known.
        cdef Py_ssize_t i, k
        cdef uint64_t key, seed = 0
        self.kinds, self.edges, self.linear = axes.kinds, axes.edges, axes.linear
        self.origin, self.scales = axes.origin, 1 / axes.units
        self.n_axes, self.d = len(axes.kinds), len(axes.origin)
        self.most = most = max(most, len(values) + 2)
        if (
            self.n_axes > MOST_AXES or axes.edges.shape != (self.n_axes, MOST_BINS)
            or axes.kinds.max(initial=0) >= self.d or axes.linear.shape[::2] != (2, self.d + 1)
            or len(axes.units) != self.d or bins.shape != (len(values), self.n_axes)
            or (axes.edges[:, -1] != INFINITY).any()
            or (axes.edges[:, 1:] < axes.edges[:, :-1]).any()
        ):
            raise ValueError("the axes do not fit the states")
        self.rulers = <Ruler *>reserved(self.n_axes * sizeof(Ruler))
        self.rows_a_time = self.linear.shape[1] / horizon if horizon else 0
        self.mask = (2 << int(most).bit_length()) - 1
        self.cells = <Cell *>zeroed(most * sizeof(Cell))
        self.slots = <Slot *>zeroed((self.mask + 1) * sizeof(Slot))
        self.bin_view = self.bins = np.zeros((most, self.n_axes), np.uint8)
        self.example_view = self.examples = np.zeros((most, self.d))
        for k in range(self.n_axes):
            self.multipliers[k] = splitmix(&seed)
            make_ruler(self.rulers + k, &self.edges[k, 0])
        self.bins[:len(values)] = bins
        self.n_cells = max(2, len(values))
        cdef const double[::1] known = values, spread = spreads
        for i in range(2, len(values)):
            key = 0
            for k in range(self.n_axes):
                key += self.bin_view[i, k] * self.multipliers[k]
            slot_of(self, key)[0] = Slot(key, i)
            # A value of 0 stands for one that is not known.
            self.cells[i].value, self.cells[i].spread = max(known[i], SMALLEST), spread[i]

    def __dealloc__(self):
        free(self.rulers)
        free(self.cells)
        free(self.slots)


cdef inline Py_ssize_t first_slot(Grid grid, uint64_t key) noexcept nogil:
    return (key * GOLDEN >> 40) & grid.mask


cdef inline Slot *slot_of(Grid grid, uint64_t key) noexcept nogil:
    cdef Py_ssize_t i = first_slot(grid, key)
    while grid.slots[i].cell and grid.slots[i].key != key:
        i = (i + 1) & grid.mask
    return grid.slots + i


cdef inline double measure(
    Grid grid, int64_t kind, const double *point, const Particle *particle
) noexcept nogil:
    cdef Py_ssize_t j, row
    cdef double total = 0, distance
    if kind == RARE_JUMPS:
        return particle.n_rare
    if kind == TREND:
        return particle.trend
    if kind <= LINEAR:
        row = min(<Py_ssize_t>(particle.time * grid.rows_a_time), grid.linear.shape[1] - 1)
        for j in range(grid.d):
            total += grid.linear[LINEAR - kind, row, j] * point[j]
        return total + grid.linear[LINEAR - kind, row, grid.d]
    for j in range(grid.d):
        distance = fabs(point[j] - grid.origin[j]) * grid.scales[j]
        total = total + distance if kind == TOTAL_DISTANCE else max(total, distance)
    return total


cdef struct Batch:
    # Some particles, with all that an axis may measure.
    const double *points
    const Particle *particles
    const double *coordinates
    const double *features
    Py_ssize_t n_features


cdef inline void find_bins(
    Grid grid, Py_ssize_t k, const Batch *batch, Py_ssize_t first, Py_ssize_t n, uint64_t *bins
) noexcept nogil:
    """Of up to BLOCK particles."""
    cdef double[BLOCK] values
    cdef Py_ssize_t i, d = grid.d
    cdef int64_t kind = grid.kinds[k]
    cdef const Ruler *ruler = grid.rulers + k
    if kind >= 0:
        for i in range(n):
            values[i] = batch.points[(first + i) * d + kind]
    elif kind == TIME:
        for i in range(n):
            values[i] = batch.particles[first + i].time
    elif kind == COORDINATE:
        memcpy(values, batch.coordinates + first, n * sizeof(double))
    elif kind <= FEATURE:
        for i in range(n):
            values[i] = batch.features[(first + i) * batch.n_features + FEATURE - kind]
    else:
        for i in range(n):
            values[i] = measure(
                grid, kind, batch.points + (first + i) * d, batch.particles + first + i
            )
    for i in range(n):
        bins[i] = bin_of(ruler, values[i])


cdef inline void find_keys(
    Grid grid, const Batch *batch, Py_ssize_t first, Py_ssize_t n, uint64_t *keys
) noexcept nogil:
    cdef uint64_t[BLOCK] bins
    cdef uint64_t multiplier
    cdef Py_ssize_t i, k
    memset(keys, 0, n * sizeof(uint64_t))
    for k in range(grid.n_axes):
        find_bins(grid, k, batch, first, n, bins)
        multiplier = grid.multipliers[k]
        for i in range(n):
            keys[i] += bins[i] * multiplier


cdef int32_t new_cell(Grid grid, uint64_t key, const Batch *batch, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k, number = grid.n_cells
    cdef uint64_t found
    if number == grid.most:
        grid.is_full = True
        return OVERFLOW
    slot_of(grid, key)[0], grid.n_cells = Slot(key, number), number + 1
    for k in range(grid.n_axes):
        find_bins(grid, k, batch, i, 1, &found)
        grid.bin_view[number, k] = <uint8_t>found
    memcpy(&grid.example_view[number, 0], batch.points + i * grid.d, grid.d * sizeof(double))
    if grid.guide is not None:
        find_keys(grid.guide, batch, i, 1, &found)
        grid.cells[number].value = grid.guide.cells[slot_of(grid.guide, found).cell].value
    return number
