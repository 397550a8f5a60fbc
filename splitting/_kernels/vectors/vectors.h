/* Vectors of LANES 64-bit words or doubles, as wide as the compiler's target allows.
 * Without GCC-style vector extensions a vector is one plain word. */
#ifndef SPLITTING_VECTORS_H
#define SPLITTING_VECTORS_H

#include <math.h>
#include <stddef.h>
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

static inline reals as_reals(words a) { reals b; memcpy(&b, &a, sizeof b); return b; }
static inline words as_words(reals a) { words b; memcpy(&b, &a, sizeof b); return b; }
static inline reals load_reals(const double *from) { reals a; memcpy(&a, from, sizeof a); return a; }
static inline void store_reals(double *to, reals a) { memcpy(to, &a, sizeof a); }
static inline reals all_reals(double value) { reals zero = {0}; return value - zero; }
static inline reals magnitude(reals a) { return as_reals(as_words(a) & ~((uint64_t)1 << 63)); }

/* Each lane is all ones where the comparison holds, and so 0 for a NaN. */
static inline words is_less(reals a, reals b) { return MASK(a < b); }
static inline words is_at_most(reals a, reals b) { return MASK(a <= b); }
static inline words is_equal(reals a, reals b) { return MASK(a == b); }

static inline reals square_root(reals a) {
    for (int lane = 0; lane < LANES; lane++) LANE(a, lane) = sqrt(LANE(a, lane));
    return a;
}

static inline reals load_strided(const double *from, ptrdiff_t stride) {
    reals a = all_reals(0);
    for (int lane = 0; lane < LANES; lane++) LANE(a, lane) = from[lane * stride];
    return a;
}

/* Bit i is set where lane i of a is less than that of b, and so clear for a NaN. */
static inline unsigned lanes_less(reals a, reals b) {
#if LANES == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif LANES == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
#elif LANES == 2
    words less = MASK(a < b);
    return (less[0] & 1) | (less[1] & 2);
#else
    return a < b;
#endif
}

static inline reals if_less(reals a, reals b, reals yes, reals no) {
#if LANES == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
#else
    return as_reals(choose(MASK(a < b), as_words(yes), as_words(no)));
#endif
}

/* Both give b for a tie or a NaN, as the instructions do. */
#if LANES == 8
static inline reals larger(reals a, reals b) { return _mm512_max_pd(a, b); }
static inline reals smaller(reals a, reals b) { return _mm512_min_pd(a, b); }
#elif LANES == 4
static inline reals larger(reals a, reals b) { return _mm256_max_pd(a, b); }
static inline reals smaller(reals a, reals b) { return _mm256_min_pd(a, b); }
#else
static inline reals larger(reals a, reals b) { return if_less(b, a, a, b); }
static inline reals smaller(reals a, reals b) { return if_less(a, b, a, b); }
#endif

/* table[i] and table[i + 1], for each i = bits[lane] & mask. Loading pairs beats gathering. */
static inline void look_up_pairs(
    const double *table, const uint64_t *bits, uint64_t mask, reals *first, reals *second
) {
#define PAIR(lane) _mm_loadu_pd(table + (bits[lane] & mask))
#define TWO_PAIRS(i, j) _mm256_insertf128_pd(_mm256_castpd128_pd256(PAIR(i)), PAIR(j), 1)
#if LANES == 8
    __m512d even = _mm512_insertf64x4(_mm512_castpd256_pd512(TWO_PAIRS(0, 2)), TWO_PAIRS(4, 6), 1);
    __m512d odd = _mm512_insertf64x4(_mm512_castpd256_pd512(TWO_PAIRS(1, 3)), TWO_PAIRS(5, 7), 1);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
#elif LANES == 4
    __m256d even = TWO_PAIRS(0, 2), odd = TWO_PAIRS(1, 3);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
#else
    for (int lane = 0; lane < LANES; lane++) {
        LANE(*first, lane) = table[bits[lane] & mask];
        LANE(*second, lane) = table[(bits[lane] & mask) + 1];
    }
#endif
}

static inline int lowest_bit(uint64_t bits) {
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    int bit = 0;
    while (!(bits >> bit & 1)) bit++;
    return bit;
#endif
}

static inline words *aligned_words(void *memory) {
    return (words *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
}

#endif
