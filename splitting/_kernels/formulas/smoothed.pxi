# This file makes the Gibbs sweeps of the smoothed splitting method, with one state in each lane.
#
# A state has a number s in (-1, 1) for each variable, which is true where s is positive. A
# literal's *deficit* says how far it is from holding: max(0, -s) for a variable, and max(0, s) for
# its negation. A clause has the least deficit of its literals. The score is minus the sum of the
# clauses' deficits, and so is 0 exactly at a solution. The *slack* is the score less the level.

cdef inline void set_deficits(reals *deficits, Py_ssize_t variable, reals s) noexcept nogil:
    """Store the deficits of a variable's two literals, given its value `s`."""
    deficits[2 * variable] = larger(-s, all_reals(0))
    deficits[2 * variable + 1] = larger(s, all_reals(0))


cdef inline reals cost_of(reals deficit, const reals *caps, Py_ssize_t n) noexcept nogil:
    """Return the total deficit of a literal's `n` clauses, if the literal has this deficit.

    `caps` holds the deficit that each of those clauses would have without the literal.
    """
    cdef reals total = all_reals(0)
    cdef Py_ssize_t i
    for i in range(n):
        total = total + smaller(deficit, caps[i])
    return total


cdef inline reals affordable(reals slack, const reals *caps, Py_ssize_t n) noexcept nogil:
    """Return the largest deficit up to 1 whose `cost_of` is at most `slack`, by Newton's method.

    A lane that has converged stays put, so its result does not depend on the others.
    """
    cdef reals zero = all_reals(0), one = all_reals(1)
    cdef reals paid, rising, following, deficit = zero
    cdef Py_ssize_t i
    while True:
        paid = rising = zero
        for i in range(n):
            rising = rising + if_less(deficit, caps[i], one, zero)
            paid = paid + if_less(deficit, caps[i], zero, caps[i])
        following = if_less(zero, rising, smaller((slack - paid) / larger(rising, one), one), one)
        if not lanes_less(deficit, following):
            break
        deficit = larger(following, deficit)
    return deficit


# Plain pointers: with bounds checks on, Cython cannot compile a function that returns a vector
# and indexes a memoryview.
cdef struct Layout:
    const int32_t *literals
    const int32_t *clause_starts
    const int32_t *clauses
    const int32_t *literal_starts
    const double *priors
    Py_ssize_t n_variables, n_clauses


cdef class SmoothedFormula:
    """This sweeps and scores relaxed states, given a layout from `_models/sat/smoothed.py`."""

    cdef const int32_t[::1] literals, clause_starts, clauses, literal_starts
    cdef const double[::1] priors
    cdef Py_ssize_t most_clauses

    def __init__(self, layout):
        self.literals, self.clause_starts = layout.literals, layout.clause_starts
        self.clauses, self.literal_starts = layout.clauses, layout.literal_starts
        self.priors, self.most_clauses = layout.priors, layout.most_clauses

    def sweep(
        self, double[:, ::1] states, double[::1] scores, double level, int n_sweeps, uint64_t seed
    ):
        """Move each state in place, keeping its score at or above `level`, and write the score."""
        cdef Py_ssize_t n_variables = self.literal_starts.shape[0] // 2, n = states.shape[0]
        if states.shape[1] != n_variables or n != scores.shape[0]:
            raise ValueError("these states are not assignments of this formula")
        cdef Layout layout = Layout(
            &self.literals[0], &self.clause_starts[0], &self.clauses[0], &self.literal_starts[0],
            &self.priors[0], n_variables, self.clause_starts.shape[0] - 1,
        )
        cdef void *memory = allocate_slots(2 * n_variables + 2 * self.most_clauses + 2)
        cdef reals *deficits = <reals *>aligned_words(memory)
        cdef double[LANES] values
        cdef reals slack
        cdef Py_ssize_t v, lane, sweep, first = 0
        with nogil:
            while first < n:
                for v in range(n_variables):
                    for lane in range(LANES):
                        values[lane] = states[min(first + lane, n - 1), v]
                    set_deficits(deficits, v, load_reals(values))
                slack = -level - total_deficit(&layout, deficits)
                for sweep in range(n_sweeps):
                    for v in range(n_variables):
                        slack = redraw_smoothed(
                            &layout, v, deficits, slack,
                            counters_from(seed, (sweep * n_variables + v) * n + first),
                        )
                for v in range(n_variables):
                    store_reals(values, deficits[2 * v + 1] - deficits[2 * v])
                    for lane in range(min(<int>LANES, n - first)):
                        states[first + lane, v] = values[lane]
                # The score is summed afresh, so that a solution scores exactly 0. Rounding may put
                # it just under the level, so it is clamped.
                store_reals(values, 0.0 - total_deficit(&layout, deficits))
                for lane in range(min(<int>LANES, n - first)):
                    scores[first + lane] = max(values[lane], level)
                first += LANES
        free(memory)


cdef inline reals clause_deficit(
    const Layout *formula, Py_ssize_t clause, const reals *deficits
) noexcept nogil:
    """Return the least deficit among a clause's literals."""
    cdef reals least = all_reals(1)
    cdef Py_ssize_t i
    for i in range(formula.clause_starts[clause], formula.clause_starts[clause + 1]):
        least = smaller(deficits[formula.literals[i]], least)
    return least


cdef inline reals total_deficit(const Layout *formula, const reals *deficits) noexcept nogil:
    """Return the sum of the clauses' deficits, which is minus the score."""
    cdef reals total = all_reals(0)
    cdef Py_ssize_t clause
    for clause in range(formula.n_clauses):
        total = total + clause_deficit(formula, clause, deficits)
    return total


cdef inline reals redraw_smoothed(
    const Layout *formula, Py_ssize_t v, reals *deficits, reals slack, words counters
) noexcept nogil:
    """Redraw variable `v` from its prior, within what the slack allows. Return the new slack."""
    cdef Py_ssize_t i, first = formula.literal_starts[2 * v]
    cdef Py_ssize_t n_plain = formula.literal_starts[2 * v + 1] - first
    cdef Py_ssize_t n_negated = formula.literal_starts[2 * v + 2] - first - n_plain
    # The deficits that the variable's clauses would have without it.
    cdef reals *plain = deficits + 2 * formula.n_variables
    cdef reals *negated = plain + n_plain
    cdef reals was_false = deficits[2 * v], was_true = deficits[2 * v + 1]
    deficits[2 * v] = deficits[2 * v + 1] = all_reals(1)
    for i in range(n_plain + n_negated):
        plain[i] = clause_deficit(formula, formula.clauses[first + i], deficits)
    slack = slack + cost_of(was_false, plain, n_plain) + cost_of(was_true, negated, n_negated)
    cdef double prior = formula.priors[v]
    cdef reals down = affordable(slack, plain, n_plain) * (1 - prior)
    cdef reals up = affordable(slack, negated, n_negated) * prior
    cdef reals uniform = as_reals((scrambled(counters) >> 12) | 0x3FF0000000000000ULL) - 1.0
    cdef reals s = uniform * (down + up) - down
    cdef reals density = if_less(s, all_reals(0), all_reals(1 - prior), all_reals(prior))
    s = s / larger(density, all_reals(1e-300))
    set_deficits(deficits, v, s)
    slack = slack - cost_of(deficits[2 * v], plain, n_plain)
    return slack - cost_of(deficits[2 * v + 1], negated, n_negated)
