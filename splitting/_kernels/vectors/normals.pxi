# This file draws standard normals by Marsaglia and Tsang's ziggurat. Variate number i of a seed
# depends only on the i-th output of SplitMix64, so any lane can compute it, in any order, and
# again.

cdef enum:
    LAYERS = 1024
    BLOCK = 64  # variates made together, a stage at a time, so that their latencies overlap

cdef extern from *:
    """
    #define GOLDEN 0x9E3779B97F4A7C15ULL
    #define TAIL_START 4.0388498461095045 /* makes the 1024 layers close at the top */
    """
    const uint64_t GOLDEN
    const double TAIL_START

cdef extern from "normal_edges.h":
    const double EDGES[LAYERS + 1]

cdef double[LAYERS + 1] HEIGHTS


cdef void find_heights() noexcept:
    cdef double base = exp(-0.5 * TAIL_START * TAIL_START)
    cdef double area = TAIL_START * base + sqrt(M_PI / 2) * erfc(TAIL_START / sqrt(2))
    cdef int layer
    HEIGHTS[0], HEIGHTS[1], HEIGHTS[<int>LAYERS] = 0, base, 1
    for layer in range(2, LAYERS):
        HEIGHTS[layer] = HEIGHTS[layer - 1] + area / EDGES[layer - 1]


find_heights()


def ziggurat_edges():
    """Return the half-widths of the ziggurat's layers, from the base up."""
    return [EDGES[layer] for layer in range(LAYERS + 1)]


cdef double scalar_normal(uint64_t bits) noexcept nogil:
    """Return the normal for one random word, which also seeds any draws after a rejection."""
    cdef uint64_t state = bits
    cdef int layer
    cdef double x, excess, height
    while True:
        layer = bits & (LAYERS - 1)
        x = (<double>(bits >> 12) * (1.0 / 2251799813685248.0) - 1) * EDGES[layer]
        if fabs(x) < EDGES[layer + 1]:
            return x
        while layer == 0:
            # The C library's log stays here, so that stored seeds replay the same paths.
            excess = -libm.log(open_uniform(&state)) / TAIL_START
            if -2 * log(open_uniform(&state)) > excess * excess:
                return copysign(TAIL_START + excess, x)
        height = HEIGHTS[layer] + open_uniform(&state) * (HEIGHTS[layer + 1] - HEIGHTS[layer])
        if height < exp(-0.5 * x * x):
            return x
        bits = splitmix(&state)


cdef inline words first_mix(words counters) noexcept nogil:
    return (counters ^ (counters >> 30)) * 0xBF58476D1CE4E5B9ULL


cdef inline words second_mix(words mixed) noexcept nogil:
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EBULL
    return mixed ^ (mixed >> 31)


cdef inline words scrambled(words counters) noexcept nogil:
    """Apply SplitMix64's output function to each lane."""
    return second_mix(first_mix(counters))


cdef inline uint64_t first_bits(int n) noexcept nogil:
    """Return a mask of the lowest `n` bits, for `n` from 1 to 64."""
    return ~(<uint64_t>0) >> (64 - n)


cdef inline Py_ssize_t last_vector(Py_ssize_t n) noexcept nogil:
    """Return the index at which the last vector of `n` lanes begins.

    Loops that gather a bit for each lane run down from there, so that their shifts are constant.
    """
    return (n - 1) & -<Py_ssize_t>LANES


cdef inline void normals_of(uint64_t *bits, double *out, int n) noexcept nogil:
    """Write a normal for each of 1 to BLOCK counters that have been through `first_mix`.

    `bits` holds the counters, and is overwritten. Both arrays must have room for whole vectors.
    """
    cdef reals edge = all_reals(0), core = all_reals(0), normals
    cdef uint64_t hit = 0, missed
    cdef Py_ssize_t i = last_vector(n)
    while i >= 0:
        store_words(bits + i, second_mix(load_words(bits + i)))
        i -= LANES
    i = last_vector(n)
    while i >= 0:
        look_up_pairs(EDGES, bits + i, LAYERS - 1, &edge, &core)
        normals = (as_reals((load_words(bits + i) >> 12) | 0x4000000000000000ULL) - 3.0) * edge
        store_reals(out + i, normals)
        hit = (hit << LANES) + lanes_less(magnitude(normals), core)
        i -= LANES
    missed = first_bits(n) & ~hit
    while missed:  # 0.4% fall outside their layer's core
        out[lowest_bit(missed)] = scalar_normal(bits[lowest_bit(missed)])
        missed &= missed - 1


cdef inline uint64_t counter_of(uint64_t seed, uint64_t number) noexcept nogil:
    """Return the state of SplitMix64 that gives variate `number` of a seed."""
    return seed + (number + 1) * GOLDEN


cdef inline words counters_from(uint64_t seed, uint64_t first) noexcept nogil:
    cdef uint64_t[LANES] counters
    cdef int lane
    for lane in range(LANES):
        counters[lane] = counter_of(seed, first + lane)
    return load_words(counters)


cdef void write_normals(double *out, Py_ssize_t n, uint64_t seed, uint64_t first) noexcept nogil:
    cdef words counters = counters_from(seed, first)
    cdef uint64_t[BLOCK] bits
    cdef double[BLOCK] last
    cdef int i, size
    while n > 0:
        size, i = min(n, <int>BLOCK), 0
        while i < size:
            store_words(&bits[i], first_mix(counters))
            counters = counters + <uint64_t>LANES * GOLDEN
            i += LANES
        if size % LANES:
            normals_of(bits, last, size)
            memcpy(out, last, size * sizeof(double))
        else:
            normals_of(bits, out, size)
        out += size
        n -= size


def fill_normals(double[::1] out, uint64_t seed, uint64_t first=0):
    """Write variates number `first`, `first + 1`, ... of a seed."""
    if out.shape[0]:
        with nogil:
            write_normals(&out[0], out.shape[0], seed, first)


def normals_address():
    """Return the address of `write_normals`, for kernels that have no vector builds."""
    return <size_t><void *>write_normals
