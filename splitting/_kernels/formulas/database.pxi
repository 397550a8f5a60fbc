# This file stores clauses that can be added and removed, with unit propagation and subsumption.
#
# All the literals lie end to end in one list, the arena, and never move: a clause that changes is
# marked dead and added anew. Each literal has a linked list of its places in the arena, from which
# dead places are dropped as they are met.

cdef enum:
    MOST_COMPARED = 400  # the most clauses that one new clause is compared with


cdef class Database:
    """A database holds clauses over `n` variables, and the literals that they are known to force.

    `work` counts the literals visited, so that a caller can bound a pass. `contradicted` says that
    the formula has been found to have no solution.
    """

    cdef List arena, owners, links  # for each place: the literal, its clause, the next place
    cdef List starts, free_counts  # for each clause; one that is dead has no free literals
    cdef List trail, shortened, found, scratch, touched
    cdef List undo, undo_lengths  # the clauses of eliminated variables, for `extend`
    cdef int32_t[::1] heads, counts
    cdef uint8_t[::1] true, marks, is_touched
    cdef Py_ssize_t propagated, compared, next_touched
    cdef readonly int64_t work
    cdef readonly bint contradicted

    def __init__(self, const int32_t[::1] codes, const int64_t[::1] lengths, Py_ssize_t n):
        self.heads, self.counts = np.full(2 * n, -1, np.int32), np.zeros(2 * n, np.int32)
        self.true, self.marks = np.zeros((2, 2 * n), np.uint8)
        self.is_touched = np.zeros(n, np.uint8)
        check_clauses(codes, lengths, n)
        push(&self.starts, 0)
        cdef Py_ssize_t clause, i, first = 0
        for clause in range(lengths.shape[0]):
            self.scratch.size = 0
            for i in range(first, first + lengths[clause]):
                push(&self.scratch, codes[i])
            self.add(self.scratch.items, self.scratch.size)
            first += lengths[clause]

    def __dealloc__(self):
        free(self.arena.items)
        free(self.owners.items)
        free(self.links.items)
        free(self.starts.items)
        free(self.free_counts.items)
        free(self.trail.items)
        free(self.shortened.items)
        free(self.found.items)
        free(self.scratch.items)
        free(self.touched.items)
        free(self.undo.items)
        free(self.undo_lengths.items)

    def clauses(self):
        """Return the codes and the lengths of the clauses that remain."""
        lengths, living = np.diff(as_array(&self.starts)), as_array(&self.free_counts) > 0
        return as_array(&self.arena)[np.repeat(living, lengths)], lengths[living].astype(np.int64)

    def units(self):
        """Return the codes of the literals that have been forced true."""
        return as_array(&self.trail)

    def removed_clauses(self):
        """Return the codes and the lengths of the eliminated variables' clauses, for `extend`."""
        return as_array(&self.undo), as_array(&self.undo_lengths).astype(np.int64)

    cdef inline const int32_t *literals(self, Py_ssize_t clause) noexcept:
        """Return a pointer to a clause's codes, which is valid until another clause is added."""
        return self.arena.items + self.starts.items[clause]

    cdef inline Py_ssize_t length(self, Py_ssize_t clause) noexcept:
        return self.starts.items[clause + 1] - self.starts.items[clause]

    cdef int add(self, int32_t *codes, Py_ssize_t n) except -1:
        """Add a clause without its false literals, unless it is satisfied. A unit is assigned.

        The `n` codes must be of distinct variables, and are overwritten.
        """
        cdef Py_ssize_t i, size = 0
        self.work += n
        for i in range(n):
            if self.true[codes[i]]:
                return 0
            codes[size] = codes[i]
            size += not self.true[codes[i] ^ 1]
        if size < 2:
            return self.assign(codes[0] if size else -1)
        for i in range(size):
            push(&self.links, self.heads[codes[i]])
            self.heads[codes[i]] = <int32_t>self.arena.size
            push(&self.arena, codes[i])
            push(&self.owners, self.free_counts.size)
            self.counts[codes[i]] += 1
            self.touch(codes[i] >> 1)
        push(&self.starts, self.arena.size)
        return push(&self.free_counts, size)

    cdef int assign(self, int32_t code) except -1:
        """Force a literal true, and queue it for propagation. A code of -1 is a contradiction."""
        if code < 0:
            self.contradicted = True
            return 0
        self.true[code] = True
        return push(&self.trail, code)

    cdef inline int touch(self, Py_ssize_t variable) except -1:
        """Queue a variable whose clauses have changed, to be considered for elimination."""
        if not self.is_touched[variable]:
            self.is_touched[variable] = True
            push(&self.touched, variable)
        return 0

    cdef int remove(self, Py_ssize_t clause) except -1:
        """Mark a clause dead, and update its literals' counts."""
        cdef Py_ssize_t i
        self.free_counts.items[clause] = 0
        self.work += self.length(clause)
        for i in range(self.length(clause)):
            self.counts[self.literals(clause)[i]] -= 1
            self.touch(self.literals(clause)[i] >> 1)
        return 0

    cdef int replace(self, Py_ssize_t clause, int32_t dropped) except -1:
        """Replace a clause by a copy without its false literals or `dropped` (-1 for none)."""
        cdef Py_ssize_t i
        self.scratch.size = 0
        for i in range(self.length(clause)):
            if self.literals(clause)[i] != dropped:
                push(&self.scratch, self.literals(clause)[i])
        self.remove(clause)
        return self.add(self.scratch.items, self.scratch.size)

    cdef int find(self, int32_t code) except -1:
        """Append to `found` the living clauses that hold this literal, newest first."""
        cdef int32_t *link = &self.heads[code]
        while link[0] >= 0:
            self.work += 1
            if self.free_counts.items[self.owners.items[link[0]]]:
                push(&self.found, self.owners.items[link[0]])
                link = &self.links.items[link[0]]
            else:
                link[0] = self.links.items[link[0]]
        return 0

    cdef int propagate(self) except -1:
        """Apply the forced literals to the clauses, until no more are forced (unit propagation).

        A long clause only has its free literals counted down, and is rewritten once at the end.
        """
        cdef Py_ssize_t i, clause, n_satisfied
        while self.propagated < self.trail.size and not self.contradicted:
            self.found.size = 0
            self.find(self.trail.items[self.propagated])
            n_satisfied = self.found.size
            self.find(self.trail.items[self.propagated] ^ 1)
            self.propagated += 1
            for i in range(self.found.size):
                clause = self.found.items[i]
                if i < n_satisfied:
                    self.remove(clause)
                elif self.free_counts.items[clause] == 2:
                    self.replace(clause, -1)
                else:
                    self.free_counts.items[clause] -= 1
                    push(&self.shortened, clause)
        for i in range(self.shortened.size):
            if self.free_counts.items[self.shortened.items[i]]:
                self.replace(self.shortened.items[i], -1)
        self.shortened.size = 0
        return 0

    cdef int subsume_with(self, Py_ssize_t clause) except -1:
        """Remove the clauses that contain this one, and shorten those that do but for one sign.

        These steps are subsumption and self-subsuming resolution.
        """
        cdef Py_ssize_t i, j, other, n_same, n_opposite, n = self.length(clause)
        cdef int32_t code, opposite = 0, rarest = self.literals(clause)[0]
        for i in range(n):
            code = self.literals(clause)[i]
            if self.occurrences(code) < self.occurrences(rarest):
                rarest = code
        if self.occurrences(rarest) > MOST_COMPARED:
            return 0
        self.found.size = 0
        self.find(rarest)
        self.find(rarest ^ 1)
        self.mark(clause, True)
        for i in range(self.found.size):
            other, n_same, n_opposite = self.found.items[i], 0, 0
            if other == clause or not n <= self.length(other) <= n + <int>MOST_COMPARED:
                continue
            self.work += self.length(other)
            for j in range(self.length(other)):
                code = self.literals(other)[j]
                n_same += self.marks[code]
                if self.marks[code ^ 1]:
                    n_opposite, opposite = n_opposite + 1, code
            if n_same == n:
                self.remove(other)
            elif n_same == n - 1 and n_opposite == 1:
                self.replace(other, opposite)
        self.mark(clause, False)
        return 0

    cdef inline Py_ssize_t occurrences(self, int32_t code) noexcept:
        """Return the number of clauses that hold the literal's variable, with either sign."""
        return self.counts[code] + self.counts[code ^ 1]

    cdef inline void mark(self, Py_ssize_t clause, bint value) noexcept:
        """Set `marks` to `value` for each of a clause's literals."""
        cdef Py_ssize_t i
        for i in range(self.length(clause)):
            self.marks[self.literals(clause)[i]] = value
