from libc.stdint cimport uint64_t


cdef extern from "vectors.h" nogil:
    enum: LANES
    # Declared as scalars so that Cython passes their operators through to C.
    ctypedef unsigned long long words
    ctypedef double reals

    words all_words(uint64_t value)
    words is_nonzero(words a)
    words load_words(const uint64_t *source)
    void store_words(uint64_t *target, words a)
    bint any_set(words a)
    words parity(words a, words b, words c)
    words majority(words a, words b, words c)
    words choose(words mask, words yes, words no)
    words *aligned_words(void *memory)

    words as_words(reals a)
    reals as_reals(words a)
    reals load_reals(const double *source)
    reals load_strided(const double *source, Py_ssize_t stride)
    void store_reals(double *target, reals a)
    reals all_reals(double value)
    reals magnitude(reals a)
    reals square_root(reals a)
    words is_less(reals a, reals b)
    words is_at_most(reals a, reals b)
    words is_equal(reals a, reals b)
    unsigned lanes_less(reals a, reals b)
    reals if_less(reals a, reals b, reals yes, reals no)
    reals larger(reals a, reals b)
    reals smaller(reals a, reals b)
    void look_up_pairs(
        const double *table, const uint64_t *bits, uint64_t mask, reals *first, reals *second
    )
    int lowest_bit(uint64_t bits)
