# This file draws standard exponentials by Marsaglia and Tsang's ziggurat, which seldom needs a
# logarithm.

cdef enum:
    STEPS = 1024

cdef double LAST_EDGE = 9.256164544265543  # makes the 1024 layers close at the top

cdef extern from "exponential_edges.h":
    const double STEP_EDGES[STEPS + 1]


def exponential_edges():
    """Return the widths of the ziggurat's layers, from the base up."""
    return [STEP_EDGES[layer] for layer in range(STEPS + 1)]


cdef inline double exponential(uint64_t bits) noexcept nogil:
    cdef int layer = bits & (STEPS - 1)
    cdef double x = <double><int64_t>(bits >> 12) * (1.0 / 4503599627370496.0) * STEP_EDGES[layer]
    return x if x < STEP_EDGES[layer + 1] else outside_the_core(x, layer, bits)


cdef double outside_the_core(double x, int layer, uint64_t state) noexcept nogil:
    """Finish a draw `x` that fell in its layer's wedge, or in the tail beyond the base."""
    if layer == 0:
        return LAST_EDGE + exponential(splitmix(&state))
    cdef double low = exp(-STEP_EDGES[layer]), high = exp(-STEP_EDGES[layer + 1])
    if low + open_uniform(&state) * (high - low) < exp(-x):
        return x
    return exponential(splitmix(&state))


cdef inline reals from_one_to_two(words bits) noexcept nogil:
    """Return uniforms in [1, 2), made from the top 52 bits of each word."""
    return as_reals((bits >> 12) | 0x3FF0000000000000ULL)


cdef inline void exponentials_of(const uint64_t *bits, double *out, int n) noexcept nogil:
    """Write the `exponential` of 1 to 64 words. Both arrays need room for whole vectors."""
    cdef reals edge = all_reals(0), core = all_reals(0), variates
    cdef uint64_t hit = 0, missed
    cdef Py_ssize_t i = last_vector(n)
    while i >= 0:
        look_up_pairs(STEP_EDGES, bits + i, STEPS - 1, &edge, &core)
        variates = (from_one_to_two(load_words(bits + i)) - 1.0) * edge
        store_reals(out + i, variates)
        hit = (hit << LANES) + lanes_less(variates, core)
        i -= LANES
    missed = first_bits(n) & ~hit
    while missed:
        out[lowest_bit(missed)] = exponential(bits[lowest_bit(missed)])
        missed &= missed - 1


def fill_exponentials(double[::1] out, uint64_t seed):
    cdef uint64_t[BLOCK] bits
    cdef double[BLOCK] block
    cdef Py_ssize_t i, first
    for first in range(0, out.shape[0], <int>BLOCK):
        for i in range(BLOCK):
            bits[i] = splitmix(&seed)
        exponentials_of(bits, block, BLOCK)
        memcpy(&out[first], block, min(<int>BLOCK, out.shape[0] - first) * sizeof(double))
