# This file wraps a formula's program as a C function of one point, and as one of many points.

cdef enum:
    STACK_NUMBERS = 4096  # rows that hold more numbers than this are taken from the heap
    CACHED_NUMBERS = 4096  # this many numbers fill a first-level cache of 32 kB
    FEWEST_LANES = 16  # with fewer, reading the instructions would take most of the time


cdef struct Routine:
    # The rows are the point's components, then the constants, and then those for the work.
    Code code
    const int32_t *inputs  # the components that are read
    const int32_t *outputs
    const double *constants
    Py_ssize_t n_inputs, n_outputs, n_constants, dimension, n_rows


cdef inline Py_ssize_t lanes_for(Py_ssize_t n_rows) noexcept nogil:
    """Return how many lanes each row should have, so that all the rows stay in the cache."""
    cdef Py_ssize_t lanes = BLOCK
    while lanes > FEWEST_LANES and lanes * n_rows > CACHED_NUMBERS:
        lanes //= 2
    return lanes


cdef inline void write_constants(
    const Routine *routine, double *rows, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(routine.n_constants):
        for i in range(stride):
            rows[(routine.dimension + j) * stride + i] = routine.constants[j]


cdef void evaluate_many(
    void *data, const double *points, Py_ssize_t n, Py_ssize_t distance, double *out
) noexcept nogil:
    """Run the `Routine` in `data` on `n` points that lie `distance` numbers apart.

    Each point's outputs are written together to `out`. They are NaN if memory runs out.
    """
    cdef const Routine *routine = <const Routine *>data
    cdef Py_ssize_t i, j, size, width = routine.n_outputs
    cdef Py_ssize_t stride = min(lanes_for(routine.n_rows), last_vector(n) + <int>LANES)
    cdef double[STACK_NUMBERS + 8] stack
    cdef double *heap = NULL
    cdef double *rows = <double *>aligned_words(stack)
    cdef double *row
    if routine.n_rows * stride > STACK_NUMBERS:
        heap = <double *>malloc((routine.n_rows * stride + 8) * sizeof(double))
        if heap == NULL:
            for i in range(n * width):
                out[i] = NAN
            return
        rows = <double *>aligned_words(heap)
    write_constants(routine, rows, stride)
    while n > 0:
        size = min(n, stride)
        for j in range(routine.n_inputs):
            row = rows + routine.inputs[j] * stride
            store_reals(row + last_vector(size), all_reals(1))  # spare lanes should be harmless
            for i in range(size):
                row[i] = points[i * distance + routine.inputs[j]]
        run_code(&routine.code, rows, stride, size)
        for j in range(width):
            row = rows + routine.outputs[j] * stride
            for i in range(size):
                out[i * width + j] = row[i]
        points, out, n = points + size * distance, out + size * width, n - size
    free(heap)


cdef void evaluate_field(const double *point, double *out, void *data) noexcept nogil:
    evaluate_many(data, point, 1, 0, out)


cdef double evaluate_scalar(const double *point, void *data) noexcept nogil:
    cdef double value
    evaluate_many(data, point, 1, 0, &value)
    return value


@cython.final
cdef class Evaluator:
    """This makes a `Program` of `_models/expressions/program.py` into a function for `unwrap`.

    With `is_scalar` the function returns its one value, and otherwise it writes all of them.
    """

    cdef Routine routine
    cdef Instruction *instructions
    cdef object arrays
    cdef readonly object capsule
    cdef readonly bint takes_data
    cdef readonly size_t batched_address

    def __init__(self, program, bint is_scalar=False):
        cdef const int32_t[:, ::1] codes = program.codes
        cdef const double[:, ::1] numbers = program.numbers
        cdef Py_ssize_t i, n = codes.shape[0]
        if not is_sound(program) or (is_scalar and len(program.outputs) != 1):
            raise ValueError("this is not a program")
        self.instructions = <Instruction *>malloc((n + 1) * sizeof(Instruction))
        if self.instructions == NULL:
            raise MemoryError
        for i in range(n):
            self.instructions[i] = Instruction(
                codes[i, 0], codes[i, 1], codes[i, 2], codes[i, 3], codes[i, 4], numbers[i, 0],
                numbers[i, 1],
            )
        self.arrays = program.table, program.inputs, program.outputs, program.constants
        self.routine = Routine(
            Code(self.instructions, <double *>address(program.table), n, len(program.table)),
            <int32_t *>address(program.inputs), <int32_t *>address(program.outputs),
            <double *>address(program.constants), len(program.inputs), len(program.outputs),
            len(program.constants), program.dimension, program.n_rows,
        )
        self.capsule = capsule_of(
            <void *>evaluate_scalar if is_scalar else <void *>evaluate_field, &self.routine
        )
        self.takes_data, self.batched_address = True, <size_t><void *>evaluate_many

    def __dealloc__(self):
        free(self.instructions)


cdef bint is_sound(program) except -1:
    """Return whether all of a program's indices are in range.

    The check is written as loops, because NumPy's calls would take longer than a short run.
    """
    cdef const int32_t[:, ::1] codes = program.codes
    cdef const int32_t[::1] inputs = program.inputs, outputs = program.outputs
    cdef Py_ssize_t i, j, n_rows = program.n_rows, dimension = program.dimension
    cdef Py_ssize_t n_operations = len(OPERATIONS)
    cdef bint fits = 0 <= dimension <= n_rows - len(program.constants)
    if codes.shape[1] != 5 or program.numbers.shape != (codes.shape[0], 2):
        return False
    for i in range(codes.shape[0]):
        for j in range(5):
            fits &= 0 <= codes[i, j] < (n_rows if j else n_operations)
    for i in range(inputs.shape[0]):
        fits &= 0 <= inputs[i] < dimension
    for i in range(outputs.shape[0]):
        fits &= 0 <= outputs[i] < n_rows
    return fits


cdef object capsule_of(void *function, void *data):
    capsule = PyCapsule_New(function, NULL, NULL)
    PyCapsule_SetContext(capsule, data)
    return capsule


def operation_on(int operation, double a, double b=0, double third=0):
    """Return one operation's result, so that constants are folded as the kernel would."""
    cdef double[4 * LANES] rows
    cdef Instruction step = Instruction(operation, 3, 0, 1, 2, 1, 0)
    cdef Code code = Code(&step, NULL, 1, 0)
    if not 0 <= operation < len(OPERATIONS):
        raise ValueError("there is no such operation")
    store_reals(rows, all_reals(a))
    store_reals(rows + <int>LANES, all_reals(b))
    store_reals(rows + 2 * <int>LANES, all_reals(third))
    run_code(&code, rows, LANES, 1)
    return rows[3 * <int>LANES]
