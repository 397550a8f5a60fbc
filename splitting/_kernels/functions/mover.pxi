# This file makes a batch of draws for the walks: it takes a few Markov steps from each donor, and
# tunes their size and number. `_models/function/moves.py` has the moves, and the tuning's targets.

@cython.final
cdef class Mover:
    """A mover draws above a level for a `FunctionModel`, by following a `Plan` of moves."""

    cdef tuple moves
    cdef Scorer scorer
    cdef Chains chains
    cdef Py_ssize_t fixed_steps, block_rows
    cdef double sign, correlation, fresh_acceptance, full_gain, least_steps, first_steps, most_steps

    def __init__(self, plan, Scorer scorer, double sign):
        self.moves, self.fixed_steps, self.block_rows = plan.moves, plan.n_steps, plan.block_rows
        self.correlation, self.fresh_acceptance = plan.correlation, plan.fresh_acceptance
        self.least_steps, self.first_steps, self.most_steps = plan.step_range
        self.full_gain = plan.full_gain
        self.scorer, self.sign = scorer, sign

    def move(self, states, scores, double level, context):
        """Move the states and their scores in place, keeping the scores at or above `level`.

        The sizes and the number of the steps are read from `context.tuning`, and updated there.
        """
        cdef dict tuning = context.tuning
        cdef double tuned_steps = tuning.get("n_steps", self.first_steps)
        cdef Py_ssize_t block, n = len(scores), n_blocks = 1 + n // self.block_rows
        cdef Py_ssize_t n_steps = self.fixed_steps, turn = int(tuning.get("turn", 0))
        if not n_steps:
            n_steps = 1 if tuning.get("independent") else <Py_ssize_t>rint(tuned_steps)
        if context.budget.watched:
            context.check(n * n_steps)
        if n == 0:
            return
        cdef const double *moved = doubles(scores, n, True)
        cdef double *before = <double *>malloc(2 * n * sizeof(double))
        if before == NULL:
            raise MemoryError
        try:
            memcpy(before, moved, n * sizeof(double))
            for block in range(n_blocks):
                if n_blocks == 1:
                    self.hold(states, scores)
                else:
                    rows = slice(n * block // n_blocks, n * (block + 1) // n_blocks)
                    self.hold(states[rows], scores[rows])
                self.step(self.chains, turn, n_steps, level, context)
            tuning["turn"] = (turn + n_steps) % len(self.moves)
            tuning["n_steps"] = self.steps_after(tuned_steps, before, moved, n)
        finally:
            free(before)

    cdef hold(self, states, scores):
        """Point `self.chains` at these states and scores, reusing its buffer if the size fits."""
        if self.chains is not None and self.chains.n == len(scores):
            self.chains.hold(states, scores)
        else:
            self.chains = Chains(states, scores, self.sign)

    cdef step(self, Chains chains, Py_ssize_t turn, Py_ssize_t n_steps, double level, context):
        """Take `n_steps` steps of every chain, starting at move number `turn` of the cycle."""
        cdef dict tuning = context.tuning
        cdef Py_ssize_t step, n_accepted = 0
        cdef double size = 1, acceptance, smallest
        cdef bint direct = self.scorer.is_direct(context)
        next_seed = context.rng.bit_generator.random_raw
        for step in range(turn, turn + n_steps):
            name, propose, smallest, acceptance = self.moves[step % len(self.moves)]
            size = tuning.get(name, 1.0)
            if propose is None:
                chains.crank_nicolson(size, next_seed())
            else:
                propose(chains, size, context)
            n_accepted = self.scorer.settle(chains, level, context, direct)
            tuning[name] = max(smallest, resized(size, n_accepted, chains.n, acceptance))
        cdef bint fresh = size == 1 and len(self.moves) == 1
        tuning["independent"] = fresh and n_accepted > self.fresh_acceptance * chains.n

    cdef double steps_after(
        self, double steps, double *before, const double *after, Py_ssize_t n
    ) noexcept:
        """Return the tuned number of steps, given `n` scores before and after `steps` steps.

        The number grows if the scores stayed too correlated. The correlation is that of lying above
        the median, which suits ties and infinities too. `before` must have room for `2 * n` values,
        since its second half is scratch space.
        """
        cdef Py_ssize_t i, n_above = 0, n_changed = 0
        cdef double median = select(before, n, n // 2, before + n)
        for i in range(n):
            n_above += (before[i] > median) + (after[i] > median)
            n_changed += (before[i] > median) != (after[i] > median)
        if not 0 < n_above < 2 * n:
            return steps
        cdef double share = <double>n_above / (2 * n), spread = share * (1 - share)
        cdef double correlation = 1 - n_changed / (2 * n * spread)
        steps *= exp(min(1.0, n * spread / self.full_gain) * (correlation - self.correlation))
        return min(self.most_steps, max(self.least_steps, steps))


cdef double select(
    const double *values, Py_ssize_t n, Py_ssize_t rank, double *scratch
) noexcept nogil:
    """Return the value at index `rank` in the sorted order of `n` values.

    This is quickselect, with no branch on the values. `scratch` must have room for `n`.
    """
    cdef Py_ssize_t i, n_under, n_over, size
    cdef double pivot, value, a, b
    while True:
        a, b = values[n // 4], values[n // 2]
        pivot = max(min(a, b), min(max(a, b), values[3 * n // 4]))
        n_under = n_over = 0
        for i in range(n):
            n_under += values[i] < pivot
            n_over += values[i] > pivot
        if n_under <= rank < n - n_over:
            return pivot
        size = 0
        if rank < n_under:
            for i in range(n):
                value = values[i]
                scratch[size] = value
                size += value < pivot
        else:
            rank -= n - n_over
            for i in range(n):
                value = values[i]
                scratch[size] = value
                size += value > pivot
        values, n = scratch, size
