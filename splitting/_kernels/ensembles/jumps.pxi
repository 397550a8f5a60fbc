# This file makes the children of a chain with rates. A parent draws one wait, given that it jumps
# before the next break and the horizon. It then makes every jump, each with that jump's share of
# its weight. The weight that would wait longer goes to one more child at the break, or is lost at
# the horizon.

cdef double RARE = 1e-3  # a jump with a smaller chance counts towards the axis RARE_JUMPS
cdef double SURELY = 40  # after this many mean waits, the chance of no jump is lost in rounding


cdef struct Wait:
    double total  # the sum of the rates
    double room  # the time up to the break or the horizon, in mean waits
    double in_time  # the chance that the wait ends within `room`
    double length  # the wait that was drawn, given that it ends in time, in mean waits
    bint meets_break


cdef void jump_all(Particles self, const double *rates) noexcept nogil:
    """Make the children of every parent, given a row of rates for each."""
    cdef Py_ssize_t part, size, first = 0, n = 0
    cdef Wait[BLOCK] waits
    self.n_families = self.n
    # Without breaks and events a child's point follows from its jump, and is often never needed.
    self.is_by_jumps = not self.has_breaks and self.after_jump.function == NULL
    self.has_points = not self.is_by_jumps
    for part in range(self.seeds.shape[0]):
        while first < self.parent_ends[part]:
            size = min(<int>BLOCK, self.parent_ends[part] - first)
            wait(self, part, first, size, rates, waits)
            n = branch(self, part, first, size, rates, waits, n)
            first += size
        self.child_ends[part] = n
    self.count_round(n)


cdef inline double next_break(Particles self, Py_ssize_t parent) noexcept nogil:
    return self.breaks[<Py_ssize_t>self.parent_points[(parent + 1) * self.d - 1]]


cdef inline void wait(
    Particles self, Py_ssize_t part, Py_ssize_t first, Py_ssize_t n, const double *rates,
    Wait *waits,
) noexcept nogil:
    """Draw the waits of `n` parents, in short loops that let the processor overlap them."""
    cdef Py_ssize_t i, j, m = self.changes.shape[0]
    cdef const Particle *parents = self.parents + first
    cdef double total, limit, room, share, time, duration = 0
    cdef bint meets_break = False
    cdef uint64_t turn = splitmix(&self.seeds[part])
    for i in range(n):
        total, limit = 0, self.horizon
        for j in range((first + i) * m, (first + i + 1) * m):
            total += rates[j]
        if self.has_breaks:
            limit = min(next_break(self, first + i), limit)
            meets_break = limit == next_break(self, first + i) and limit < INFINITY
        room = total * max(limit - parents[i].time, 0) if total else 0
        waits[i] = Wait(total, room, 1 if room > SURELY else -expm1(-room), 0, meets_break)
        if not total:
            self.has_dead_end = True
            copy_point(&self.dead_end_view[0], self.parent_points + (first + i) * self.d, self.d)
    for i in range(n if self.horizon < INFINITY or self.has_breaks else 0):
        turn += SILVER  # each is uniform, and together they are evenly spread
        share = ((turn >> 12) + 0.5) * 2.0**-52
        waits[i].length = -log1p(-share * waits[i].in_time)
    for i in range(n):
        share, total = parents[i].weight, waits[i].total
        time = share / total if total and parents[i].is_in_target >= self.only_in_target else 0
        duration += time
        if self.flows is not None:
            self.flows.end_view[parents[i].cell, DURATION] += time
            if not waits[i].meets_break:
                self.flows.end_view[parents[i].cell, LOST] += share * (1 - waits[i].in_time)
    self.duration_view[part] += duration


cdef inline Py_ssize_t branch(
    Particles self, Py_ssize_t part, Py_ssize_t first, Py_ssize_t size, const double *rates,
    const Wait *waits, Py_ssize_t n,
) noexcept nogil:
    """Append the children of `size` parents to the `n` so far, and return the new total."""
    cdef Py_ssize_t i, j, eldest, m = self.changes.shape[0]
    cdef Child *children = self.children
    cdef Particle *parent
    cdef const Wait *wait
    cdef const double *own
    cdef double chance, scale, rare, weight
    cdef uint8_t n_rare
    cdef uint64_t order = splitmix(&self.seeds[part])
    for i in range(first, first + size):
        parent, wait, own = self.parents + i, waits + (i - first), rates + i * m
        scale, rare = wait.in_time / wait.total, RARE
        if wait.meets_break:
            n = add_child_at_break(self, i, exp(-wait.room), n)
            # A jump is not rare merely because the piece is short.
            rare *= wait.in_time / min(1.0, wait.total * (self.horizon - parent.time))
        elif 0 < wait.in_time < 1:
            # A wait past the horizon is worth nothing, so the weight that is left is worth more.
            parent.importance = min(1.0, parent.importance / wait.in_time)
        parent.time, parent.is_start_in_stop = parent.time + wait.length / wait.total, False
        eldest, weight, n_rare = n, parent.weight, parent.n_rare
        rare = rare if n_rare < MOST_RARE else 0
        # Each family lists its jumps from a different one. Otherwise systematic resampling could
        # pick the same jump throughout a cell.
        order += GOLDEN
        j = (order >> 32) * m >> 32
        for _ in range(m if wait.in_time > 0 else 0):
            j = j + 1 if j + 1 < m else 0
            chance = own[j] * scale
            children[n] = Child(weight * chance, i, SOURCE, j, n_rare + (chance < rare), False)
            n += own[j] > 0  # with no branch, which would often be mispredicted
        self.family_ends[i] = n
        for j in range(eldest, n if self.has_points else eldest):
            self.write_jumped(children + j, self.child_points + j * self.d)
            if self.after_jump.function != NULL:
                own = self.parent_points + i * self.d
                call_field(&self.after_jump, own, self.child_points + j * self.d)
    return n


cdef Py_ssize_t add_child_at_break(
    Particles self, Py_ssize_t parent, double chance, Py_ssize_t n
) noexcept nogil:
    """Append the child that waits until the break, and return the new number of children.

    Its time differs from its siblings', so it gets a family of its own.
    """
    cdef const double *before = self.parent_points + parent * self.d
    cdef double *after = self.child_points + n * self.d
    cdef Particle *own = self.parents + self.n_families
    own[0] = self.parents[parent]
    own.time = next_break(self, parent)
    self.children[n] = Child(own.weight * chance, self.n_families, SOURCE, 0, own.n_rare, False)
    self.n_families += 1
    copy_point(after, before, self.d)
    after[self.d - 1] += 1
    if self.after_break.function != NULL:
        call_field(&self.after_break, before, after)
        own.is_start_in_stop &= is_same(before, after, self.d - 1)
    return n + 1
