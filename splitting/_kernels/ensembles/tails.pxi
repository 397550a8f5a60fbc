# A tail child is a step whose normals come from a law with far heavier tails. This file draws those
# normals, and gives each child its share of its parent's weight. `_methods/ensemble/tails.py`
# explains the law and chooses its numbers.

cdef double ROOT_2_PI = 2.5066282746310002


cdef struct TailLaw:
    double near, reach  # a tail is spread evenly between these sizes, on either side
    double wide_share, deviation  # this share of tail children has all its normals scaled up
    double directed_share  # this share has its tail along `direction`, and not in one normal


def make_tails(double[:, ::1] normals, rule, const double[::1] direction, uint64_t seed):
    """Turn every second row of standard normals into a tail child's, and return all the shares."""
    cdef TailLaw law = rule
    cdef Py_ssize_t n = normals.shape[0], width = normals.shape[1]
    if direction.shape[0] != width or not width:
        raise ValueError("the direction does not fit the normals")
    result = np.empty(n)
    cdef double[::1] shares = result
    if n:
        draw_tails(&law, &normals[0, 0], n, width, &direction[0], seed, &shares[0])
    return result


cdef void draw_tails(
    const TailLaw *law, double *normals, Py_ssize_t n, Py_ssize_t width, const double *direction,
    uint64_t seed, double *shares,
) noexcept nogil:
    """Turn every second of `n` rows into a tail child's, and write each row's share of weight."""
    cdef Py_ssize_t i, j
    cdef uint64_t turn = splitmix(&seed)
    cdef double log_widening = width * log(law.deviation)
    cdef double *row
    for i in range(n):
        row = normals + i * width
        if i % 2:
            turn += GOLDEN  # evenly spread, since the children of one cell lie side by side
            draw_tail(law, row, direction, width, (turn >> 11) * 2.0**-52 - 1, &seed)
        shares[i] = 1 / (1 + density_ratio(law, row, direction, width, log_widening))
        # The model may fail beyond the reach, so only a plain child may go there.
        if largest_size(row, width) > law.reach:
            shares[i] = 1 - i % 2
            for j in range(width if i % 2 else 0):
                row[j] = 0


cdef inline void draw_tail(
    const TailLaw *law, double *row, const double *direction, Py_ssize_t width, double place,
    uint64_t *seed,
) noexcept nogil:
    """Turn a row of standard normals into a draw from the tail law.

    `place` is uniform from -1 to 1, and sets the side and the size of the large value.
    """
    cdef Py_ssize_t j
    cdef double kind = open_uniform(seed)
    cdef double value = (law.near if place > 0 else -law.near) + (law.reach - law.near) * place
    if kind < law.wide_share:
        for j in range(width):
            row[j] *= law.deviation
    elif kind < law.wide_share + law.directed_share:
        value -= product(row, direction, width)
        for j in range(width):
            row[j] += value * direction[j]
    else:
        row[(splitmix(seed) >> 32) * width >> 32] = value


cdef inline double density_ratio(
    const TailLaw *law, const double *row, const double *direction, Py_ssize_t width,
    double log_widening,
) noexcept nogil:
    """Return the density of the tail children's law at this row, over the normal law's."""
    cdef Py_ssize_t j
    cdef double ratio = 0, exponent
    for j in range(width):
        ratio += even_over_normal(law, row[j])
    ratio *= (1 - law.wide_share - law.directed_share) / width
    if law.directed_share:
        ratio += law.directed_share * even_over_normal(law, product(row, direction, width))
    if law.wide_share:
        exponent = product(row, row, width) * (1 - 1 / (law.deviation * law.deviation)) / 2
        ratio += law.wide_share * exp(exponent - log_widening)
    return ratio


cdef inline double even_over_normal(const TailLaw *law, double value) noexcept nogil:
    """Return the density of the even tails at a value, over the standard normal density."""
    if not law.near <= fabs(value) <= law.reach:
        return 0
    return ROOT_2_PI * exp(value * value / 2) / (2 * (law.reach - law.near))


cdef inline double product(const double *a, const double *b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(n):
        total += a[j] * b[j]
    return total


cdef inline double largest_size(const double *row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double largest = 0
    for j in range(n):
        largest = max(largest, fabs(row[j]))
    return largest
