# Standard exponential variates by Marsaglia and Tsang's ziggurat, which seldom needs a logarithm.

cdef enum:
    STEPS = 256

cdef double LAST_EDGE = 7.69711747013105  # makes the 256 layers close at the top
cdef double[STEPS + 1] STEP_EDGES


cdef void build_steps() noexcept:
    cdef double area = (LAST_EDGE + 1) * exp(-LAST_EDGE)
    cdef int layer
    STEP_EDGES[0], STEP_EDGES[1], STEP_EDGES[<int>STEPS] = LAST_EDGE + 1, LAST_EDGE, 0
    for layer in range(1, STEPS - 1):
        STEP_EDGES[layer + 1] = -log(exp(-STEP_EDGES[layer]) + area / STEP_EDGES[layer])


build_steps()


cdef inline double exponential(uint64_t bits) noexcept nogil:
    cdef int layer = bits & (STEPS - 1)
    cdef double x = <double><int64_t>(bits >> 11) * (1.0 / 9007199254740992.0) * STEP_EDGES[layer]
    return x if x < STEP_EDGES[layer + 1] else outside_the_core(x, layer, bits)


cdef double outside_the_core(double x, int layer, uint64_t state) noexcept nogil:
    if layer == 0:
        return LAST_EDGE + exponential(splitmix(&state))
    cdef double low = exp(-STEP_EDGES[layer]), high = exp(-STEP_EDGES[layer + 1])
    if low + open_uniform(&state) * (high - low) < exp(-x):
        return x
    return exponential(splitmix(&state))


def fill_exponentials(double[::1] out, uint64_t seed):
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i] = exponential(splitmix(&seed))
