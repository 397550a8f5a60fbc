# This file turns standard normals into variates of other laws. Nearly all are by inversion, so that
# a small change of a normal is a small change of the variate. Upper tails are inverted from their
# own end, to keep their precision. A law gives NaN for parameters that it refuses.

ctypedef double (*OfTwo)(double, double, int) noexcept nogil
ctypedef double (*OfThree)(double, double, double, int) noexcept nogil


cdef void *special(str name, int n_arguments) except NULL:
    """Return a pointer to the `scipy.special` function of this name that takes doubles.

    Looking it up at run time keeps SciPy out of the build.
    """
    signature = f"double ({'double, ' * n_arguments}int __pyx_skip_dispatch)".encode()
    for key, capsule in cython_special.__pyx_capi__.items():
        is_named = key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        if is_named and PyCapsule_GetName(capsule) == signature:
            return PyCapsule_GetPointer(capsule, signature)
    raise ImportError(f"scipy.special.cython_special has no {name} of {n_arguments} doubles")


cdef OfTwo gammainc = <OfTwo>special("gammainc", 2), gammaincc = <OfTwo>special("gammaincc", 2)
cdef OfTwo gammaincinv = <OfTwo>special("gammaincinv", 2)
cdef OfTwo gammainccinv = <OfTwo>special("gammainccinv", 2)
cdef OfThree betainc = <OfThree>special("betainc", 3), betaincc = <OfThree>special("betaincc", 3)

cdef double BELOW_1 = 1 - 2.0**-53, TINY = 1e-300
cdef double FEW_COUNTS = 120  # a mean up to which adding the masses from 0 is the quickest
cdef double FAR_OUT = 5  # beyond this normal, a sum of masses from 0 has lost too many digits
cdef double COUNTLESS = 1e12  # a variance from which the corrected normal law is exact in doubles
cdef double LARGEST_COUNT = 2.0**63 - 1024


cdef inline double lower_tail(double z) noexcept nogil:
    """Return the standard normal distribution function at `z`, but at least TINY."""
    return max(TINY, 0.5 * libm.erfc(-z * libm.M_SQRT1_2))


cdef inline double uniform_of(double z) noexcept nogil:
    """Map a standard normal to a uniform variate strictly between 0 and 1."""
    return min(lower_tail(z), BELOW_1)


cdef inline double exponential_of(double z) noexcept:
    """Map a standard normal to a standard exponential variate."""
    return -libm.log(lower_tail(-z)) if z > 0 else -libm.log1p(-lower_tail(z))


cdef inline int64_t index_of(double z, int64_t n) noexcept:
    """Map a standard normal to a uniform integer from 0 to `n - 1`."""
    return min(<int64_t>(uniform_of(z) * n), n - 1)


cdef double inverted_gamma(double z, double shape) noexcept:
    """Map a standard normal to a gamma variate of this shape and scale 1, by inversion."""
    if shape == 1 or shape == 0 or shape == INFINITY:
        return shape * exponential_of(z)
    if z > 0:
        return gammainccinv(shape, lower_tail(-z), 0)
    return gammaincinv(shape, lower_tail(z), 0)


cdef double log_gamma_of(Tape tape, uint32_t site, double z, double shape) except? -1:
    """Map `z` to the log of a gamma variate, which for a small shape would itself underflow.

    A shape under 1 takes one more number from the tape.
    """
    if shape >= 1:
        return libm.log(inverted_gamma(z, shape))
    # Inversion would be slow, so multiply a variate of `shape + 1` by `uniform ** (1 / shape)`.
    return libm.log(inverted_gamma(z, shape + 1)) - exponential_of(-tape.take(site)) / shape


cdef double gamma_of(Tape tape, uint32_t site, double z, double shape) except? -1:
    """Map the standard normal `z` to a gamma variate of scale 1.

    A shape under 1 takes one more number from the tape.
    """
    if 0 < shape < 1:
        return libm.exp(log_gamma_of(tape, site, z, shape))
    return inverted_gamma(z, shape)


