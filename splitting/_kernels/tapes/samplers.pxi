# This file has the compiled methods of a simulator's `rng`. Each handles plain numbers itself. It
# leaves all other arguments, and every error about them, to a `general` function in Python.

cdef object int64 = np.int64, float64 = np.float64
cdef int64_t WIDEST_RANGE = 1ULL << 32  # a double's last bits would make a wider one uneven


cdef struct BitGenerator:  # NumPy's bitgen_t
    void *state
    uint64_t (*next_uint64)(void *) noexcept nogil
    uint32_t (*next_uint32)(void *) noexcept nogil
    double (*next_double)(void *) noexcept nogil
    uint64_t (*next_raw)(void *) noexcept nogil


@cython.final
cdef class Reader:
    """A reader is one generator's view of a tape. Its `salt` gives it sites of its own."""

    cdef readonly Tape tape
    cdef readonly uint32_t salt

    def __init__(self, Tape tape not None, uint32_t salt):
        self.tape, self.salt = tape, salt

    def serve(self, capsule):
        """Make the NumPy bit generator in this capsule read the tape.

        The bit generator must keep this reader alive.
        """
        cdef BitGenerator *bits = <BitGenerator *>PyCapsule_GetPointer(capsule, "BitGenerator")
        bits[0] = BitGenerator(<void *>self, next_uint64, next_uint32, next_double, next_uint64)

    def bits(self):
        """Return 64 random bits, of which the top 32 increase with the tape's next number."""
        return bits_of(self.tape.take(self.tape.site_here(self.salt)))

    def below(self, n):
        """Draw an integer from 0 to `n - 1`. Return None unless `n` is an int from 1 to 2**32."""
        if type(n) is not int or not 0 < n <= WIDEST_RANGE:
            return None
        return index_of(self.tape.take(self.tape.site_here(self.salt)), n)

    def orders(self, Py_ssize_t n_rows, Py_ssize_t n):
        """Draw `n_rows` permutations of `range(n)`, by Fisher and Yates's swaps.

        Changing one number then moves at most three items, where a sort would shift many.
        """
        table = np.tile(np.arange(n, dtype=np.intp), (n_rows, 1))
        cdef Py_ssize_t[:, ::1] rows = table
        cdef uint32_t site = self.tape.site_here(self.salt)
        cdef Py_ssize_t row, i, j
        for row in range(n_rows):
            for i in range(n - 1, 0, -1):
                j = index_of(self.tape.take(site), i + 1)
                rows[row, i], rows[row, j] = rows[row, j], rows[row, i]
        return table

    def fill(self, Law law, double[::1] out, const double[:] a, const double[:] b):
        """Fill `out` with variates of the law, one for each pair of parameters in `a` and `b`."""
        cdef uint32_t site = self.tape.site_here(self.salt)
        cdef Py_ssize_t i
        if not out.shape[0] == a.shape[0] == b.shape[0]:
            raise ValueError("there must be a pair of parameters for each variate")
        for i in range(out.shape[0]):
            out[i] = drawn(law, self.tape, site, a[i], b[i])


cdef inline uint64_t bits_of(double z) noexcept nogil:
    """Map a standard normal to 64 bits: its uniform value in the top 32, and a hash below."""
    cdef uint64_t state
    memcpy(&state, &z, sizeof(z))
    return <uint64_t>(uniform_of(z) * 4294967296.0) << 32 | splitmix(&state) >> 32


cdef double next_normal(void *state) noexcept with gil:
    """Return the tape's next number to NumPy's bit generator, whose `state` is a `Reader`.

    NumPy's samplers cannot be stopped. So after an error they get arbitrary numbers, and the error
    is kept in `Tape.failure` to be raised later.
    """
    cdef Reader reader = <Reader>state
    try:
        return reader.tape.take(reader.tape.site_here(reader.salt))
    except BaseException as error:
        reader.tape.failure = error
        return 4 * open_uniform(&reader.tape.stream) - 2


