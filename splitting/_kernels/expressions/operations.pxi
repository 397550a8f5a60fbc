# This file interprets a formula's operations, each on a whole row of lanes. A lane is one point.
#
# A program is a list of instructions on numbered rows. Reading one instruction takes about as long
# as doing it for a few lanes, so with dozens of lanes the program runs nearly as fast as compiled
# code would. `_models/expressions/program.py` writes the programs.

OPERATIONS = (
    "affine", "add", "multiply", "divide", "less", "at most", "equal", "unequal", "if", "min",
    "max", "abs", "sqrt", "exp", "log", "floor", "look up", "power", "remainder", "atan2",
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
    "log2", "log10", "erf", "gamma",
)

cdef enum:  # in the order of OPERATIONS
    AFFINE  # k a + c
    ADD  # a + k b
    MULTIPLY  # k (a b)
    DIVIDE, LESS, AT_MOST, EQUAL, UNEQUAL, IF_ELSE, MINIMUM, MAXIMUM, ABSOLUTE, ROOT, EXPONENTIAL
    LOGARITHM, FLOOR, LOOK_UP, POWER, REMAINDER, ANGLE, FIRST_OF_LIBRARY

ctypedef double (*Unary)(double) noexcept nogil

cdef extern from *:
    """
    static double (*const LIBRARY[])(double) = {
        sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh, log2, log10, erf,
        tgamma,
    };
    """
    const Unary *LIBRARY


cdef struct Instruction:
    int32_t operation, out, a, b, third  # the last four are the numbers of rows
    double k, c


cdef struct Code:
    const Instruction *instructions
    const double *table  # for LOOK_UP
    Py_ssize_t n_instructions, table_size


cdef void run_code(const Code *code, double *rows, Py_ssize_t stride, Py_ssize_t n) noexcept nogil:
    """Run a program on the first `n` lanes of each row. A row has room for whole vectors."""
    cdef const Instruction *step
    cdef const double *a
    cdef const double *b
    cdef double *out
    cdef reals k, c
    cdef Py_ssize_t i, number
    for number in range(code.n_instructions):
        step, i = code.instructions + number, 0
        out, a, b = rows + step.out * stride, rows + step.a * stride, rows + step.b * stride
        k = all_reals(step.k)
        if step.operation == MULTIPLY:
            while i < n:
                store_reals(out + i, k * (load_reals(a + i) * load_reals(b + i)))
                i += LANES
        elif step.operation == AFFINE:
            c = all_reals(step.c)
            while i < n:
                store_reals(out + i, k * load_reals(a + i) + c)
                i += LANES
        elif step.operation == ADD:
            while i < n:
                store_reals(out + i, load_reals(a + i) + k * load_reals(b + i))
                i += LANES
        elif step.operation < FLOOR:
            in_vectors(step.operation, out, a, b, rows + step.third * stride, n)
        else:
            one_by_one(code, step.operation, out, a, b, n)


cdef inline void in_vectors(
    int operation, double *out, const double *a, const double *b, const double *third, Py_ssize_t n
) noexcept nogil:
    """Apply an operation that has a vector form to `n` lanes.

    The common operations are passed on as constants, so that the compiler makes a loop for each.
    """
    if operation == DIVIDE:
        each_vector(DIVIDE, out, a, b, third, n)
    elif operation == LESS:
        each_vector(LESS, out, a, b, third, n)
    elif operation == AT_MOST:
        each_vector(AT_MOST, out, a, b, third, n)
    elif operation == IF_ELSE:
        each_vector(IF_ELSE, out, a, b, third, n)
    elif operation == MAXIMUM:
        each_vector(MAXIMUM, out, a, b, third, n)
    else:
        each_vector(operation, out, a, b, third, n)


cdef inline void each_vector(
    int operation, double *out, const double *a, const double *b, const double *third, Py_ssize_t n
) noexcept nogil:
    cdef reals x, y, result
    cdef words one = as_words(all_reals(1))
    cdef Py_ssize_t i = 0
    while i < n:
        x, y = load_reals(a + i), load_reals(b + i)
        if operation == DIVIDE:
            result = x / y
        elif operation == LESS:
            result = as_reals(is_less(x, y) & one)
        elif operation == AT_MOST:
            result = as_reals(is_at_most(x, y) & one)
        elif operation == EQUAL:
            result = as_reals(is_equal(x, y) & one)
        elif operation == UNEQUAL:
            result = as_reals(~is_equal(x, y) & one)
        elif operation == IF_ELSE:
            result = as_reals(
                choose(is_equal(x, all_reals(0)), as_words(load_reals(third + i)), as_words(y))
            )
        elif operation == MINIMUM:
            result = keeping_nan(smaller(x, y), x)
        elif operation == MAXIMUM:
            result = keeping_nan(larger(x, y), x)
        elif operation == ABSOLUTE:
            result = magnitude(x)
        elif operation == ROOT:
            result = square_root(x)
        elif operation == EXPONENTIAL:
            result = exponentials(x)
        else:
            result = logarithms(x)
        store_reals(out + i, result)
        i += LANES


cdef inline reals keeping_nan(reals result, reals x) noexcept nogil:
    """Return `result`, but NaN where `x` is NaN, which `smaller` and `larger` would drop."""
    return as_reals(choose(is_equal(x, x), as_words(result), as_words(x)))


cdef void one_by_one(
    const Code *code, int operation, double *out, const double *a, const double *b, Py_ssize_t n
) noexcept nogil:
    """Apply an operation that has no vector form, one lane at a time."""
    cdef Py_ssize_t i
    cdef double rest
    for i in range(n):
        if operation == FLOOR:
            out[i] = libm.floor(a[i])
        elif operation == LOOK_UP:
            out[i] = code.table[<Py_ssize_t>a[i]] if 0 <= a[i] < code.table_size else NAN
        elif operation == POWER:
            out[i] = libm.pow(a[i], b[i])
        elif operation == REMAINDER:  # with the sign of the divisor, as in Python
            rest = libm.fmod(a[i], b[i])
            out[i] = rest + b[i] if rest and (rest < 0) != (b[i] < 0) else rest
        elif operation == ANGLE:
            out[i] = libm.atan2(a[i], b[i])
        else:
            out[i] = LIBRARY[operation - <int>FIRST_OF_LIBRARY](a[i])
