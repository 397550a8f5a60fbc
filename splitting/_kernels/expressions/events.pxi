# Events, which change a state at once when their triggers turn from false to true. The rules are
# those of SBML Level 3 for events with no delay. `Event` in `_models/networks/network.py` has them.

cdef enum:
    MOST_FIRINGS = 10000  # at one moment, after which the events are taken to go on for ever
    FEW_EVENTS = 64  # whose triggers are looked at with no memory from the heap

cdef double NEARLY_WHOLE = 1e-9  # of a count, that is put down to rounding


cdef struct Rules:
    Routine *triggers
    Routine *values  # of all the assignments, event after event
    const int32_t *ends  # of each event's assignments
    const int32_t *components  # that each assignment sets
    const uint8_t *is_count  # for each assignment
    const uint8_t *persists  # for each event
    const uint8_t *keeps_values  # whether an event's values are those from when it was triggered


cdef void apply_events(const double *before, double *after, void *data) noexcept nogil:
    """Fire the events that a move has triggered. If they fail, make the first component NaN."""
    cdef const Rules *rules = <const Rules *>data
    cdef Py_ssize_t e, n = rules.triggers.n_outputs
    cdef double[2 * FEW_EVENTS] truths
    cdef bint is_triggered = n > FEW_EVENTS
    if not is_triggered:
        evaluate_field(before, truths, rules.triggers)
        evaluate_field(after, truths + n, rules.triggers)
        for e in range(n):
            is_triggered |= truths[n + e] > truths[e]
    if is_triggered and not fire_events(rules, before, NULL, after):
        after[0] = NAN


cdef bint fire_events(
    const Rules *rules, const double *before, const double *truths, double *state
) noexcept nogil:
    """Return whether all went well. The triggers were as at `before`, or else were `truths`."""
    cdef Py_ssize_t e, j, n = rules.triggers.n_outputs, m = rules.values.n_outputs
    cdef double *old = <double *>calloc(3 * n + 2 * m + 1, sizeof(double))
    if old == NULL:
        return False
    cdef double *now = old + n
    cdef double *pending = now + n
    cdef double *values = pending + n
    cdef double *kept = values + m
    cdef bint is_sound = False
    if truths == NULL:
        evaluate_field(before, old, rules.triggers)
    else:
        memcpy(old, truths, n * sizeof(double))
    for _ in range(MOST_FIRINGS):
        evaluate_field(state, now, rules.triggers)
        evaluate_field(state, values, rules.values)
        for e in range(n):
            if now[e] > old[e] or not rules.keeps_values[e]:
                for j in range(rules.ends[e - 1] if e else 0, rules.ends[e]):
                    kept[j] = values[j]
            pending[e] = now[e] > old[e] or (pending[e] and (now[e] or rules.persists[e]))
            old[e] = now[e]
        e = 0
        while e < n and not pending[e]:
            e += 1
        is_sound = e == n
        if is_sound or not assign(rules, e, kept, state):
            break
        pending[e] = False
    free(old)
    return is_sound


cdef bint assign(
    const Rules *rules, Py_ssize_t e, const double *values, double *state
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double value
    for j in range(rules.ends[e - 1] if e else 0, rules.ends[e]):
        value = rint(values[j]) + 0.0 if rules.is_count[j] else values[j]
        if not fabs(value - values[j]) <= NEARLY_WHOLE * max(1, value) or (
            rules.is_count[j] and value < 0
        ):
            return False
        state[rules.components[j]] = value
    return True


@cython.final
cdef class Events:
    """An `EventTable` of `_models/paths/formula_functions.py`, as a function of two states."""

    cdef Rules rules
    cdef object owners
    cdef readonly object capsule
    cdef readonly bint takes_data

    def __init__(self, table):
        cdef Evaluator triggers = Evaluator(table.triggers), values = Evaluator(table.values)
        n, m = triggers.routine.n_outputs, values.routine.n_outputs
        if not (
            n == len(table.ends) == len(table.persists) == len(table.keeps_values)
            and m == len(table.components) == len(table.is_count) == table.ends.max(initial=0)
            and table.components.max(initial=0) < table.triggers.dimension
        ):
            raise ValueError("the events do not fit their formulas")
        self.owners, self.takes_data = (table, triggers, values), True
        self.rules = Rules(
            &triggers.routine, &values.routine, <int32_t *>address(table.ends),
            <int32_t *>address(table.components), <uint8_t *>address(table.is_count),
            <uint8_t *>address(table.persists), <uint8_t *>address(table.keeps_values),
        )
        self.capsule = capsule_of(<void *>apply_events, &self.rules)

    def fire_at_start(self, const double[::1] truths, double[::1] state):
        """Fire the events of a start whose triggers count as `truths` before it.

        Return whether all went well.
        """
        cdef const Routine *triggers = self.rules.triggers
        if (truths.shape[0], state.shape[0]) != (triggers.n_outputs, triggers.dimension):
            raise ValueError("this state does not fit the events")
        return fire_events(&self.rules, NULL, &truths[0], &state[0])
