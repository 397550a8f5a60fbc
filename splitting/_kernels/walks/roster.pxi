# This file indexes the pool: each state's score and family, the queue of donors, and the genealogy.
# A family is the states that descend from one first draw. `docs/method.md` defines the symbols P_e,
# K_e, Z_e and V under "The interval".
#
# Entries from `head` on are the queue. Donors leave its front and their draws join its back, so on
# an atom each state gives one draw, and the draws form long chains. Entries before `head` have
# served as donors; they count again when the level rises.

cdef packed struct Entry:
    double score
    int32_t family
    int32_t slot  # the state's row in the pool's store


ENTRY = np.dtype([("score", np.float64), ("family", np.int32), ("slot", np.int32)])


cdef dict first_roster(scores, uint64_t seed):
    """Return the state of a new `Roster`, with one queued entry and one family for each score."""
    entries = np.empty(len(scores), ENTRY)
    entries["score"] = scores
    entries["family"] = entries["slot"] = np.arange(len(scores))
    return {
        "entries": entries,
        "head": 0,
        "stream": seed,
        "seen": np.ones(len(scores), np.int64),
        "influence": np.zeros(len(scores)),
        "baseline": 0.0,
    }


@cython.final
cdef class Roster:
    """A roster is the pool's index. Its argument comes from `first_roster`, or from `state`."""

    cdef Entry[::1] entries
    cdef Py_ssize_t size
    cdef Py_ssize_t head
    cdef uint64_t stream
    cdef int64_t[::1] seen  # states of each family at or above the level, dropped ones too (P_e)
    cdef int64_t[::1] kept  # scratch (K_e)
    cdef double[::1] influence  # Z_e
    cdef Py_ssize_t n_families  # the surviving families, which are renumbered as others die out
    # V, less the Z_e squared of the families that have died out
    cdef double baseline

    def __init__(self, state):
        self.entries = np.array(state["entries"])
        self.size = self.entries.shape[0]
        self.head = state["head"]
        self.stream = state["stream"]
        self.seen = np.array(state["seen"])
        self.kept = np.zeros_like(state["seen"])
        self.influence = np.array(state["influence"])
        self.n_families = self.seen.shape[0]
        self.baseline = state["baseline"]
        families = state["entries"]["family"]
        if not (
            0 <= self.head <= self.size
            and self.size
            and self.influence.shape[0] == self.seen.shape[0]
            and np.all((families >= 0) & (families < self.seen.shape[0]))
        ):
            raise ValueError("the pool's arrays do not fit together")

    def state(self):
        """Return all that is needed to rebuild the roster, with its arrays as views."""
        return {
            "entries": self.entries.base[:self.size],
            "head": self.head,
            "stream": self.stream,
            "seen": self.seen.base[:self.n_families],
            "influence": self.influence.base[:self.n_families],
            "baseline": self.baseline,
        }

    cdef int next_donors(self, Py_ssize_t n, Py_ssize_t *slots, double *scores) except -1:
        """Write the slots and scores of the first `n` in the queue, cycling if it is shorter."""
        cdef Py_ssize_t i, donor = self.head
        if self.head == self.size:
            raise ValueError("there are no donors")
        for i in range(n):
            slots[i] = self.entries[donor].slot
            scores[i] = self.entries[donor].score
            donor = donor + 1 if donor + 1 < self.size else self.head
        return 0

    cdef int admit(self, Py_ssize_t n, const double *scores, Py_ssize_t first_slot) except -1:
        """Queue `n` draws that were made from `next_donors`, and stored from `first_slot` on."""
        cdef Py_ssize_t i, donor = self.head
        cdef int32_t family
        if self.head == self.size:
            raise ValueError("there are no donors")
        if self.size + n > self.entries.shape[0]:
            larger = np.empty(2 * (self.size + n), ENTRY)
            larger[:self.size] = self.entries.base[:self.size]
            self.entries = larger
        for i in range(n):
            family = self.entries[donor].family
            self.seen[family] += 1
            self.entries[self.size + i] = Entry(scores[i], family, <int32_t>(first_slot + i))
            donor = donor + 1 if donor + 1 < self.size else self.head
        self.head = min(self.head + n, self.size)
        self.size += n
        return 0

    cdef void compact(self, double level, Py_ssize_t *slots) noexcept:
        """Forget the served entries that are not above `level`, and renumber the slots from 0.

        The survivors' former slots are written to `slots`. The order is kept, so this never changes
        a result.
        """
        cdef Py_ssize_t i, size = 0, queued = self.size - self.head
        cdef Entry entry
        for i in range(self.size):
            entry = self.entries[i]
            slots[size] = entry.slot
            entry.slot = <int32_t>size
            self.entries[size] = entry
            size += (i >= self.head) | (entry.score > level)
        self.size = size
        self.head = size - queued

    cdef tuple rise(self, double level):
        """Keep the entries at or above `level`, and queue them all in random order.

        Return the excess variance and the effective number of families, as `weigh_families` does.
        """
        diagnosis = self.weigh_families(level, True)
        cdef Py_ssize_t i, other, size = 0
        cdef Entry entry
        # These are copied to locals, or the compiler would read them again after each store.
        cdef Entry *entries = &self.entries[0]
        cdef const int64_t *numbers = &self.kept[0]
        cdef uint64_t stream = self.stream
        cdef double score
        cdef int32_t slot
        for i in range(self.size):
            score, slot = entries[i].score, entries[i].slot
            entries[size].family = <int32_t>numbers[entries[i].family]
            entries[size].score, entries[size].slot = score, slot
            size += score >= level
        for i in range(1, size):
            other = <Py_ssize_t>(((splitmix(&stream) >> 30) * <uint64_t>(i + 1)) >> 34)
            entry = entries[i]
            entries[i] = entries[other]
            entries[other] = entry
        self.size, self.stream = size, stream
        self.head = 0
        return diagnosis

    cdef tuple weigh_families(self, double level, bint commit):
        """Return the excess variance of log p, and the effective number of families, at `level`.

        With `commit`, the genealogy is updated for the rise to that level, and each surviving
        family's new number is left in `kept`.
        """
        cdef Py_ssize_t i, n_living = 0
        cdef int64_t kept, n_seen = 0, n_kept = 0
        cdef double influence, influence_squares = 0, size_squares = 0, extinct_squares = 0
        for i in range(self.n_families):
            n_seen += self.seen[i]
            self.kept[i] = 0
        cdef const Entry *entries = &self.entries[0]
        cdef int64_t *counts = &self.kept[0]
        for i in range(self.size):
            kept = entries[i].score >= level
            counts[entries[i].family] += kept
            n_kept += kept
        if n_kept == 0:
            return 0.0, 0.0
        cdef double per_kept = 1.0 / n_kept, per_seen = 1.0 / n_seen
        cdef double baseline = self.baseline + per_kept - per_seen
        for i in range(self.n_families):
            kept = self.kept[i]
            influence = self.influence[i] + kept * per_kept - self.seen[i] * per_seen
            influence_squares += influence * influence
            size_squares += <double>kept * kept
            if commit:
                self.influence[n_living], self.seen[n_living] = influence, kept
                self.kept[i] = n_living
                n_living += kept > 0
                extinct_squares += influence * influence * (kept == 0)
        if commit:
            self.n_families, self.baseline = n_living, baseline - extinct_squares
        return max(0.0, influence_squares - baseline), <double>n_kept * n_kept / size_squares
