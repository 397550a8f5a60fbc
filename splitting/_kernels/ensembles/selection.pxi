# Choosing the next parents among the children: they are sorted into cells, each cell is allotted a
# number of copies, and those are drawn from its children.

cdef double IMPORTANCE_KEPT = 0.3  # of a parent's importance, in a cell whose value is less
cdef double UNKNOWN_SPREAD = 0.5  # over the importance, in a cell that no pilot saw

cdef enum:
    ENDS_KEPT = 64  # examples of the points at which a pilot's particles hit, and of the other ends


cdef struct Rule:
    # How many copies each cell gets. See `Allocation` in `_methods/ensemble/running.py`.
    double price, safety, copies, fewest, floor, floor_share
    Py_ssize_t most


@cython.final
cdef class Population(Particles):
    """There is one population for each seed. Only a pilot has `flows`."""

    cdef Grid grid
    cdef Rule rule
    cdef int32_t *occupied
    cdef double[::1] hit_view, stray_view, centre_view
    cdef double[:, ::1] timed_view
    cdef double[:, :, ::1] end_points
    cdef Py_ssize_t[2] n_ended
    cdef const double[::1] home, times
    cdef bint merges, has_home, has_trends
    cdef readonly object hits, stray_hits, hit_centre
    cdef readonly object timed_hits
    """This is the weight of each population that hit between each two of `task.times`."""

    def __init__(self, task, Grid grid, Flows flows, rule, seeds, size_t normals):
        self.grid, self.rule, home = grid, rule._asdict(), task.path.ends.home
        # Rounding may add a copy to each cell.
        self.prepare(task, flows, seeds, len(seeds) * (self.rule.most + grid.most), normals)
        if grid.d != self.d or (flows is not None and len(flows.ends) < grid.most):
            raise ValueError("the grid is of another model")
        self.merges, self.has_home = task.path.dynamics.is_exhaustive, home is not None
        if self.has_home:
            self.home = home
        self.has_trends = TREND in np.asarray(grid.kinds)
        self.occupied = <int32_t *>zeroed((grid.most + 1) * sizeof(int32_t))
        self.end_points = np.empty((2, 0 if flows is None else ENDS_KEPT, self.d))
        self.hit_view, self.stray_view = self.hits, self.stray_hits = np.zeros((2, len(seeds)))
        self.centre_view = self.hit_centre = np.zeros(self.d + 1)
        self.times = np.array(task.times, float)
        self.timed_view = self.timed_hits = np.zeros((len(seeds), len(task.times)))

    def __dealloc__(self):
        free(self.occupied)

    def last_ends(self, bint hits):
        """Return the last few points at which a pilot's particles hit, or ended otherwise."""
        return np.asarray(self.end_points)[int(hits), :self.n_ended[hits]]

    def select(
        self, const double[::1] coordinates, const uint8_t[::1] hits, const uint8_t[::1] going,
        const double[:, ::1] features,
    ):
        """Choose the next parents, given what the model says of each child."""
        cdef Py_ssize_t n = self.n_children
        if not n == coordinates.shape[0] == hits.shape[0] == going.shape[0] == features.shape[0]:
            raise ValueError("there must be one outcome for each child")
        if features.shape[1] <= FEATURE - np.min(self.grid.kinds, initial=0):
            raise ValueError("a feature is missing")
        if n:
            self.select_all(
                &coordinates[0], &hits[0], &going[0],
                &features[0, 0] if features.shape[1] else NULL, features.shape[1],
            )
        else:
            self.n = 0

    cdef void select_all(
        self, const double *coordinates, const uint8_t *hits, const uint8_t *going,
        const double *features, Py_ssize_t n_features,
    ) noexcept nogil:
        cdef Batch batch = Batch(
            &self.child_points[0, 0], self.children, coordinates, features, n_features
        )
        cdef Py_ssize_t part, first = 0
        if self.has_trends:
            self.find_trends(coordinates)
        self.n = 0
        for part in range(self.seeds.shape[0]):
            self.allot(part, self.sort(part, first, &batch, hits, going))
            self.resample(first, self.child_ends[part])
            first, self.parent_ends[part] = self.child_ends[part], self.n

    cdef void find_trends(self, const double *coordinates) noexcept nogil:
        """Give each child its parent's trend, since its own would need its children's levels."""
        cdef Py_ssize_t i, j, first = 0
        cdef double change, net, gross
        for i in range(self.n):
            net = gross = 0
            for j in range(first, self.family_ends[i]):
                change = self.children[j].weight * (<float>coordinates[j] - self.parents[i].level)
                net, gross = net + change, gross + fabs(change)
            for j in range(first, self.family_ends[i]):
                self.children[j].trend = net / gross if gross else 0
            first = self.family_ends[i]
        for j in range(self.n_children):
            self.children[j].level = coordinates[j]

    cdef Py_ssize_t sort(
        self, Py_ssize_t part, Py_ssize_t first, const Batch *batch, const uint8_t *hits,
        const uint8_t *going,
    ) noexcept nogil:
        """Put one population's children in their cells, and return how many are occupied."""
        cdef Py_ssize_t i, n, n_occupied = 0, d = self.d
        cdef uint64_t[BLOCK] keys
        cdef int32_t[BLOCK] numbers
        cdef Particle *child
        cdef Cell *cells = self.grid.cells
        cdef Cell *cell
        cdef int32_t *occupied = self.occupied
        cdef int32_t number
        cdef const double *point
        cdef double horizon = self.horizon, importance
        cdef bint goes_on
        cdef bint logs = self.flows is not None, may_be_home = self.has_home and self.n_rounds
        while first < self.child_ends[part]:
            n = min(<int>BLOCK, self.child_ends[part] - first)
            find_keys(self.grid, batch, first, n, keys)
            for i in range(n):
                PREFETCH(self.grid.slots + first_slot(self.grid, keys[i]))
            for i in range(n):  # apart from the rest, so that the loads overlap
                number = numbers[i] = slot_of(self.grid, keys[i]).cell
                PREFETCH(&cells[number].value)
                PREFETCH(&cells[number].importance)
                if logs:
                    child = self.children + first + i
                    PREFETCH(self.flows.pairs + self.flows.first_place(child.cell, number))
            for i in range(first, first + n):
                child = self.children + i
                point, child.is_in_target = batch.points + i * d, hits[i]
                if hits[i]:
                    self.count_hit(part, child, point)
                goes_on = self.only_in_target if hits[i] else going[i] | child.is_start_in_stop
                if not (goes_on and child.time < horizon and child.weight > SMALLEST) or (
                    may_be_home and is_same(point, &self.home[0], d)
                ):
                    self.end(child, point, hits[i] and not self.only_in_target)
                    continue
                number = numbers[i - first] or slot_of(self.grid, keys[i - first]).cell
                if not number:
                    number = new_cell(self.grid, keys[i - first], batch, i)
                if logs:
                    self.flows.add(child.cell, number, child.weight)
                cell, child.cell, importance = cells + number, number, child.importance
                if cell.value:
                    importance = child.importance = max(cell.value, IMPORTANCE_KEPT * importance)
                child.has_strayed |= cell.value == 0
                occupied[n_occupied] = number
                n_occupied += cell.mass == 0
                cell.mass += child.weight
                cell.importance += child.weight * importance
            first += n
        return n_occupied

    cdef void count_hit(
        self, Py_ssize_t part, const Particle *child, const double *point
    ) noexcept nogil:
        cdef Py_ssize_t j, low = 0, high = self.times.shape[0] - 1
        self.hit_view[part] += child.weight
        self.stray_view[part] += child.has_strayed * child.weight
        while low < high:
            j = (low + high) // 2
            if self.times[j] < child.time:
                low = j + 1
            else:
                high = j
        if high >= 0:
            self.timed_view[part, high] += child.weight
        for j in range(0 if self.flows is None else self.d + 1):
            self.centre_view[j] += child.weight * (point[j] if j < self.d else child.time)

    cdef inline void end(self, Particle *child, const double *point, bint is_hit) noexcept nogil:
        cdef Py_ssize_t place
        if self.flows is not None:
            self.flows.end_view[child.cell, HIT if is_hit else LOST] += child.weight
            place = self.n_ended[is_hit] % <int>ENDS_KEPT
            copy_point(&self.end_points[<int>is_hit, place, 0], point, self.d)
            self.n_ended[is_hit] += 1
        child.cell = SOURCE

    cdef void allot(self, Py_ssize_t part, Py_ssize_t n_occupied) noexcept nogil:
        """Decide each cell's copies. A cell keeps its mass, unless it is worth less than one."""
        cdef Py_ssize_t i
        cdef Cell *cell
        cdef double wanted, n, total = 0, turn = open_uniform(&self.seeds[part])
        cdef double floor = max(self.rule.floor, self.rule.floor_share * self.hit_view[part])
        cdef double even = max(self.rule.fewest, self.rule.copies / max(n_occupied, 1))
        for i in range(n_occupied):
            cell = self.grid.cells + self.occupied[i]
            if self.rule.price:
                if cell.value:
                    wanted = cell.mass * cell.spread / self.rule.price
                else:
                    wanted = UNKNOWN_SPREAD * cell.importance / self.rule.price
                n = min(1.0, self.rule.safety * cell.importance / self.rule.price)
                cell.due = max(wanted, n)
            else:
                cell.due = min(even, min(cell.mass, self.rule.safety * cell.importance) / floor)
            cell.due = min(cell.due, <double>self.rule.most)
            total += cell.due
        for i in range(n_occupied):
            cell = self.grid.cells + self.occupied[i]
            wanted = cell.due
            if total > self.rule.most:
                wanted = max(min(wanted, 1.0), wanted * self.rule.most / total)
            if wanted >= 1:  # not at random: each change in the number would cost a lineage
                n = <double><int64_t>(wanted + 0.5)
            else:
                n = <double><int64_t>(turn + wanted)
                turn += wanted - n
            cell.weight = cell.mass / (n if wanted >= 1 else wanted)
            cell.spacing = cell.mass / n
            cell.due = cell.spacing * open_uniform(&self.seeds[part]) if n else INFINITY
            cell.mass, cell.importance, cell.last = 0, 0, -1

    cdef void resample(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Resample systematically within each cell, in one pass and so with no sorting."""
        cdef Py_ssize_t i, n = self.n, d = self.d
        cdef double *points = &self.parent_points[0, 0]
        cdef const double *point
        cdef Cell *cell
        cdef Cell *cells = self.grid.cells
        cdef const Particle *children = self.children
        cdef const double *child_points = &self.child_points[0, 0]
        cdef Py_ssize_t room = self.room
        cdef bint merges = self.merges
        cells[SOURCE].due = INFINITY
        for i in range(first, end):
            cell, point = cells + children[i].cell, child_points + i * d
            cell.due -= children[i].weight
            while cell.due < 0 and n < room:
                cell.due += cell.spacing
                if merges and cell.last >= 0 and is_same(point, points + cell.last * d, d):
                    self.parents[cell.last].weight += cell.weight
                    continue
                self.parents[n], cell.last = children[i], n
                self.parents[n].weight = cell.weight
                copy_point(points + n * d, point, d)
                n += 1
        self.n = n