cdef bint is_at_most(double z, double k, double n, double p) noexcept:
    """Return whether the count that the normal `z` maps to is at most `k`.

    The count is binomial with parameters `n` and `p` or, if `n` is 0, Poisson with the mean `p`.
    """
    if k < 0 or (n and k >= n):
        return k >= 0
    if z > 0:
        return (betainc(k + 1, n - k, p, 0) if n else gammainc(k + 1, p, 0)) <= lower_tail(-z)
    return (betaincc(k + 1, n - k, p, 0) if n else gammaincc(k + 1, p, 0)) >= lower_tail(z)


cdef double count_of(double z, double n, double p) noexcept:
    """Map a standard normal to a count, by inversion.

    The count is binomial with `n` trials and `p <= 0.5` or, if `n` is 0, Poisson with the mean `p`.
    """
    cdef double mean = n * p if n else p, variance = mean * (1 - p) if n else p
    cdef double k = 0, mass, left, odds = p / (1 - p) if n else 0
    if mean <= FEW_COUNTS and z < FAR_OUT:
        mass = libm.exp(n * libm.log1p(-p) if n else -p)
        left = lower_tail(z) - mass
        while left > 0 and mass > 0:
            mass *= ((n - k) * odds if n else p) / (k + 1)
            k, left = k + 1, left - mass
        return k
    # Cornish and Fisher's expansion is seldom more than one out.
    k = mean + z * libm.sqrt(variance) + (z * z - 1) * (1 - 2 * p if n else 1) / 6
    k = max(0, libm.ceil(k - 0.5))
    if variance > COUNTLESS:
        return k
    cdef double low = k - 1, high = k, stride = 1
    while not is_at_most(z, high, n, p) and high < LARGEST_COUNT:
        low, high, stride = high, high + stride, 2 * stride
    while high <= k and is_at_most(z, low, n, p):
        low, high, stride = low - stride, low, 2 * stride
    while high - low > 1:
        k = libm.floor((low + high) / 2)
        if is_at_most(z, k, n, p):
            high = k
        else:
            low = k
    return high


cdef double poisson_of(double z, double mean) noexcept:
    """Map a standard normal to a Poisson count, or to NaN if the mean is invalid."""
    return (count_of(z, 0, mean) if mean else 0) if 0 <= mean < 9.2e18 else NAN


cdef double binomial_of(double z, double n, double p) noexcept:
    """Map a standard normal to a binomial count, or to NaN if the parameters are invalid."""
    n = libm.trunc(n)  # as NumPy does
    if not (0 <= n < INFINITY and 0 <= p <= 1):
        return NAN
    if n == 0 or p == 0 or p == 1:
        return n * p
    return count_of(z, n, p) if p <= 0.5 else n - count_of(-z, n, 1 - p)


cdef double gamma_ratio(Tape tape, uint32_t site, double z, double a, double b) except? -1:
    """Return a gamma variate of shape `a`, from `z`, over one of shape `b`, from the tape."""
    cdef double first = log_gamma_of(tape, site, z, a)
    return libm.exp(first - log_gamma_of(tape, site, -tape.take(site), b))


cpdef enum Law:
    RANDOM, UNIFORM, NORMAL, GAUSS, LOGNORMAL, EXPONENTIAL, EXPOVARIATE, WEIBULL, PARETO, POWER
    RAYLEIGH, GAMMA, GAMMAVARIATE, CHISQUARE, BETA, BETA_ODDS, CAUCHY, STUDENT, FISHER
    LAPLACE, LOGISTIC, GUMBEL
    POISSON, BINOMIAL, GEOMETRIC, NEGATIVE_BINOMIAL  # the counts come last


