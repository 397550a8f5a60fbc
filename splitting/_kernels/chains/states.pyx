"""The states of a chain that have been found, and the jumps between them.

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

cpdef enum:
    NEW = 0
    CUT = 1  # a path goes on from it, but its jumps have not been followed
    LIVE = 2
    TARGET = 3
    STOP = 4


cdef struct Node:
    uint64_t hash
    int64_t first  # of its jumps
    int32_t n_jumps
    uint8_t kind


cdef void *resized(void *memory, size_t size) except NULL:
    memory = realloc(memory, size)
    if memory == NULL:
        raise MemoryError
    return memory


@cython.final
cdef class States:
    """The first states are the starts, which must be distinct and lie whole steps apart.

    A start that `is_apart` is never found by a jump. A return to it makes a second state, which
    `stop` may then end.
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
        """Room to follow the jumps of one state."""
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
        """That which holds this state, or else the empty one where it belongs."""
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
        """Returns whether it did: a state whose neighbour is out of range stays cut."""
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
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            if not 0 <= ids[i] < self.n:
                raise IndexError("there is no such state")
        return 0

    cdef inline double component(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        return self.start[k] + self.units[k] * self.offsets[i * self.d + k]

    def points(self, const int64_t[::1] ids):
        self.require_known(ids)
        result = np.empty((ids.shape[0], self.d))
        cdef double[:, ::1] points = result
        cdef Py_ssize_t i, k
        for i in range(ids.shape[0]):
            for k in range(self.d):
                points[i, k] = self.component(ids[i], k)
        return result

    def of_kind(self, int kind, Py_ssize_t first=0):
        result = np.empty(self.n - first, np.int64)
        cdef int64_t[::1] ids = result
        cdef Py_ssize_t i, n = 0
        for i in range(max(first, 0), self.n):
            ids[n] = i
            n += self.nodes[i].kind == kind
        return result[:n]

    def mark(self, const int64_t[::1] ids, const uint8_t[::1] hits, const uint8_t[::1] going):
        self.require_known(ids)
        cdef Py_ssize_t i
        for i in range(min(ids.shape[0], hits.shape[0], going.shape[0])):
            self.nodes[ids[i]].kind = TARGET if hits[i] else CUT if going[i] else STOP

    def expand(self, const int64_t[::1] ids, const double[:, ::1] rates):
        self.require_known(ids)
        if (rates.shape[0], rates.shape[1]) != (ids.shape[0], self.m):
            raise ValueError("the rates have the wrong shape")
        cdef Py_ssize_t i
        for i in range(ids.shape[0]):
            if self.nodes[ids[i]].kind == CUT:
                self.follow(ids[i], &rates[i, 0])

    def expand_guesses(self, const double[:, ::1] points, const double[:, ::1] rates):
        """Points that paths would go on from, in turn. Returns how many had been reached."""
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
        """The new states from `first` on, until `most` are known or one gives a bad number."""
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
        """The live states' jumps: among them, as rows; then all their rates out, by kind."""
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
        """The chance of arriving at each state, given the time that is spent in these."""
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
