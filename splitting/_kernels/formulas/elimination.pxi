# This file eliminates variables by resolution. That keeps the count only for a variable that the
# others define, which means that each assignment of the others leaves it at most one value.

cdef enum:
    MOST_PAIRS = 2500  # the most pairs of clauses to resolve for one variable
    LONGEST_RESOLVENT = 40
    TABLE_VARIABLES = 12
    TABLE_WORDS = 64  # the words that hold a truth table of TABLE_VARIABLES variables

# These are the truth-table columns of the first six variables, which vary within a word.
cdef uint64_t[6] COLUMNS = [
    0xAAAAAAAAAAAAAAAAULL, 0xCCCCCCCCCCCCCCCCULL, 0xF0F0F0F0F0F0F0F0ULL,
    0xFF00FF00FF00FF00ULL, 0xFFFF0000FFFF0000ULL, 0xFFFFFFFF00000000ULL,
]


cdef inline uint64_t bit_of(Py_ssize_t word, Py_ssize_t place) noexcept:
    """Return a word of all ones if bit `place` of `word` is set, and otherwise 0."""
    return 0 - <uint64_t>((word >> place) & 1)


@cython.final
cdef class Simplifier(Database):
    """A simplifier propagates units, removes subsumed clauses, and eliminates defined variables.

    Call `allow` first, and then `run` until it returns True.
    """

    cdef List in_gate, resolvents, gone
    cdef const uint8_t[::1] allowed
    cdef bint known_defined
    cdef Py_ssize_t growth, split
    cdef Py_ssize_t[2] ends

    def __dealloc__(self):
        free(self.in_gate.items)
        free(self.resolvents.items)
        free(self.gone.items)

    def eliminated(self):
        """Return the indices of the variables that have been eliminated."""
        return as_array(&self.gone)

    def allow(self, const uint8_t[::1] allowed, bint known_defined, Py_ssize_t growth):
        """Let the flagged variables be eliminated, if each adds no more than `growth` clauses.

        `known_defined` says that they have been proven to be defined. If `growth` is negative, only
        variables that leave no resolvent are eliminated: gates that nothing reads. Subsumption then
        waits, since it can hide a definition.
        """
        if allowed.shape[0] != self.is_touched.shape[0]:
            raise ValueError("there must be a flag for each variable")
        self.allowed, self.known_defined, self.growth = allowed, known_defined, growth
        cdef Py_ssize_t variable
        for variable in range(allowed.shape[0]):
            self.touch(variable)

    def run(self, int64_t until):
        """Simplify until nothing is left to do (return True) or `work` reaches `until` (False)."""
        cdef Py_ssize_t variable
        while not self.contradicted:
            if self.propagated < self.trail.size:
                self.propagate()
            elif self.work >= until:
                return False
            elif self.compared < self.free_counts.size and self.growth >= 0:
                self.compared += 1
                if self.free_counts.items[self.compared - 1]:
                    self.subsume_with(self.compared - 1)
            elif self.next_touched < self.touched.size:
                variable = self.touched.items[self.next_touched]
                self.next_touched += 1
                if self.allowed[variable]:
                    self.eliminate(<int32_t>(2 * variable))
                self.is_touched[variable] = False
            else:
                break
        return True

    cdef int eliminate(self, int32_t code) except -1:
        """Replace the clauses of this literal's variable by their resolvents, if that is allowed.

        The variable must be defined by the others, and must not add too many clauses.
        """
        cdef Py_ssize_t i, j, n_true = self.counts[code], n = self.occurrences(code)
        if not 0 < n_true < n or n_true * (n - n_true) > MOST_PAIRS:
            return 0
        self.found.size = self.in_gate.size = self.resolvents.size = 0
        self.find(code)
        self.find(code ^ 1)
        self.split = n_true
        for i in range(n):
            if self.length(self.found.items[i]) > MOST_PAIRS:
                return 0
            push(&self.in_gate, False)
        cdef bint gate = self.find_gate(code, 0, n_true, n_true, n)
        gate = gate or self.find_gate(code ^ 1, n_true, n, 0, n_true)
        if not (gate or self.known_defined or self.leaves_one_value(code)):
            return 0
        cdef Py_ssize_t n_resolvents = 0
        for i in range(n_true):
            self.mark(self.found.items[i], True)
            for j in range(n_true, n):
                # With a gate, the other pairs are tautologies or implied.
                if not gate or self.in_gate.items[i] != self.in_gate.items[j]:
                    n_resolvents += self.resolve(self.found.items[i], self.found.items[j], code)
            self.mark(self.found.items[i], False)
            if n_resolvents > (n + self.growth if self.growth >= 0 else 0):
                return 0
        for i in range(n):
            self.retire(self.found.items[i], code ^ (i >= n_true))
        i = 0
        while i < self.resolvents.size:
            j = self.resolvents.items[i]
            self.add(self.resolvents.items + i + 1, j)
            i += j + 1
        return push(&self.gone, code >> 1)

    cdef bint find_gate(
        self, int32_t code, Py_ssize_t first, Py_ssize_t last, Py_ssize_t start, Py_ssize_t end
    ) noexcept:
        """Return whether the clauses define the literal as an AND gate, and flag them in `in_gate`.

        `found[first:last]` are the clauses with the literal, and `found[start:end]` those with its
        negation. There is a gate if, in one of the first, every other literal is the negation of
        one that the literal implies by a binary clause.
        """
        cdef Py_ssize_t i, j, clause, long_one = -1
        self.mark_implied(code, start, end, True)
        for i in range(first, last):
            clause, j = self.found.items[i], 0
            while j < self.length(clause) and (
                self.literals(clause)[j] == code or self.marks[self.literals(clause)[j] ^ 1]
            ):
                j += 1
            if j == self.length(clause):
                long_one, self.in_gate.items[i] = clause, True
                break
        self.mark_implied(code, start, end, False)
        if long_one < 0:
            return False
        self.mark(long_one, True)
        for i in range(start, end):
            clause = self.found.items[i]
            if self.length(clause) == 2:
                self.in_gate.items[i] = self.marks[self.partner(clause, code ^ 1) ^ 1]
        self.mark(long_one, False)
        return True

    cdef inline int32_t partner(self, Py_ssize_t clause, int32_t code) noexcept:
        """Return the other literal of a binary clause that holds `code`."""
        return self.literals(clause)[0] ^ self.literals(clause)[1] ^ code

    cdef void mark_implied(
        self, int32_t code, Py_ssize_t start, Py_ssize_t end, bint value
    ) noexcept:
        """Set `marks` for the literals that `code` implies by binary clauses.

        Only the clauses in `found[start:end]` are read.
        """
        cdef Py_ssize_t i
        for i in range(start, end):
            if self.length(self.found.items[i]) == 2:
                self.marks[self.partner(self.found.items[i], code ^ 1)] = value

    cdef bint leaves_one_value(self, int32_t code) noexcept:
        """Return whether a truth table proves that the clauses in `found` define this variable.

        They do if, with the variable struck out, some of them cannot all hold at once.
        """
        cdef uint64_t[TABLE_WORDS] possible
        cdef int32_t[TABLE_VARIABLES] variables
        cdef Py_ssize_t i, j, word, clause, n_new, n = 0
        cdef uint64_t holds, column, left = 1
        cdef int32_t other
        memset(possible, 255, sizeof(possible))
        for i in range(self.found.size):
            # Oldest first, since a circuit's definition comes before its uses.
            clause, n_new = self.oldest_left(i), 0
            for j in range(self.length(clause)):
                other = self.literals(clause)[j] & ~1
                n_new += other != code and not self.marks[other]
            if n + n_new > TABLE_VARIABLES:
                continue
            for j in range(self.length(clause)):
                other = self.literals(clause)[j] & ~1
                if other != code and not self.marks[other]:
                    variables[n], self.marks[other] = other, n + 1
                    n += 1
            left = 0
            self.work += self.length(clause) << max(0, n - 6)
            for word in range(1 << max(0, n - 6)):
                holds = 0
                for j in range(self.length(clause)):
                    other = self.literals(clause)[j]
                    if other & ~1 != code:
                        n_new = self.marks[other & ~1] - 1
                        column = COLUMNS[n_new] if n_new < 6 else bit_of(word, n_new - 6)
                        holds |= ~column if other & 1 else column
                possible[word] &= holds
                left |= possible[word]
            for word in range(1 << max(0, n - 6), <int>TABLE_WORDS):
                possible[word] = possible[word & (1 << max(0, n - 6)) - 1]
            if not left:
                break
        for i in range(n):
            self.marks[variables[i]] = False
        return not left

    cdef Py_ssize_t oldest_left(self, Py_ssize_t turn) noexcept:
        """Return the oldest clause of `found` that has not been returned since `turn` was 0.

        `found` is two runs, each from its newest clause to its oldest, so they are merged from
        their ends.
        """
        if turn == 0:
            self.ends[1], self.ends[0] = self.found.size, self.split
        cdef int side = self.ends[0] == 0 or (
            self.ends[1] > self.split
            and self.found.items[self.ends[1] - 1] < self.found.items[self.ends[0] - 1]
        )
        self.ends[side] -= 1
        return self.found.items[self.ends[side]]

    cdef Py_ssize_t resolve(self, Py_ssize_t marked, Py_ssize_t other, int32_t code) except -1:
        """Append the resolvent of two clauses on `code` to `resolvents`, after its length.

        The first clause's literals must be marked. Return what the resolvent counts for against the
        growth limit: 0 for a tautology, more than the limit if it is too long, and otherwise 1.
        """
        cdef Py_ssize_t i, first = self.resolvents.size
        cdef int32_t literal
        self.work += self.length(marked) + self.length(other)
        push(&self.resolvents, 0)
        for i in range(self.length(other)):
            literal = self.literals(other)[i]
            if literal != code ^ 1 and self.marks[literal ^ 1]:
                self.resolvents.size = first
                return 0
            if literal != code ^ 1 and not self.marks[literal]:
                push(&self.resolvents, literal)
        for i in range(self.length(marked)):
            if self.literals(marked)[i] != code:
                push(&self.resolvents, self.literals(marked)[i])
        i = self.resolvents.size - first - 1
        self.resolvents.items[first] = <int32_t>i
        cdef Py_ssize_t longest = max(
            self.length(marked), self.length(other), <int>LONGEST_RESOLVENT
        )
        return 1 if i <= longest else <int>MOST_PAIRS + self.growth + 2

    cdef int retire(self, Py_ssize_t clause, int32_t pivot) except -1:
        """Remove a clause, and save it with its literal `pivot` first, for `extend`."""
        cdef Py_ssize_t i
        push(&self.undo, pivot)
        for i in range(self.length(clause)):
            if self.literals(clause)[i] != pivot:
                push(&self.undo, self.literals(clause)[i])
        push(&self.undo_lengths, self.length(clause))
        return self.remove(clause)
