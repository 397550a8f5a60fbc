# This file chooses the next parents among the children. The children are sorted into cells, each
# cell is allotted a number of copies, and the copies are drawn from the cell's children.

# A child keeps at least this share of its parent's importance, even in a cell whose value is less.
cdef double IMPORTANCE_KEPT = 0.3
# In a cell that no pilot saw, the spread is taken to be this share of the importance.
cdef double UNKNOWN_SPREAD = 0.5

cdef enum:
    ENDS_KEPT = 64  # examples of the points at which a pilot's particles hit, and of the other ends


cdef struct Rule:
    # This sets how many copies each cell gets. See `Allocation` in `_methods/ensemble/running.py`.
    double price, safety, copies, fewest, floor, floor_share
    Py_ssize_t most


cdef inline double importance_in(const Cell *cell, const Particle *parent) noexcept nogil:
    """Return the importance of a child in a cell, which may be one that no pilot saw."""
    cdef double kept = IMPORTANCE_KEPT if cell.value else 1
    return max(cell.value, kept * parent.importance)


@cython.final
cdef class Population(Particles):
    """This runs one independent population for each seed. `flows` is None except in a pilot."""

    cdef Grid grid
    cdef Rule rule
    cdef int32_t *occupied
    cdef const double[:, :, ::1] shifts  # by time and jump, what it adds to each linear function
    cdef double[::1] hit_view, stray_view, centre_view
    cdef double[:, ::1] timed_view
    cdef double[:, :, ::1] end_points
    cdef Py_ssize_t[2] n_ended
    cdef const double[::1] home, times
    cdef bint merges, has_home, has_trends
    cdef bint is_any_late  # whether a family of this round has come to the horizon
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
        self.shifts = np.zeros((1, 1, 2))
        if grid.has_linear and not self.n_noises and hasattr(task.path.dynamics, "chain"):
            slopes = np.asarray(grid.linear)[:, :, :self.d]
            self.shifts = np.einsum("ftd,jd->tjf", slopes, self.changes, order="C")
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
        if not n:
            self.n = 0
            return
        cdef const double *own = &features[0, 0] if features.shape[1] else NULL
        cdef Outcomes outcomes = Outcomes(
            &coordinates[0], &hits[0], &going[0], own, features.shape[1]
        )
        self.select_all(&outcomes)

    cdef void select_all(self, const Outcomes *outcomes) noexcept nogil:
        cdef Py_ssize_t i, part, first = 0
        cdef bint is_any_late = False
        for i in range(self.n_families if self.horizon < INFINITY else 0):
            is_any_late |= self.parents[i].time >= self.horizon
        self.is_any_late = is_any_late
        if self.has_trends:
            self.find_trends(outcomes.coordinates)
        measure_families(self, self.grid, &self.shifts[0, 0, 0])
        self.n = 0
        for part in range(self.seeds.shape[0]):
            self.allot(part, self.sort(part, first, outcomes))
            self.resample(first, self.child_ends[part], outcomes.coordinates)
            first, self.parent_ends[part] = self.child_ends[part], self.n
        self.parents, self.chosen = self.chosen, self.parents
        self.parent_points, self.chosen_points = self.chosen_points, self.parent_points

    cdef void find_trends(self, const double *coordinates) noexcept nogil:
        """Give each family its parent's trend, since a child's own would need its children."""
        cdef Py_ssize_t i, j, first = 0
        cdef double change, net, gross
        for i in range(self.n):
            net = gross = 0
            for j in range(first, self.family_ends[i]):
                change = self.children[j].weight * (<float>coordinates[j] - self.parents[i].level)
                net, gross = net + change, gross + fabs(change)
            self.parents[i].trend = net / gross if gross else 0
            if first < self.family_ends[i]:  # the eldest may be at a break
                self.parents[self.children[first].family].trend = self.parents[i].trend
            first = self.family_ends[i]

    cdef Py_ssize_t sort(
        self, Py_ssize_t part, Py_ssize_t first, const Outcomes *outcomes
    ) noexcept nogil:
        """Put one population's children in their cells, and return how many are occupied."""
        cdef Py_ssize_t i, n, n_occupied = 0
        cdef uint64_t[BLOCK] keys
        cdef Child *children
        cdef Cell *cells = self.grid.cells
        cdef Cell *cell
        cdef int32_t *occupied = self.occupied
        cdef const Particle *parents = self.parents
        cdef double weight
        cells[SOURCE].mass = 1  # so that the children that have ended never seem to occupy it
        while first < self.child_ends[part]:
            n, children = min(<int>BLOCK, self.child_ends[part] - first), self.children + first
            find_keys(self, self.grid, outcomes, first, n, keys)
            self.find_cells(part, first, n, keys, outcomes)
            if self.flows is not None:
                self.record_flows(children, n)
            for i in range(n):
                cell, weight = cells + children[i].cell, children[i].weight
                occupied[n_occupied] = children[i].cell
                n_occupied += cell.mass == 0
                cell.mass += weight
                cell.importance += weight * importance_in(cell, parents + children[i].family)
            first += n
        return n_occupied

    cdef inline void find_cells(
        self, Py_ssize_t part, Py_ssize_t first, Py_ssize_t n, const uint64_t *keys,
        const Outcomes *outcomes,
    ) noexcept nogil:
        """Give each of `n` children its cell. That of a child whose path ends is SOURCE."""
        cdef Child *children = self.children + first
        cdef const uint8_t *going = outcomes.going + first
        cdef bint may_be_home = self.has_home and self.n_rounds
        cdef bint checks_all = may_be_home or self.is_any_late
        cdef Py_ssize_t i, n_unusual = 0
        cdef int32_t[BLOCK] unusual
        cdef bint is_usual
        cdef const int32_t *table = self.grid.table
        cdef const Cell *cells = self.grid.cells
        for i in range(n if table == NULL else 0):
            PREFETCH(self.grid.slots + first_slot(self.grid, keys[i]))
        for i in range(n):
            children[i].cell = table[keys[i]] if table != NULL else cell_of(self.grid, keys[i])
            PREFETCH(cells + children[i].cell)
            is_usual = going[i] & (children[i].cell != 0) & (children[i].weight > SMALLEST)
            unusual[n_unusual] = i
            n_unusual += checks_all | (not is_usual)
        for i in range(n_unusual):
            self.settle(part, first + unusual[i], keys[unusual[i]], outcomes, may_be_home)

    cdef void settle(
        self, Py_ssize_t part, Py_ssize_t i, uint64_t key, const Outcomes *outcomes,
        bint may_be_home,
    ) noexcept nogil:
        """Record a child's hit, end its path, or find or make its cell, whichever applies."""
        cdef Child *child = self.children + i
        cdef const Particle *family = self.parents + child.family
        cdef const double *point = self.point_of(i)
        cdef bint goes_on = outcomes.going[i] | family.is_start_in_stop
        cdef Sample sample
        if outcomes.hits[i]:
            child.is_in_target, goes_on = True, self.only_in_target
            self.count_hit(part, child, point)
        if not (goes_on and family.time < self.horizon and child.weight > SMALLEST) or (
            may_be_home and is_same(point, &self.home[0], self.d)
        ):
            self.end(child, point, child.is_in_target and not self.only_in_target)
            return
        child.cell = child.cell or cell_of(self.grid, key)
        if not child.cell:
            sample = Sample(
                point, outcomes.features + i * outcomes.n_features, outcomes.coordinates[i],
                family.time, family.trend, child.n_rare,
            )
            child.cell = new_cell(self.grid, key, &sample)

    cdef inline void record_flows(self, const Child *children, Py_ssize_t n) noexcept nogil:
        """Add each live child's weight to the flow from its parent's cell to its own."""
        cdef Py_ssize_t i
        cdef int32_t[BLOCK] tails
        for i in range(n):
            tails[i] = self.parents[children[i].family].cell
            PREFETCH(self.flows.pairs + self.flows.first_place(tails[i], children[i].cell))
        for i in range(n):
            if children[i].cell != SOURCE:
                self.flows.add(tails[i], children[i].cell, children[i].weight)

    cdef void count_hit(
        self, Py_ssize_t part, const Child *child, const double *point
    ) noexcept nogil:
        """Add the weight of a child that has hit to its population's totals."""
        cdef Py_ssize_t j, low = 0, high = self.times.shape[0] - 1
        cdef const Particle *family = self.parents + child.family
        self.hit_view[part] += child.weight
        self.stray_view[part] += family.has_strayed * child.weight
        while low < high:
            j = (low + high) // 2
            if self.times[j] < family.time:
                low = j + 1
            else:
                high = j
        if high >= 0:
            self.timed_view[part, high] += child.weight
        for j in range(0 if self.flows is None else self.d + 1):
            self.centre_view[j] += child.weight * (point[j] if j < self.d else family.time)

    cdef inline void end(self, Child *child, const double *point, bint is_hit) noexcept nogil:
        """End a child's path, and in a pilot record where and how it ended."""
        cdef Py_ssize_t place
        if self.flows is not None:
            place = self.parents[child.family].cell
            self.flows.end_view[place, HIT if is_hit else LOST] += child.weight
            place = self.n_ended[is_hit] % <int>ENDS_KEPT
            copy_point(&self.end_points[<int>is_hit, place, 0], point, self.d)
            self.n_ended[is_hit] += 1
        child.cell = SOURCE

    cdef void allot(self, Py_ssize_t part, Py_ssize_t n_occupied) noexcept nogil:
        """Decide how many copies each occupied cell gets, and the weight of each copy.

        A cell that is due one copy or more keeps its mass exactly. Any other plays Russian
        roulette, which keeps its mass on average.
        """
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

    cdef void resample(
        self, Py_ssize_t first, Py_ssize_t end, const double *coordinates
    ) noexcept nogil:
        """Resample systematically within each cell, in one pass and so with no sorting."""
        cdef Py_ssize_t i
        cdef Cell *cell
        cdef Cell *cells = self.grid.cells
        cdef const Child *children = self.children
        cells[SOURCE].due = INFINITY
        for i in range(first, end):
            cell = cells + children[i].cell
            cell.due -= children[i].weight
            while cell.due < 0 and self.n < self.room:
                cell.due += cell.spacing
                self.choose(i, cell, coordinates[i])

    cdef inline void choose(self, Py_ssize_t i, Cell *cell, double coordinate) noexcept nogil:
        """Make one copy of a child, as a parent for the next round."""
        cdef const Child *child = self.children + i
        cdef Particle *copy = self.chosen + self.n
        cdef Py_ssize_t d = self.d
        cdef double *point = self.chosen_points + self.n * d
        if self.has_points:
            copy_point(point, self.child_points + i * d, d)
        else:
            self.write_jumped(child, point)
        if self.merges and cell.last >= 0 and is_same(point, self.chosen_points + cell.last * d, d):
            self.chosen[cell.last].weight += cell.weight
            return
        copy[0], cell.last = self.parents[child.family], self.n
        copy.weight, copy.importance = cell.weight, importance_in(cell, copy)
        copy.cell, copy.n_rare, copy.is_in_target = child.cell, child.n_rare, child.is_in_target
        copy.has_strayed |= cell.value == 0
        copy.level = coordinate
        self.n += 1
