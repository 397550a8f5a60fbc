from libc.stdint cimport uint64_t


cdef extern from "vectors.h" nogil:
    enum: LANES
    # Declared as scalars so that Cython passes their operators through to C.
    ctypedef unsigned long long words

    words all_words(uint64_t value)
    words is_nonzero(words a)
    words load_words(const uint64_t *source)
    void store_words(uint64_t *target, words a)
    bint any_set(words a)
    words parity(words a, words b, words c)
    words majority(words a, words b, words c)
    words choose(words mask, words yes, words no)
    words *aligned_words(void *memory)
