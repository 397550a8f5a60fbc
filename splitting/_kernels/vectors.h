/* Vectors of LANES 64-bit words or doubles, as wide as the compiler's target allows.
 * Without GCC-style vector extensions a vector is one plain word. */
#ifndef SPLITTING_VECTORS_H
#define SPLITTING_VECTORS_H

#include <stdint.h>
#include <string.h>

#if !defined(__GNUC__) || defined(SPLITTING_SCALAR)
#define LANES 1
#elif defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

#if LANES > 2
#include <immintrin.h>
#endif

#if LANES == 1
typedef uint64_t words;
typedef double reals;
#define LANE(vector, lane) (vector)
#define MASK(comparison) ((words)0 - (words)(comparison))
#else
typedef uint64_t words __attribute__((vector_size(8 * LANES)));
typedef double reals __attribute__((vector_size(8 * LANES)));
#define LANE(vector, lane) (vector)[lane]
#define MASK(comparison) ((words)(comparison))
#endif

static inline words all_words(uint64_t value) { words zero = {0}; return zero + value; }
static inline words is_nonzero(words a) { return MASK(a != 0); }

static inline words load_words(const uint64_t *from) { words a; memcpy(&a, from, sizeof a); return a; }
static inline void store_words(uint64_t *to, words a) { memcpy(to, &a, sizeof a); }

static inline int any_set(words a) {
#if LANES == 8
    return _mm512_test_epi64_mask((__m512i)a, (__m512i)a) != 0;
#elif LANES == 4
    return !_mm256_testz_si256((__m256i)a, (__m256i)a);
#else
    return (LANE(a, 0) | LANE(a, LANES - 1)) != 0;
#endif
}

/* A full adder on bit planes. GCC does not find the one-instruction forms by itself. */
#if LANES == 8
#define TERNARY(a, b, c, table) \
    ((words)_mm512_ternarylogic_epi64((__m512i)(a), (__m512i)(b), (__m512i)(c), table))
static inline words parity(words a, words b, words c) { return TERNARY(a, b, c, 0x96); }
static inline words majority(words a, words b, words c) { return TERNARY(a, b, c, 0xE8); }
#else
static inline words parity(words a, words b, words c) { return a ^ b ^ c; }
static inline words majority(words a, words b, words c) { return (a & b) | ((a ^ b) & c); }
#endif

static inline words choose(words mask, words yes, words no) { return no ^ (mask & (yes ^ no)); }

static inline words *aligned_words(void *memory) {
    return (words *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
}

#endif
