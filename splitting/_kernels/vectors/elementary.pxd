# This file computes exp and log from additions, multiplications and divisions alone, to within a
# few roundings. C libraries round these functions differently, and a seed should give the same bits
# everywhere.

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline double _from_bits(int64_t bits) noexcept nogil:
    cdef double x
    memcpy(&x, &bits, sizeof(x))
    return x


cdef inline int64_t _bits_of(double x) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(x))
    return bits


cdef inline double _small_expm1(double r) noexcept nogil:
    """Return exp(r) - 1 by Taylor's series, for |r| up to log(2) / 2.

    The terms are summed in pairs, which the processor can overlap.
    """
    cdef double r2 = r * r, r4 = r2 * r2
    cdef double low = 1.0 / 2 + r * (1.0 / 6) + r2 * (1.0 / 24 + r * (1.0 / 120))
    cdef double middle = 1.0 / 720 + r * (1.0 / 5040) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
    cdef double high = 1.0 / 3628800 + r * (1.0 / 39916800)
    high += r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0))
    return r + r2 * (low + r4 * (middle + r4 * high))


cdef inline double _plus_log_2s(double x, double k) noexcept nogil:
    """Return x + k log(2).

    log(2) is split in two parts, of which the first has so few bits that its multiples are exact.
    """
    return (x + k * 0.693359375) - k * 2.1219444005469057e-4


cdef inline double exp(double x) noexcept nogil:
    if not -746 < x < 710:
        return 0 if x < 0 else x * INFINITY
    cdef int64_t k = <int64_t>(x * 1.4426950408889634 + 2048.5) - 2048, half = k // 2
    x = 1 + _small_expm1(_plus_log_2s(x, -k))
    # In two steps, since 2**k itself may be out of range.
    return x * _from_bits((1023 + half) << 52) * _from_bits((1023 + k - half) << 52)


cdef inline double expm1(double x) noexcept nogil:
    return _small_expm1(x) if fabs(x) < 0.34 else exp(x) - 1


cdef inline double log(double x) noexcept nogil:
    """Return log(x), by writing x = 2**k (1 + s) / (1 - s) and summing the series of artanh(s)."""
    cdef int64_t k = 0, shift
    if not 1e-300 < x < INFINITY:
        if not 0 < x < INFINITY:
            return -INFINITY if x == 0 else x if x > 0 else NAN
        x, k = x * 18446744073709551616.0, -64
    shift = (_bits_of(x) - _bits_of(0.7071067811865476)) >> 52
    x = _from_bits(_bits_of(x) - shift * (<int64_t>1 << 52))
    cdef double s = (x - 1) / (x + 1), t = s * s, t2 = t * t, t4 = t2 * t2
    cdef double low = 2.0 / 3 + t * (2.0 / 5) + t2 * (2.0 / 7 + t * (2.0 / 9))
    cdef double middle = 2.0 / 11 + t * (2.0 / 13) + t2 * (2.0 / 15 + t * (2.0 / 17))
    cdef double high = 2.0 / 19 + t * (2.0 / 21)
    return _plus_log_2s(2 * s + s * t * (low + t4 * (middle + t4 * high)), k + shift)


cdef inline double log1p(double x) noexcept nogil:
    """Return log(1 + x), with a factor that undoes the rounding of 1 + x."""
    cdef double y = 1 + x
    return x if y == 1 or y == INFINITY else log(y) * (x / (y - 1))
