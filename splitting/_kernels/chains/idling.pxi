# Compiled rates without the jumps that change nothing. `Chain.rates` is the NumPy twin, and says in
# which states those jumps are left out.

cdef struct Idling:
    Callback rates, stop
    const uint8_t *is_idle
    Py_ssize_t n_kinds


cdef void rates_without_idling(const double *point, double *out, void *data) noexcept nogil:
    cdef const Idling *idling = <const Idling *>data
    cdef Py_ssize_t j
    cdef bint can_move = False
    call_field(&idling.rates, point, out)
    for j in range(idling.n_kinds):
        can_move |= out[j] != 0 and not idling.is_idle[j]
    if can_move and (idling.stop.function == NULL or call_scalar(&idling.stop, point) == 0):
        return
    for j in range(idling.n_kinds):
        if idling.is_idle[j]:
            out[j] *= 0  # a NaN stays, and is reported


@cython.final
cdef class WithoutIdling:
    """This wraps compiled rates, and `unwrap` takes it in place of a `CompiledFunction`."""

    cdef Idling idling
    cdef tuple owners
    cdef readonly object capsule
    cdef readonly bint takes_data

    def __init__(self, rates, stop, const uint8_t[::1] is_idle):
        self.owners, self.takes_data = (rates, stop, is_idle), True
        self.idling = Idling(unwrap(rates), unwrap(stop), &is_idle[0], is_idle.shape[0])
        self.capsule = PyCapsule_New(<void *>rates_without_idling, NULL, NULL)
        PyCapsule_SetContext(self.capsule, &self.idling)
