# A parent in a diffusion has two children, each an Euler step. Their noises are opposite
# (antithetic), or else one is plain and the other comes from the far tails.

cdef void diffuse_all(
    Particles self, const double *drifts, const double *noise, bint varies, bint diagonal, double dt
) noexcept nogil:
    """Make the two children of every parent.

    `noise` has a matrix for each parent if it `varies`, and otherwise one for all.
    """
    cdef Py_ssize_t i, j, d = self.d, m = self.n_noises
    cdef bint has_tails = self.tail_law.reach > 0
    cdef const double *normals = &self.noise_view[0]
    cdef const double *parents = self.parent_points
    cdef double *points = self.child_points
    cdef double first, second, mean, weight, root_dt = sqrt(dt)
    draw_normals(self, has_tails)
    for i in range(self.n):
        for j in range(d):
            first = kick(noise, normals, j, m, diagonal) * root_dt
            second = kick(noise, normals + m, j, m, diagonal) * root_dt if has_tails else -first
            mean = parents[i * d + j] + drifts[i * d + j] * dt
            points[2 * i * d + j], points[(2 * i + 1) * d + j] = mean + first, mean + second
        normals, noise = normals + (1 + has_tails) * m, noise + varies * d * (1 if diagonal else m)
        self.parents[i].time += 1
        for j in range(2 * i, 2 * i + 2):
            weight = self.parents[i].weight * (self.share_view[j] if has_tails else 0.5)
            self.children[j] = Child(weight, i, SOURCE, 0, 0, False)
    self.n_families, self.has_points = self.n, True
    self.count_round(2 * self.n)


cdef inline double kick(
    const double *noise, const double *normals, Py_ssize_t j, Py_ssize_t m, bint diagonal
) noexcept nogil:
    """Return component `j` of the noise matrix times a row of `m` normals."""
    return noise[j] * normals[j] if diagonal else product(noise + j * m, normals, m)


cdef inline void draw_normals(Particles self, bint has_tails) noexcept nogil:
    """Draw a row of normals for each parent, or with tails one for each child."""
    cdef Py_ssize_t part, n, first = 0, m = self.n_noises
    cdef double *normals
    for part in range(self.seeds.shape[0]):
        n, normals = (1 + has_tails) * self.parent_ends[part] - first, &self.noise_view[first * m]
        self.normals(normals, n * m, splitmix(&self.seeds[part]), 0)
        if has_tails and n:
            draw_tails(
                &self.tail_law, normals, n, m, &self.direction[0], splitmix(&self.seeds[part]),
                &self.share_view[first],
            )
        first, self.child_ends[part] = first + n, 2 * self.parent_ends[part]