cdef uint64_t next_uint64(void *state) noexcept nogil:
    """Return 64 bits made from the tape's next number, for NumPy's bit generator."""
    return bits_of(next_normal(state))


cdef uint32_t next_uint32(void *state) noexcept nogil:
    """Return 32 bits made from the tape's next number, for NumPy's bit generator."""
    return next_uint64(state) >> 32


cdef double next_double(void *state) noexcept nogil:
    """Return a uniform variate made from the tape's next number, for NumPy's bit generator."""
    return uniform_of(next_normal(state))


cdef inline bint is_plain(value) noexcept:
    """Return whether the value's type is exactly float, int, `np.float64` or `np.int64`."""
    return type(value) is float or type(value) is int or (
        type(value) is float64 or type(value) is int64
    )


@cython.final
cdef class Sampler:
    """A sampler is a generator's method that draws from one law, such as `rng.gamma`.

    `names` are those of its first arguments: the law's parameters, and then perhaps "size".
    `defaults` are for the two parameters, and are NaN where one must be given.
    """

    cdef Reader reader
    cdef Law law
    cdef tuple names
    cdef Py_ssize_t n_parameters
    cdef double[2] defaults
    cdef object general

    def __init__(self, Reader reader not None, Law law, tuple names, defaults, general):
        self.reader, self.law, self.names, self.general = reader, law, names, general
        self.n_parameters, self.defaults = len(names) - ("size" in names), defaults
        if self.n_parameters > 2:
            raise ValueError("a law has at most two parameters")

    def __call__(self, *arguments, **options):
        cdef double[2] parameters = self.defaults
        cdef Py_ssize_t i, n_given = len(arguments), n_left = n_given + len(options)
        size = None
        for i in range(len(self.names) if n_left else 0):
            if i < n_given:
                value = arguments[i]
            elif n_left and self.names[i] in options:
                value = options[self.names[i]]
            else:
                continue
            if i == self.n_parameters:
                size = value
            elif is_plain(value):
                parameters[i] = PyFloat_AsDouble(value)
            else:
                break
            n_left -= 1
        if not n_left and (result := self.plainly(parameters[0], parameters[1], size)) is not None:
            return result
        return self.general(*arguments, **options)

    cdef object plainly(self, double a, double b, size):
        """Return one variate, or an array of this `size`, or None if a parameter is invalid."""
        cdef Tape tape = self.reader.tape
        cdef uint32_t site = tape.site_here(self.reader.salt)
        cdef double x = NAN
        cdef double *out
        cdef Py_ssize_t i
        if size is None:
            x = drawn(self.law, tape, site, a, b)
            if x != x:
                return None
            if self.law >= POISSON:
                return <int64_t>x
            return x
        array = np.empty(size)
        out = <double *>address(array)
        for i in range(array.size):
            x = out[i] = drawn(self.law, tape, site, a, b)
            if x != x:
                break
        return None if x != x else array.astype(int64) if self.law >= POISSON else array


@cython.final
cdef class Integers:
    """This is the method `rng.integers`, with a fast path for one integer in a small range."""

    cdef Reader reader
    cdef object general

    def __init__(self, Reader reader not None, general):
        self.reader, self.general = reader, general

    def __call__(self, *arguments, **options):
        if 1 <= len(arguments) <= 2 and not options:
            low, high = (0, arguments[0]) if len(arguments) == 1 else arguments
            if type(low) is int and type(high) is int and abs(low) < WIDEST_RANGE:
                if (index := self.reader.below(high - low)) is not None:
                    return int64(low + index)
        return self.general(*arguments, **options)


@cython.final
cdef class Checked:
    """This wraps one of NumPy's own methods, and raises any error that reading the tape met."""

    cdef Tape tape
    cdef object method

    def __init__(self, Reader reader not None, method):
        self.tape, self.method = reader.tape, method

    def __call__(self, *arguments, **options):
        result = self.method(*arguments, **options)
        if self.tape.failure is not None:
            raise self.tape.failure
        return result
