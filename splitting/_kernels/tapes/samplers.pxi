# What a generator's methods call. Each takes plain numbers itself, and leaves all other arguments,
# and every complaint about them, to a `general` function in Python.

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
    """One generator's view of a tape."""

    cdef readonly Tape tape
    cdef readonly uint32_t salt

    def __init__(self, Tape tape not None, uint32_t salt):
        self.tape, self.salt = tape, salt

    def serve(self, capsule):
        """Make a NumPy bit generator read the tape. It must keep this reader alive."""
        cdef BitGenerator *bits = <BitGenerator *>PyCapsule_GetPointer(capsule, "BitGenerator")
        bits[0] = BitGenerator(<void *>self, next_uint64, next_uint32, next_double, next_uint64)

    def bits(self):
        """Return 64 bits, of which the first 32 increase with the tape's number."""
        return bits_of(self.tape.take(self.tape.site_here(self.salt)))

    def below(self, n):
        """Return a whole number from 0 to `n - 1`, or None if `n` is not a plain, small one."""
        if type(n) is not int or not 0 < n <= WIDEST_RANGE:
            return None
        return index_of(self.tape.take(self.tape.site_here(self.salt)), n)

    def orders(self, Py_ssize_t n_rows, Py_ssize_t n):
        """Return a permutation in each row, by Fisher and Yates's swaps.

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
        """Draw a variate for each pair of parameters."""
        cdef uint32_t site = self.tape.site_here(self.salt)
        cdef Py_ssize_t i
        if not out.shape[0] == a.shape[0] == b.shape[0]:
            raise ValueError("there must be a pair of parameters for each variate")
        for i in range(out.shape[0]):
            out[i] = drawn(law, self.tape, site, a[i], b[i])


cdef inline uint64_t bits_of(double z) noexcept nogil:
    cdef uint64_t state
    memcpy(&state, &z, sizeof(z))
    return <uint64_t>(uniform_of(z) * 4294967296.0) << 32 | splitmix(&state) >> 32


cdef double next_normal(void *state) noexcept with gil:
    """NumPy's samplers cannot be stopped, so they get other numbers, and the error waits."""
    cdef Reader reader = <Reader>state
    try:
        return reader.tape.take(reader.tape.site_here(reader.salt))
    except BaseException as error:
        reader.tape.failure = error
        return 4 * open_uniform(&reader.tape.stream) - 2


cdef uint64_t next_uint64(void *state) noexcept nogil:
    return bits_of(next_normal(state))


cdef uint32_t next_uint32(void *state) noexcept nogil:
    return next_uint64(state) >> 32


cdef double next_double(void *state) noexcept nogil:
    return uniform_of(next_normal(state))


cdef inline bint is_plain(value) noexcept:
    return type(value) is float or type(value) is int or (
        type(value) is float64 or type(value) is int64
    )


@cython.final
cdef class Sampler:
    """A method that draws from one law.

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
        """Return the variates, or None if the law refuses the parameters."""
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
    """The method `integers`."""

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
    """One of NumPy's own methods, which raises any error that its bit generator could not."""

    cdef Tape tape
    cdef object method

    def __init__(self, Reader reader not None, method):
        self.tape, self.method = reader.tape, method

    def __call__(self, *arguments, **options):
        result = self.method(*arguments, **options)
        if self.tape.failure is not None:
            raise self.tape.failure
        return result
