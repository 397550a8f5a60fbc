# Events change a state at once when their triggers turn from false to true. The rules are those of
# SBML Level 3 for events with no delay. See `Event` in `_models/networks/network.py`.

cdef enum:
    MOST_FIRINGS = 10000  # after this many at one moment, the events are taken to loop for ever
    FEW_EVENTS = 64  # up to this many triggers are tested without allocating memory

cdef double NEARLY_WHOLE = 1e-9  # a count's relative distance from a whole number that is forgiven


cdef struct Rules:
    Routine *triggers
    Routine *values  # computes the values of all the assignments, event after event
    const int32_t *ends  # for each event, the index at which its assignments end
    const int32_t *components  # for each assignment, the component that it sets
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
    """Fire triggered events on `state`, in order of priority, until none is pending.

    The triggers' earlier values are `truths`, or if that is NULL their values at `before`. Return
    False if an assignment is invalid, the events never stop, or memory runs out.
    """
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
    """Make the assignments of event `e`. Return False if a value or a count is invalid."""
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
    """This makes an `EventTable` into a C function of the states before and after a move.

    The table is defined in `_models/paths/formula_functions.py`.
    """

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
        """Fire the events of time 0 on `state`, and return whether they succeeded.

        `truths` are the values that the triggers count as having before the start.
        """
        cdef const Routine *triggers = self.rules.triggers
        if (truths.shape[0], state.shape[0]) != (triggers.n_outputs, triggers.dimension):
            raise ValueError("this state does not fit the events")
        return fire_events(&self.rules, NULL, &truths[0], &state[0])
