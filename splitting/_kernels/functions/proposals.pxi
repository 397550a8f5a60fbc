# Moves in standard normal space.

def propose_pcn(const double[:, ::1] states, double[:, ::1] out, double step, uint64_t seed):
    """Preconditioned Crank-Nicolson: `sqrt(1 - step**2) * states + step * normals`."""
    if states.shape[0] != out.shape[0] or states.shape[1] != out.shape[1]:
        raise ValueError("the proposals must have the shape of the states")
    cdef Py_ssize_t i, size, first = 0, total = states.shape[0] * states.shape[1]
    cdef double kept = sqrt(1 - step * step)
    cdef const double *old
    cdef double *new
    with nogil:
        while first < total:
            size = min(1024, total - first)
            old, new = &states[0, 0] + first, &out[0, 0] + first
            write_normals(new, size, seed, first)
            for i in range(size):
                new[i] = kept * old[i] + step * new[i]
            first += size


def accept(
    double[:, ::1] states, double[::1] scores,
    const double[:, ::1] proposals, const double[::1] proposed_scores, double level,
):
    """Take the proposals that are at or above `level`, and return how many they were."""
    cdef Py_ssize_t i, n = states.shape[0], width = states.shape[1], n_accepted = 0
    if not (n == scores.shape[0] == proposals.shape[0] == proposed_scores.shape[0]) or (
        width != proposals.shape[1] or width == 0
    ):
        raise ValueError("the proposals must have the shape of the states")
    with nogil:
        for i in range(n):
            if proposed_scores[i] >= level:
                memmove(&states[i, 0], &proposals[i, 0], width * sizeof(double))
                scores[i] = proposed_scores[i]
                n_accepted += 1
    return n_accepted
