"""List the states of a chain as they are found, with the jumps between them.

A state is held as its offset from the start, with each component counted in the greatest common
divisor of its changes. Its hash is linear in that offset, so a neighbour's takes one addition.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, llabs, realloc
from libc.string cimport memcmp, memcpy, memset

from splitting._kernels.paths.callback cimport *
from splitting._kernels.vectors.splitmix cimport splitmix

import numpy as np

# These are the kinds of state.
cpdef enum:
    NEW = 0  # found, but not yet classified
    CUT = 1  # a path goes on from it, but its jumps have not been followed
    LIVE = 2  # its jumps have been followed
    TARGET = 3  # a path ends there, in the event
    STOP = 4  # a path ends there, outside the event


cdef struct Node:
    uint64_t hash
    int64_t first  # the index of the state's first jump in `heads` and `rates`
    int32_t n_jumps
    uint8_t kind


cdef void *resized(void *memory, size_t size) except NULL:
    """Return `realloc(memory, size)`, or raise MemoryError."""
    memory = realloc(memory, size)
    if memory == NULL:
        raise MemoryError
    return memory


@cython.final
cdef class States:
    """This is a growing hash table of a chain's states, each with an id, a kind and its jumps.

    `changes` has a row for each kind of jump. The first states are the `starts`, which must be
    distinct and lie whole steps apart. A start that `is_apart` is never found by a jump. A return
    to it makes a second state, which `stop` may then end.
    """

    cdef const int64_t[:, ::1] changes
    cdef const double[::1] start, units
    cdef uint64_t[::1] multipliers, change_hashes
    cdef Node *nodes
    cdef int32_t *offsets
    cdef int32_t *table
    cdef int32_t *heads
    cdef double *rates
    cdef const uint8_t[::1] is_apart
    cdef Py_ssize_t d, m, room, jump_room, mask
    cdef readonly Py_ssize_t n, n_jumps
    cdef readonly bint has_overflowed  # a state stayed cut because an offset would pass 2**31

    def __init__(self, changes, starts, const uint8_t[::1] is_apart):
        if changes.shape[1:] != starts.shape[1:] or not changes.size or not (
            0 < len(starts) == len(is_apart)
        ):
            raise ValueError("the changes or the starts have the wrong shape")
        steps = np.rint(starts - starts[0]).astype(np.int64)
        units = np.gcd.reduce(np.abs(np.vstack([changes, steps])), axis=0).clip(1)
        changes, steps = changes // units, steps // units
        if np.abs(steps).max() > INT32_MAX:
            raise OverflowError("the starts are too far apart")
        self.changes, self.start, self.units = changes, starts[0] * 1.0, units.astype(float)
        self.m, self.d, self.is_apart = len(changes), changes.shape[1], is_apart
        cdef uint64_t seed = 0
        multipliers = np.array([splitmix(&seed) | 1 for _ in range(self.d)], np.uint64)
        self.multipliers, self.change_hashes = multipliers, changes.view(np.uint64) @ multipliers
        cdef const uint64_t[::1] hashes = steps.view(np.uint64) @ multipliers
        cdef const int32_t[:, ::1] offsets = steps.astype(np.int32)
        cdef Py_ssize_t i
        for i in range(offsets.shape[0]):
            self.reserve()
            memcpy(self.offsets + i * self.d, &offsets[i, 0], self.d * sizeof(int32_t))
            self.nodes[i], self.n = Node(hashes[i], 0, 0, CUT), i + 1
            self.enter(i)

    def __dealloc__(self):
        free(self.nodes)
        free(self.offsets)
        free(self.table)
        free(self.heads)
        free(self.rates)

    cdef int reserve(self) except -1:
        """Grow the arrays and the hash table, if need be, to hold one more state's jumps."""
        cdef Py_ssize_t i
        if self.n_jumps + self.m > self.jump_room:
            self.jump_room = 2 * (self.n_jumps + self.m) + 1024
            self.heads = <int32_t *>resized(self.heads, self.jump_room * sizeof(int32_t))
            self.rates = <double *>resized(self.rates, self.jump_room * sizeof(double))
        if self.n + self.m + 1 < self.room:
            return 0
        while self.n + self.m + 1 >= self.room:
            self.room = max(256, 2 * self.room)
        self.nodes = <Node *>resized(self.nodes, self.room * sizeof(Node))
        self.offsets = <int32_t *>resized(self.offsets, self.room * self.d * sizeof(int32_t))
        self.table = <int32_t *>resized(self.table, 2 * self.room * sizeof(int32_t))
        self.mask = 2 * self.room - 1
        memset(self.table, 0xFF, 2 * self.room * sizeof(int32_t))
        for i in range(self.n):
            self.enter(i)
        return 0

    cdef inline void enter(self, Py_ssize_t i) noexcept nogil:
        """Put a state in the hash table, unless it is a start that is kept apart."""
        if i >= self.is_apart.shape[0] or not self.is_apart[i]:
            self.table[self.slot_of(self.nodes[i].hash, self.offsets + i * self.d)] = i

    cdef inline Py_ssize_t slot_of(self, uint64_t key, const int32_t *offset) noexcept nogil:
        """Return the table slot of the state with this hash and offset, or its empty slot."""
        cdef uint64_t mixed = key
        cdef Py_ssize_t slot = splitmix(&mixed) & self.mask
        cdef int32_t i = self.table[slot]
        while i >= 0 and (
            self.nodes[i].hash != key
            or memcmp(self.offsets + i * self.d, offset, self.d * sizeof(int32_t))
        ):
            slot = (slot + 1) & self.mask
            i = self.table[slot]
        return slot

    cdef int follow(self, Py_ssize_t i, const double *rates) except -1:
        """Record the jumps of state `i` at these rates, add any new states, and make it LIVE.

        Return False, and leave its kind unchanged, if a neighbour's offset would overflow.
        """
        cdef Py_ssize_t j, k, slot, first = self.n_jumps
        cdef int32_t *new
        cdef int64_t value
        cdef uint64_t key
        self.reserve()
        for j in range(self.m):
            if rates[j] == 0:
                continue
            new, key = self.offsets + self.n * self.d, self.nodes[i].hash + self.change_hashes[j]
            for k in range(self.d):
                value = self.offsets[i * self.d + k] + self.changes[j, k]
                if llabs(value) > INT32_MAX:
                    self.n_jumps, self.has_overflowed = first, True
                    return False
                new[k] = <int32_t>value
            slot = self.slot_of(key, new)
            if self.table[slot] < 0:
                self.table[slot], self.nodes[self.n] = self.n, Node(key, 0, 0, NEW)
                self.n += 1
            if self.table[slot] != i:
                self.heads[self.n_jumps], self.rates[self.n_jumps] = self.table[slot], rates[j]
                self.n_jumps += 1
        self.nodes[i] = Node(self.nodes[i].hash, first, self.n_jumps - first, LIVE)
        return True

    cdef int require_known(self, const int64_t[::1] ids) except -1:
        """Raise IndexError unless every id is that of a state that has been found."""
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            if not 0 <= ids[i] < self.n:
                raise IndexError("there is no such state")
        return 0

    cdef inline double component(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        """Return component `k` of state `i`, in the user's units."""
        return self.start[k] + self.units[k] * self.offsets[i * self.d + k]

    def points(self, const int64_t[::1] ids):
        """Return the states with these ids, one a row, in the user's units."""
        self.require_known(ids)
        result = np.empty((ids.shape[0], self.d))
        cdef double[:, ::1] points = result
        cdef Py_ssize_t i, k
        for i in range(ids.shape[0]):
            for k in range(self.d):
                points[i, k] = self.component(ids[i], k)
        return result

    def of_kind(self, int kind, Py_ssize_t first=0):
        """Return the ids, from `first` on, of the states of this kind, such as CUT or LIVE."""
        result = np.empty(self.n - first, np.int64)
        cdef int64_t[::1] ids = result
        cdef Py_ssize_t i, n = 0
        for i in range(max(first, 0), self.n):
            ids[n] = i
            n += self.nodes[i].kind == kind
        return result[:n]

    def mark(self, const int64_t[::1] ids, const uint8_t[::1] hits, const uint8_t[::1] going):
        """Classify states: TARGET where `hits`, else CUT where `going`, and otherwise STOP."""
        self.require_known(ids)
        cdef Py_ssize_t i
        for i in range(min(ids.shape[0], hits.shape[0], going.shape[0])):
            self.nodes[ids[i]].kind = TARGET if hits[i] else CUT if going[i] else STOP

    def expand(self, const int64_t[::1] ids, const double[:, ::1] rates):
        """Follow the jumps of those of these states that are CUT, given a row of rates each."""
        self.require_known(ids)
        if (rates.shape[0], rates.shape[1]) != (ids.shape[0], self.m):
            raise ValueError("the rates have the wrong shape")
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            if self.nodes[ids[i]].kind == CUT:
                self.follow(ids[i], &rates[i, 0])

    def expand_guesses(self, const double[:, ::1] points, const double[:, ::1] rates):
        """Expand each of the guessed points that has been found by its turn; return how many.

        Paths must go on from all the points. Expanding one may find the next, so a whole line of
        states can be listed from one call of the rates.
        """
        if (points.shape[1], rates.shape[0], rates.shape[1]) != (self.d, points.shape[0], self.m):
            raise ValueError("the rates have the wrong shape")
        cdef int32_t[::1] offset = np.empty(self.d, np.int32)
        cdef Py_ssize_t i, k, found, n_reached = 0
        cdef uint64_t key
        cdef double steps
        for i in range(points.shape[0]):
            key = 0
            for k in range(self.d):
                steps = (points[i, k] - self.start[k]) / self.units[k]
                offset[k] = <int32_t>max(min(steps, INT32_MAX), -INT32_MAX)
                key += <uint64_t><int64_t>offset[k] * self.multipliers[k]
            found = self.table[self.slot_of(key, &offset[0])]
            if found >= 0 and self.nodes[found].kind <= CUT:
                n_reached += self.follow(found, &rates[i, 0])
        return n_reached

    def expand_compiled(self, Py_ssize_t first, Py_ssize_t most, rates, ends, double bound):
        """Classify and expand the NEW states from id `first` on, by calling compiled functions.

        A state whose coordinate is at least `bound` is a target. This stops once `most` states are
        known, or at a NaN coordinate or an invalid rate, which leaves that state NEW.
        """
        cdef Callback field = unwrap(rates), stop = unwrap(ends.stop)
        cdef Aim aim = Aim(unwrap(ends.coordinate), unwrap(ends.target))
        cdef double[::1] point = np.empty(self.d), out = np.empty(self.m)
        cdef double coordinate, lower = ends.lower, upper = ends.upper
        cdef Py_ssize_t k, i = max(first, 1) - 1
        while i + 1 < self.n < most:
            i += 1
            if self.nodes[i].kind != NEW:
                continue
            for k in range(self.d):
                point[k] = self.component(i, k)
            coordinate = aimed_coordinate(&point[0], &aim)
            if isnan(coordinate):
                return
            if coordinate >= bound:
                self.nodes[i].kind = TARGET
            elif not lower < coordinate < upper or (
                stop.function != NULL and call_scalar(&stop, &point[0]) != 0
            ):
                self.nodes[i].kind = STOP
            else:
                out[:] = NAN
                call_field(&field, &point[0], &out[0])
                for k in range(self.m):
                    if not 0 <= out[k] < INFINITY:
                        return
                self.follow(i, &out[0])

    def jumps(self):
        """Return the LIVE states' ids, the rates among them, and their total rates by kind.

        The rates among them are the three arrays of compressed sparse rows. The totals have a row
        for each kind of destination, with NEW counted as CUT, and a column for each live state.
        """
        live = self.of_kind(LIVE)
        cdef const int64_t[::1] ids = live
        cdef Py_ssize_t i, j, head, n = 0
        arrays = (
            np.zeros(len(live) + 1, np.int64), np.empty(self.n_jumps + 1, np.int32),
            np.empty(self.n_jumps + 1), np.zeros((STOP + 1, len(live))),
        )
        cdef int64_t[::1] starts = arrays[0]
        cdef int32_t[::1] heads = arrays[1], rank = np.empty(self.n, np.int32)
        cdef double[::1] rates = arrays[2]
        cdef double[:, ::1] out = arrays[3]
        cdef const Node *node
        for i in range(ids.shape[0]):
            rank[ids[i]] = i
        for i in range(ids.shape[0]):
            node = self.nodes + ids[i]
            for j in range(node.first, node.first + node.n_jumps):
                head = self.heads[j]
                out[max(<int>CUT, self.nodes[head].kind), i] += self.rates[j]
                heads[n], rates[n] = rank[head], self.rates[j]
                n += self.nodes[head].kind == LIVE
            starts[i + 1] = n
        return live, (arrays[0], arrays[1][:n], arrays[2][:n]), arrays[3]

    def inflows(self, const int64_t[::1] ids, const double[::1] times):
        """Return the expected jumps into every state, given the `times` spent in those of `ids`."""
        self.require_known(ids)
        result = np.zeros(self.n)
        cdef double[::1] flows = result
        cdef Py_ssize_t i, j
        cdef const Node *node
        for i in range(min(ids.shape[0], times.shape[0])):
            node = self.nodes + ids[i]
            for j in range(node.first, node.first + node.n_jumps):
                flows[self.heads[j]] += times[i] * self.rates[j]
        return result
