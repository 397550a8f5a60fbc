# Each lane runs its own xoshiro256++ generator (Blackman and Vigna). A stream belongs to a fixed
# piece of work, never to a lane or a thread, so every vector width gives the same bits.

cdef struct Streams:
    words a, b, c, d


cdef inline words next_words(Streams *s) noexcept nogil:
    cdef words total = s.a + s.d
    cdef words result = ((total << 23) | (total >> 41)) + s.a
    cdef words shifted = s.b << 17
    s.c = s.c ^ s.a
    s.d = s.d ^ s.b
    s.b = s.b ^ s.c
    s.a = s.a ^ s.d
    s.c = s.c ^ shifted
    s.d = (s.d << 45) | (s.d >> 19)
    return result


cdef inline words next_words_where(Streams *s, words mask) noexcept nogil:
    """Return the next word of every lane, but advance only the lanes in `mask`."""
    cdef Streams moved = s[0]
    cdef words result = next_words(&moved)
    s.a = choose(mask, moved.a, s.a)
    s.b = choose(mask, moved.b, s.b)
    s.c = choose(mask, moved.c, s.c)
    s.d = choose(mask, moved.d, s.d)
    return result


cdef inline Streams numbered_streams(uint64_t seed, Py_ssize_t first) noexcept nogil:
    """Return streams number `first`, `first + 1`, ... of a seed, one in each lane."""
    cdef uint64_t[4][8] state
    cdef uint64_t counter, key
    cdef int lane, part
    cdef Streams s
    for lane in range(LANES):
        counter = seed + <uint64_t>(first + lane)
        key = splitmix(&counter)
        for part in range(4):
            state[part][lane] = splitmix(&key)
    s.a = load_words(state[0])
    s.b = load_words(state[1])
    s.c = load_words(state[2])
    s.d = load_words(state[3])
    return s
