# This file computes the keys of the children's cells, one axis at a time for a block of children.
#
# What a family has in common is measured once. Where jumps alone make the children,
# a linear axis is the parent's value plus the change that the jump makes to it.

cdef struct Outcomes:
    # These arrays hold the model's results for each child.
    const double *coordinates
    const uint8_t *hits
    const uint8_t *going
    const double *features
    Py_ssize_t n_features


cdef void measure_families(Particles self, Grid grid, const double *shifts) noexcept nogil:
    """Compute the part of each family's key that its children share, and its linear values.

    `shifts` has what each jump adds to the linear functions, in a row for each stretch of time.
    """
    cdef Py_ssize_t i, k, n = self.n_families, d = self.d
    cdef const Particle *parents = self.parents
    cdef Family *families = self.families
    cdef const Ruler *ruler
    cdef uint64_t multiplier
    cdef int64_t kind
    for i in range(n):
        families[i].key = 0
    for k in range(grid.n_axes):
        kind, ruler, multiplier = grid.kinds[k], grid.rulers + k, grid.multipliers[k]
        if kind == TIME:
            for i in range(n):
                families[i].key += bin_of(ruler, parents[i].time) * multiplier
        elif kind == TREND:
            for i in range(n):
                families[i].key += bin_of(ruler, parents[i].trend) * multiplier
        elif FEATURE < kind <= LINEAR and self.is_by_jumps:
            for i in range(n):
                families[i].linear[LINEAR - kind] = linear_at(
                    grid, kind, parents[i].time, self.parent_points + i * d
                )
                families[i].shifts = shifts + row_at(grid, parents[i].time) * 2 * self.width


cdef inline void find_keys(
    Particles self, Grid grid, const Outcomes *outcomes, Py_ssize_t first, Py_ssize_t n,
    uint64_t *keys,
) noexcept nogil:
    """Write the keys of up to BLOCK children."""
    cdef const Child *children = self.children + first
    cdef const Family *families = self.families
    cdef double[BLOCK] room
    cdef const double *values
    cdef const Ruler *ruler
    cdef uint64_t multiplier, with_none
    cdef Py_ssize_t i, k
    for i in range(n):
        keys[i] = families[children[i].family].key
    for k in range(grid.n_axes):
        ruler, multiplier = grid.rulers + k, grid.multipliers[k]
        if grid.kinds[k] == RARE_JUMPS:
            with_none = bin_of(ruler, 0) * multiplier
            for i in range(n):
                if children[i].n_rare:
                    keys[i] += bin_of(ruler, children[i].n_rare) * multiplier
                else:
                    keys[i] += with_none
        elif grid.kinds[k] != TIME and grid.kinds[k] != TREND:
            values = measured(self, grid, grid.kinds[k], outcomes, first, n, room)
            add_bins(ruler, values, n, multiplier, keys)


cdef inline const double *measured(
    Particles self, Grid grid, int64_t kind, const Outcomes *outcomes, Py_ssize_t first,
    Py_ssize_t n, double *values,
) noexcept nogil:
    """Return what an axis measures of `n` children. `values` is room for the result."""
    cdef const Child *children = self.children + first
    cdef const Family *family
    cdef const double *points = self.child_points + first * self.d
    cdef Py_ssize_t i, d = self.d, which = LINEAR - kind
    if kind == COORDINATE:
        return outcomes.coordinates + first
    if kind <= FEATURE:
        for i in range(n):
            values[i] = outcomes.features[(first + i) * outcomes.n_features + FEATURE - kind]
    elif kind >= 0 and self.has_points:
        for i in range(n):
            values[i] = points[i * d + kind]
    elif kind >= 0:
        for i in range(n):
            values[i] = self.parent_points[children[i].family * d + kind]
            values[i] += self.changes[children[i].kind, kind]
    elif kind > LINEAR:
        for i in range(n):
            values[i] = distance_of(grid, kind, self.point_of(first + i))
    elif not self.is_by_jumps:
        for i in range(n):
            values[i] = linear_at(grid, kind, self.parents[children[i].family].time, points + i * d)
    else:
        for i in range(n):
            family = self.families + children[i].family
            values[i] = family.linear[which] + family.shifts[2 * children[i].kind + which]
    return values
