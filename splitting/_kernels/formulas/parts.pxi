# This file finds a formula's independent parts (connected components), and counts the solutions of
# each by enumeration where that is quick.

cdef class Parts:
    """This enumerates the solutions of a formula's independent parts, by backtracking.

    Variables must be numbered part by part, and clauses sorted by their last variable.
    `first_clauses[v]` is the first clause whose last variable is `v` or later, and `chances` holds
    each literal's weight.
    """

    cdef const int32_t[::1] codes
    cdef const int64_t[::1] clause_starts, first_clauses
    cdef const double[::1] chances
    cdef uint8_t[::1] true
    cdef double[::1] products
    cdef readonly int64_t work

    def __init__(self, codes, clause_starts, first_clauses, chances):
        self.codes, self.chances = codes, chances
        self.clause_starts, self.first_clauses = clause_starts, first_clauses
        self.true, self.products = np.zeros(len(chances), np.uint8), np.empty(len(chances) + 1)

    def count(
        self, const int64_t[::1] ends, int64_t each, int64_t total, uint8_t[:, ::1] solutions
    ):
        """Return a row for each part: its number of solutions, and their total weight.

        `ends` says where each part's variables end. A part may take `each` units of work, and far
        less once `total` is spent; its row is -1 if the work ran out. `solutions` has a row for
        each variable, and its columns are filled with solutions, in proportion to their weights.
        """
        cdef double[:, ::1] results = np.full((ends.shape[0], 2), -1.0)
        cdef Py_ssize_t part, first = 0
        for part in range(ends.shape[0]):
            if self.visit(first, ends[part], self.work + each, &results[part, 0], None, 0):
                if results[part, 0]:
                    self.visit(
                        first, ends[part], 2**62, &results[part, 0], solutions, results[part, 1]
                    )
            else:
                results[part, 0] = -1
            first = ends[part]
            if self.work > total:
                each = min(each, 64 * (ends[min(part + 1, ends.shape[0] - 1)] - first))
        return results.base

    cdef bint visit(
        self, Py_ssize_t first, Py_ssize_t end, int64_t until, double *result,
        uint8_t[:, ::1] solutions, double weight,
    ) noexcept:
        """Enumerate the part with the variables `first` to `end - 1`, while `work < until`.

        Return whether it was finished, and if so write its count and weight to `result`. If its
        total `weight` is given from an earlier pass, also pick a systematic sample of `solutions`.
        """
        cdef Py_ssize_t i, variable = first, n_picked = 0
        cdef Py_ssize_t n_wanted = solutions.shape[1] if weight else 0
        cdef double count = 0, total = 0
        cdef int value = 0
        self.products[first] = 1
        while self.work < until:
            self.true[2 * variable], self.true[2 * variable + 1] = value, not value
            i = 2 * variable + 1 - value
            self.products[variable + 1] = self.products[variable] * self.chances[i]
            if self.holds(variable):
                if variable + 1 < end:
                    variable, value = variable + 1, 0
                    continue
                count, total = count + 1, total + self.products[end]
                while n_picked < n_wanted and (n_picked + 0.5) * weight <= total * n_wanted:
                    for i in range(first, end):
                        solutions[i, n_picked] = self.true[2 * i]
                    n_picked += 1
            while variable >= first and self.true[2 * variable]:
                variable -= 1
            if variable < first:
                result[0], result[1] = count, total
                return True
            value = 1
        return False

    cdef inline bint holds(self, Py_ssize_t variable) noexcept:
        """Return whether the present assignment satisfies the clauses that end at this variable."""
        cdef Py_ssize_t clause, i
        self.work += 1
        for clause in range(self.first_clauses[variable], self.first_clauses[variable + 1]):
            i = self.clause_starts[clause]
            while i < self.clause_starts[clause + 1] and not self.true[self.codes[i]]:
                i += 1
            self.work += 1 + i - self.clause_starts[clause]
            if i == self.clause_starts[clause + 1]:
                return False
        return True


def ordered_by_part(const int32_t[::1] codes, const int64_t[::1] lengths, Py_ssize_t n):
    """Return the used variables, grouped by independent part, and the index where each part ends.

    Within a part the order is breadth-first, so that a variable is near those it shares clauses
    with.
    """
    check_clauses(codes, lengths, n)
    cdef const int64_t[::1] starts = np.append(0, np.cumsum(lengths)).astype(np.int64)
    cdef int32_t[::1] heads = np.full(n, -1, np.int32), order = np.empty(n, np.int32)
    cdef int32_t[::1] links = np.empty_like(codes), owners = np.empty_like(codes)
    cdef uint8_t[::1] listed = np.zeros(n, np.uint8), met = np.zeros(lengths.shape[0], np.uint8)
    cdef Py_ssize_t clause, i, place, root, size = 0, done = 0
    for clause in range(lengths.shape[0]):
        for i in range(starts[clause], starts[clause + 1]):
            links[i], owners[i] = heads[codes[i] >> 1], clause
            heads[codes[i] >> 1] = i
    ends = []
    for root in range(n):
        if listed[root] or heads[root] < 0:
            continue
        order[size], listed[root] = root, True
        size += 1
        while done < size:
            place = heads[order[done]]
            while place >= 0:
                clause = owners[place]
                for i in range(starts[clause], starts[clause + 1 - met[clause]]):
                    if not listed[codes[i] >> 1]:
                        order[size], listed[codes[i] >> 1] = codes[i] >> 1, True
                        size += 1
                met[clause], place = True, links[place]
            done += 1
        ends.append(size)
    return order.base[:size], np.array(ends, np.int64)
