# A grid divides particles into cells by a few of their features, the axes. Only cells that have
# been occupied are stored. A cell is found by its key, which combines its bins on all the axes.

cpdef enum:
    # An axis's kind says what it measures. A kind of 0 or more is that component of the state.
    COORDINATE = -1
    TIME = -2
    RARE_JUMPS = -3
    TOTAL_DISTANCE = -4
    LARGEST_DISTANCE = -5
    TREND = -6  # from -1 if its parent's jumps could only lower the coordinate, to 1
    LINEAR = -7  # -7 and -8 are linear functions of the state, which may change with time
    FEATURE = -9  # -9 and below are the user's own features
    MOST_AXES = 12

cdef enum:
    CACHE_LINE = 64  # bytes, which is also the size of a cell
    MOST_RARE = 200  # where the count of rare jumps stops, so that it fits in a byte
    MOST_IN_TABLE = 1 << 20  # up to this many keys get a direct table, far quicker than a hash
    SOURCE = 0  # the cell that the starts come from
    OVERFLOW = 1  # where a particle goes when no more cells can be made


cdef struct Particle:
    double weight, time
    double importance  # the value that is assumed for each unit of its weight
    int32_t cell
    uint8_t n_rare  # the number of rare jumps that it and its ancestors have made
    uint8_t has_strayed  # whether it or an ancestor has been in a cell that no pilot saw
    uint8_t is_in_target
    uint8_t is_start_in_stop  # whether it began in `stop`, and is spared since it has not moved
    float level, trend  # its coordinate and its trend, used only if an axis is TREND


cdef struct Child:
    # Most children are never chosen, so they share the rest of a particle with their family. That
    # is their parent's own record, after the step has moved its clock.
    double weight
    int32_t family, cell
    int32_t kind  # the kind of jump that made the child
    uint8_t n_rare, is_in_target


cdef struct Family:
    uint64_t key  # the part that comes from the axes on which all its children agree
    double[2] linear  # the parent's value of each linear function
    const double *shifts  # for each kind of jump, what it adds to each linear function


cdef struct Cell:
    double value, spread  # from pilots: the mean gain from here, and its spread over one step
    double mass, importance, due, spacing, weight  # for one round of one population
    Py_ssize_t last  # the index of the latest parent that was chosen in this cell


cdef struct Slot:
    uint64_t key
    int64_t cell


@cython.final
cdef class Grid:
    """This maps keys to cells, and makes new cells as particles reach them, up to `most`."""

    cdef const int64_t[::1] kinds
    cdef const double[:, ::1] edges
    cdef const double[:, :, ::1] linear
    cdef const double[::1] origin, scales
    cdef double rows_a_time
    cdef bint has_linear
    cdef uint64_t[MOST_AXES] multipliers
    cdef public Grid guide  # an earlier grid, from which a new cell takes its value
    cdef Ruler *rulers
    cdef void *memory
    cdef Cell *cells
    cdef int32_t *table  # the cell of every key, if the keys are few. Otherwise there are slots.
    cdef Slot *slots
    cdef Py_ssize_t d, n_axes, mask
    cdef uint8_t[:, ::1] bin_view
    cdef double[:, ::1] example_view
    cdef readonly Py_ssize_t n_cells, most
    cdef readonly bint is_full
    cdef readonly object bins, examples

    def __init__(self, axes, double horizon, Py_ssize_t most, bins, values, spreads):
        # `axes` is the `Axes` of `_methods/ensemble/axes.py`. `bins`, `values` and `spreads` have a
        # row for each cell that is already known.
        cdef Py_ssize_t i, k
        cdef uint64_t key
        self.kinds, self.edges, self.linear = axes.kinds, axes.edges, axes.linear
        self.origin, self.scales = axes.origin, 1 / axes.units
        self.n_axes, self.d = len(axes.kinds), len(axes.origin)
        self.most = most = max(most, len(values) + 2)
        if (
            self.n_axes > MOST_AXES or axes.edges.shape != (self.n_axes, MOST_BINS)
            or axes.kinds.max(initial=0) >= self.d or axes.linear.shape[::2] != (2, self.d + 1)
            or len(axes.units) != self.d or bins.shape != (len(values), self.n_axes)
            or (axes.edges[:, -1] != INFINITY).any() or (axes.edges == -INFINITY).any()
            or (bins > np.isfinite(axes.edges).sum(axis=1)).any()
            or (axes.edges[:, 1:] < axes.edges[:, :-1]).any()
        ):
            raise ValueError("the axes do not fit the states")
        self.rulers = <Ruler *>reserved(self.n_axes * sizeof(Ruler))
        self.has_linear = LINEAR in axes.kinds or LINEAR - 1 in axes.kinds
        self.rows_a_time = self.linear.shape[1] / horizon if horizon else 0
        self.memory = zeroed((most + 1) * sizeof(Cell))
        self.cells = <Cell *>((<size_t>self.memory | (CACHE_LINE - 1)) + 1)
        self.number_the_keys(np.isfinite(axes.edges).sum(axis=1) + 1)
        self.bin_view = self.bins = np.zeros((most, self.n_axes), np.uint8)
        self.example_view = self.examples = np.zeros((most, self.d))
        for k in range(self.n_axes):
            make_ruler(self.rulers + k, &self.edges[k, 0])
        self.bins[:len(values)] = bins
        self.n_cells = max(2, len(values))
        cdef const double[::1] known = values, spread = spreads
        for i in range(2, len(values)):
            key = 0
            for k in range(self.n_axes):
                key += self.bin_view[i, k] * self.multipliers[k]
            set_cell(self, key, i)
            # A value of 0 stands for one that is not known.
            self.cells[i].value, self.cells[i].spread = max(known[i], SMALLEST), spread[i]

    cdef int number_the_keys(self, n_bins) except -1:
        """Choose the multiplier of each axis's bin in a key, and make room to look keys up."""
        cdef uint64_t seed = 0
        n_keys = 1
        for k in np.argsort(-n_bins, kind="stable"):  # most moves are along the finest axis
            self.multipliers[k], n_keys = min(n_keys, MOST_IN_TABLE), n_keys * int(n_bins[k])
        if n_keys <= MOST_IN_TABLE:
            self.table = <int32_t *>zeroed(n_keys * sizeof(int32_t))
            return 0
        for k in range(self.n_axes):
            self.multipliers[k] = splitmix(&seed)
        self.mask = (2 << int(self.most).bit_length()) - 1
        self.slots = <Slot *>zeroed((self.mask + 1) * sizeof(Slot))
        return 0

    def __dealloc__(self):
        free(self.table)
        free(self.rulers)
        free(self.memory)
        free(self.slots)


