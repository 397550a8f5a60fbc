from libc.stdint cimport uint64_t


cdef inline uint64_t splitmix(uint64_t *state) noexcept nogil:
    """Advance the SplitMix64 generator of Steele, Lea and Flood, and return its next word."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double open_uniform(uint64_t *state) noexcept nogil:
    """Return a uniform variate that is strictly between 0 and 1."""
    return (<double>(splitmix(state) >> 12) + 0.5) * (1.0 / 4503599627370496.0)