cdef inline double inverted(Law law, double z, double a, double b) noexcept:
    """Map the normal `z` to a variate of a law that needs only one, with parameters `a`, `b`."""
    if law == RANDOM:
        return uniform_of(z)
    if law == UNIFORM:
        return a + (b - a) * uniform_of(z) if 0 <= b - a < INFINITY else NAN
    if law == NORMAL or law == GAUSS:
        return a + b * z if b >= 0 or law == GAUSS else NAN
    if law == LOGNORMAL:
        return libm.exp(a + b * z) if b >= 0 else NAN
    if law == EXPONENTIAL:
        return a * exponential_of(z) if a >= 0 else NAN
    if law == EXPOVARIATE:
        return exponential_of(z) / a if a else NAN
    if law == POISSON:
        return poisson_of(z, a)
    if law == BINOMIAL:
        return binomial_of(z, a, b)
    if law == LAPLACE:
        z = libm.copysign(libm.log(2 * lower_tail(-libm.fabs(z))), z)
        return a + b * z if b >= 0 else NAN
    if law == LOGISTIC:
        return a + b * libm.log(lower_tail(z) / lower_tail(-z)) if b >= 0 else NAN
    if law == GUMBEL:
        return a - b * libm.log(exponential_of(-z)) if b >= 0 else NAN
    if law == CAUCHY:
        return libm.copysign(1 / libm.tan(libm.M_PI * lower_tail(-libm.fabs(z))), z)
    if law == RAYLEIGH:
        return a * libm.sqrt(2 * exponential_of(z)) if a >= 0 else NAN
    if law == WEIBULL:
        return libm.pow(exponential_of(z), 1 / a) if a > 0 else 0 if a == 0 else NAN
    if not a > 0:
        return NAN
    if law == PARETO:
        return libm.expm1(exponential_of(z) / a)
    if law == POWER:
        return libm.pow(lower_tail(z), 1 / a)
    z = libm.ceil(exponential_of(z) / -libm.log1p(-a))
    return min(max(1, z), LARGEST_COUNT) if law == GEOMETRIC and a <= 1 else NAN


def variates(Law law, const double[::1] normals, const double[:] a, const double[:] b):
    """Map each normal to a variate of the law. Return None if any parameter is invalid.

    The law must need only one normal for a variate. Each of the parameters `a` and `b` has one
    value for each normal, or one for all.
    """
    cdef Py_ssize_t i, n = normals.shape[0], step_a = a.shape[0] > 1, step_b = b.shape[0] > 1
    if a.shape[0] not in (1, n) or b.shape[0] not in (1, n) or takes_several(law):
        raise ValueError("these parameters or this law do not fit the normals")
    values = np.empty(n)
    cdef double[::1] out = values
    for i in range(n):
        out[i] = inverted(law, normals[i], a[i * step_a], b[i * step_b])
        if out[i] != out[i]:
            return None
    return values


cdef inline bint takes_several(Law law) noexcept:
    """Return whether a variate of this law may need more than one number from the tape."""
    return law in (
        GAMMA, GAMMAVARIATE, CHISQUARE, BETA, BETA_ODDS, STUDENT, FISHER, NEGATIVE_BINOMIAL
    )


cdef double drawn(Law law, Tape tape, uint32_t site, double a, double b) except? -1:
    """Draw one variate from the tape. `a` and `b` are in NumPy's or Python's order."""
    cdef double z = tape.take(site)
    if not takes_several(law):
        return inverted(law, z, a, b)
    if law == GAMMA:
        return b * gamma_of(tape, site, z, a) if a >= 0 and b >= 0 else NAN
    if not a > 0:
        return NAN
    if law == CHISQUARE:
        return 2 * gamma_of(tape, site, z, a / 2)
    if law == STUDENT:
        return z / libm.sqrt(gamma_of(tape, site, tape.take(site), a / 2) / (a / 2))
    if not b > 0:
        return NAN
    if law == GAMMAVARIATE:
        return b * gamma_of(tape, site, z, a)
    if law == BETA:
        return 1 / (1 + 1 / gamma_ratio(tape, site, z, a, b))
    if law == BETA_ODDS:
        return gamma_ratio(tape, site, z, a, b)
    if law == FISHER:
        return gamma_ratio(tape, site, z, a / 2, b / 2) * b / a
    z = gamma_of(tape, site, z, a)
    return poisson_of(tape.take(site), z * (1 - b) / b) if b <= 1 else NAN