cdef inline Py_ssize_t first_slot(Grid grid, uint64_t key) noexcept nogil:
    return (key * GOLDEN >> 40) & grid.mask


cdef inline Slot *slot_of(Grid grid, uint64_t key) noexcept nogil:
    """Return the hash slot that holds a key, or the empty slot in which the key belongs."""
    cdef Py_ssize_t i = first_slot(grid, key)
    while grid.slots[i].cell and grid.slots[i].key != key:
        i = (i + 1) & grid.mask
    return grid.slots + i


cdef inline int32_t cell_of(Grid grid, uint64_t key) noexcept nogil:
    """Return the number of a key's cell, or 0 if it has none yet."""
    return grid.table[key] if grid.table != NULL else <int32_t>slot_of(grid, key).cell


cdef inline void set_cell(Grid grid, uint64_t key, Py_ssize_t number) noexcept nogil:
    if grid.table != NULL:
        grid.table[key] = <int32_t>number
    else:
        slot_of(grid, key)[0] = Slot(key, number)


cdef inline Py_ssize_t row_at(Grid grid, double time) noexcept nogil:
    """Return which row of the linear functions applies at a time."""
    return min(<Py_ssize_t>(time * grid.rows_a_time), grid.linear.shape[1] - 1)


cdef inline double linear_at(
    Grid grid, int64_t kind, double time, const double *point
) noexcept nogil:
    """Return the value of the linear axis `kind` at a point and a time."""
    cdef const double *row = &grid.linear[LINEAR - kind, row_at(grid, time), 0]
    return product(row, point, grid.d) + row[grid.d]


cdef inline double distance_of(Grid grid, int64_t kind, const double *point) noexcept nogil:
    """Return a point's total or largest distance from the start, in steps."""
    cdef Py_ssize_t j
    cdef double total = 0, distance
    for j in range(grid.d):
        distance = fabs(point[j] - grid.origin[j]) * grid.scales[j]
        total = total + distance if kind == TOTAL_DISTANCE else max(total, distance)
    return total


cdef struct Sample:
    # This holds all that an axis may measure of one child.
    const double *point
    const double *features
    double coordinate, time, trend, n_rare


cdef uint64_t key_of(Grid grid, const Sample *sample, uint8_t *bins) noexcept nogil:
    """Write one child's bins, and return its key. `find_keys` is quicker for many children."""
    cdef Py_ssize_t k
    cdef int64_t kind
    cdef uint64_t key = 0
    cdef double value
    for k in range(grid.n_axes):
        kind = grid.kinds[k]
        if kind >= 0:
            value = sample.point[kind]
        elif kind <= FEATURE:
            value = sample.features[FEATURE - kind]
        elif kind <= LINEAR:
            value = linear_at(grid, kind, sample.time, sample.point)
        elif kind == COORDINATE:
            value = sample.coordinate
        elif kind == TIME:
            value = sample.time
        elif kind == TREND:
            value = sample.trend
        elif kind == RARE_JUMPS:
            value = sample.n_rare
        else:
            value = distance_of(grid, kind, sample.point)
        bins[k] = <uint8_t>bin_of(grid.rulers + k, value)
        key += bins[k] * grid.multipliers[k]
    return key


cdef int32_t new_cell(Grid grid, uint64_t key, const Sample *sample) noexcept nogil:
    """Make the cell of a child that is the first to have its key, and return the cell's number."""
    cdef Py_ssize_t number = grid.n_cells
    cdef uint8_t[MOST_AXES] bins
    if number == grid.most:
        grid.is_full = True
        return OVERFLOW
    set_cell(grid, key, number)
    grid.n_cells += 1
    if grid.n_axes:
        key_of(grid, sample, &grid.bin_view[number, 0])
    memcpy(&grid.example_view[number, 0], sample.point, grid.d * sizeof(double))
    if grid.guide is not None:
        key = key_of(grid.guide, sample, bins)
        grid.cells[number].value = grid.guide.cells[cell_of(grid.guide, key)].value
    return number
