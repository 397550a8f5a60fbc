# This file stores the parents and the children of one round, and the populations' running totals.

ctypedef void (*Normals)(double *, Py_ssize_t, uint64_t, uint64_t) noexcept nogil


cdef class Particles:
    """This holds the particles and makes their children. `Population` adds the selection."""

    cdef Flows flows
    cdef Particle *parents  # and after them, the families of any children that are at a break
    cdef Particle *chosen  # the next parents, while they are being chosen
    cdef Child *children
    cdef Family *families
    cdef Py_ssize_t *family_ends  # for each parent, where its children end
    cdef object arrays  # the points of the parents, of the next parents and of the children
    cdef double *parent_points
    cdef double *chosen_points
    cdef double *child_points
    cdef bint is_by_jumps  # whether each child's point is its parent's plus a row of `changes`
    cdef bint has_points  # whether the children's points have been written
    cdef double[::1] one_point
    cdef int64_t[::1] parent_ends, child_ends  # for each population
    cdef uint64_t[::1] seeds
    cdef double[::1] duration_view, dead_end_view
    cdef double horizon
    cdef bint only_in_target  # whether time counts only in the target, which then ends no path
    cdef Py_ssize_t d, width, room, n_children, n_families
    cdef readonly Py_ssize_t n, n_rounds, n_steps, n_children_made
    cdef readonly bint has_dead_end
    cdef readonly object durations, dead_end

    # For a chain with rates.
    cdef const double[:, ::1] changes
    cdef const double[::1] breaks
    cdef Callback after_jump, after_break
    cdef bint has_breaks

    # For a diffusion.
    cdef Normals normals
    cdef double[::1] noise_view, share_view
    cdef const double[::1] direction
    cdef TailLaw tail_law
    cdef Py_ssize_t n_noises

    cdef int prepare(self, task, Flows flows, seeds, Py_ssize_t room, size_t normals) except -1:
        """Allocate room for `room` parents and their children.

        `task` is the `Task` of `_methods/ensemble/running.py`, and `normals` is the address of
        `write_normals`.
        """
        path = task.path
        self.flows, self.seeds, self.room = flows, seeds.copy(), room
        self.d, self.width, self.horizon = path.start.dimension, task.n_children, path.ends.horizon
        self.only_in_target = task.only_in_target
        self.parents = <Particle *>reserved(2 * room * sizeof(Particle))
        self.chosen = <Particle *>reserved(2 * room * sizeof(Particle))
        self.families = <Family *>reserved(2 * room * sizeof(Family))
        self.children = <Child *>reserved((room * self.width + 1) * sizeof(Child))
        self.family_ends = <Py_ssize_t *>reserved(room * sizeof(Py_ssize_t))
        self.arrays = [np.empty((n, self.d)) for n in (room, room, room * self.width)]
        self.parent_points, self.chosen_points = data_of(self.arrays[0]), data_of(self.arrays[1])
        self.child_points, self.one_point = data_of(self.arrays[2]), np.empty(self.d)
        self.parent_ends, self.child_ends = np.zeros((2, len(seeds)), np.int64)
        self.duration_view = self.durations = np.zeros(len(seeds))
        self.dead_end_view = self.dead_end = np.zeros(self.d)
        if (chain := getattr(path.dynamics, "chain", None)) is not None:
            self.changes, self.has_breaks = chain.changes, len(chain.breaks)
            self.breaks = np.append(chain.breaks, INFINITY)
            self.after_jump, self.after_break = unwrap(chain.after_jump), unwrap(chain.after_break)
        self.normals, self.n_noises = <Normals><void *>normals, path.dynamics.n_noises
        self.noise_view = np.empty(2 * room * self.n_noises + 1)
        if self.n_noises and task.has_tail_steps:
            self.tail_law, self.direction = task.step_law
            self.share_view = np.empty(2 * room)
        return 0

    def __dealloc__(self):
        free(self.parents)
        free(self.chosen)
        free(self.children)
        free(self.families)
        free(self.family_ends)

    @property
    def points(self):
        """The parents' points."""
        return self.arrays[self.parent_points != data_of(self.arrays[0])][:self.n]

    @property
    def new_points(self):
        """The children's points."""
        self.write_points()
        return self.arrays[2][:self.n_children]

    def start(
        self, const double[:, ::1] points, const double[::1] weights, const uint8_t[::1] in_stop,
        double importance,
    ):
        """Give each population an equal number of starts, as children still to be selected.

        `importance` stands for the value of a start in a cell that is not known.
        """
        cdef Py_ssize_t i, n = points.shape[0], each = n // self.seeds.shape[0]
        if n > self.room or n != each * self.seeds.shape[0] or (
            (weights.shape[0], in_stop.shape[0], points.shape[1]) != (n, n, self.d)
        ):
            raise ValueError("these starts do not fit")
        self.arrays[2][:n], self.has_points = points, True
        self.n_children = self.n_families = n
        memset(self.parents, 0, n * sizeof(Particle))
        for i in range(n):
            self.parents[i].importance, self.parents[i].is_start_in_stop = importance, in_stop[i]
            self.children[i] = Child(weights[i], i, SOURCE, 0, 0, False)
        for i in range(self.seeds.shape[0]):
            self.child_ends[i] = (i + 1) * each

    def take(self, const double[:, ::1] points, const double[::1] shares=None):
        """Make the children from points that the caller has computed by stepping the parents.

        `shares` are the children's fractions of their parents' weights. If it is None, each parent
        has one child.
        """
        cdef Py_ssize_t i, j, each = 1 if shares is None else self.width, n = each * self.n
        if (points.shape[0], points.shape[1]) != (n, self.d) or (
            shares is not None and shares.shape[0] != n
        ):
            raise ValueError("these are not the particles' steps")
        self.arrays[2][:n] = points
        for i in range(self.seeds.shape[0]):
            self.child_ends[i] = each * self.parent_ends[i]
        for i in range(self.n):
            self.parents[i].time += 1
            for j in range(each * i, each * (i + 1)):
                self.children[j] = Child(self.parents[i].weight, i, SOURCE, 0, 0, False)
                if shares is not None:
                    self.children[j].weight *= shares[j]
        self.n_families, self.has_points = self.n, True
        self.count_round(n)

    def jump(self, const double[:, ::1] rates):
        """Make the children of a chain with rates."""
        if (rates.shape[0], rates.shape[1]) != (self.n, self.changes.shape[0]):
            raise ValueError("the rates have the wrong shape")
        jump_all(self, &rates[0, 0])

    def diffuse(self, const double[:, ::1] drifts, const double[:, :, ::1] noise, double dt):
        """Make the children of a diffusion.

        `noise` has a matrix for each particle, or one for all. A matrix of a single column is a
        diagonal, if there are several normals to a step.
        """
        cdef bint diagonal = noise.shape[2] == 1 and self.n_noises == self.d
        if (
            (drifts.shape[0], drifts.shape[1], noise.shape[1]) != (self.n, self.d, self.d)
            or noise.shape[0] not in (1, self.n) or self.width != 2
            or not (diagonal or noise.shape[2] == self.n_noises)
        ):
            raise ValueError("the drift or the noise has the wrong shape")
        diffuse_all(self, &drifts[0, 0], &noise[0, 0, 0], noise.shape[0] > 1, diagonal, dt)

    cdef inline const double *point_of(self, Py_ssize_t i) noexcept nogil:
        """Return a child's point, which may last only until the next call."""
        if self.has_points:
            return self.child_points + i * self.d
        self.write_jumped(self.children + i, &self.one_point[0])
        return &self.one_point[0]

    cdef inline void write_jumped(self, const Child *child, double *to) noexcept nogil:
        """Write a child's point, which is its parent's point plus the change of its jump."""
        cdef const double *before = self.parent_points + child.family * self.d
        add_points(to, before, &self.changes[child.kind, 0], self.d)

    cdef void write_points(self) noexcept nogil:
        """Give the children of a chain their points, if they do not have them yet."""
        cdef Py_ssize_t i
        for i in range(0 if self.has_points else self.n_children):
            self.write_jumped(self.children + i, self.child_points + i * self.d)
        self.has_points = True

    cdef inline void count_round(self, Py_ssize_t n_children) noexcept nogil:
        self.n_children, self.n_rounds = n_children, self.n_rounds + 1
        self.n_steps += self.n
        self.n_children_made += n_children
