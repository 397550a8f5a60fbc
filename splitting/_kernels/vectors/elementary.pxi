# This file has the exp and log of `elementary.pxd` for whole vectors. A lane that is out of the
# usual range is left to the scalar functions.

cdef double ROUNDER = 6755399441055744.0  # 1.5 * 2**52: adding it leaves a whole number in the bits


cdef inline reals where_unusual(reals result, reals x, unsigned usual, bint is_log) noexcept nogil:
    """Return `result`, with each lane not in the mask `usual` redone by the scalar exp or log."""
    cdef double[LANES] results, arguments
    cdef int lane
    if usual == first_bits(LANES):
        return result
    store_reals(results, result)
    store_reals(arguments, x)
    for lane in range(LANES):
        if not usual >> lane & 1:
            results[lane] = log(arguments[lane]) if is_log else exp(arguments[lane])
    return load_reals(results)


cdef inline reals exponentials(reals x) noexcept nogil:
    cdef reals rounded = x * 1.4426950408889634 + ROUNDER, k = rounded - ROUNDER
    cdef reals r = (x - k * 0.693359375) + k * 2.1219444005469057e-4, r2 = r * r, r4 = r2 * r2
    cdef reals low = 1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120))
    cdef reals middle = 1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
    cdef reals high = 1.0 / 3628800 + r * (1.0 / 39916800)
    high = high + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0))
    cdef reals result = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    result = result * as_reals((as_words(rounded) + 1023) << 52)
    return where_unusual(result, x, lanes_less(magnitude(x), all_reals(700)), False)


cdef inline reals logarithms(reals x) noexcept nogil:
    # The exponent is counted from that of the root of 1/2, with a bias that keeps it positive.
    cdef words root_of_half = as_words(all_reals(0.7071067811865476))
    cdef words biased = as_words(x) + (as_words(all_reals(1)) - root_of_half)
    cdef words exponent = biased >> 52
    cdef reals k = as_reals(as_words(all_reals(ROUNDER)) + exponent) - (ROUNDER + 1023)
    cdef reals y = as_reals(as_words(x) - ((exponent - 1023) << 52))
    cdef reals s = (y - 1.0) / (y + 1.0), t = s * s, t2 = t * t, t4 = t2 * t2
    cdef reals low = 2.0 / 3 + t * (2.0 / 5) + t2 * (2.0 / 7 + t * (2.0 / 9))
    cdef reals middle = 2.0 / 11 + t * (2.0 / 13) + t2 * (2.0 / 15 + t * (2.0 / 17))
    cdef reals high = 2.0 / 19 + t * (2.0 / 21)
    cdef reals result = 2.0 * s + s * t * (low + t4 * (middle + t4 * high))
    result = (result + k * 0.693359375) - k * 2.1219444005469057e-4
    cdef unsigned usual = lanes_less(all_reals(1e-300), x) & lanes_less(x, all_reals(1e300))
    return where_unusual(result, x, usual, True)
