"""The pool: every state drawn so far whose score is at or above the level."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from splitting._kernels.vectors.buffers cimport address, doubles
from splitting._kernels.vectors.splitmix cimport splitmix

import numpy as np

include "roster.pxi"

cdef object empty = np.empty

cdef enum:
    # A row this short is copied inline, in pieces: a call would take longer.
    PIECE = 16
    SHORT_ROW = 128
    ROOM = 3  # times the live states, when the store grows


cdef void gather(
    char *target, const char *store, const Py_ssize_t *slots, Py_ssize_t n, Py_ssize_t width
) noexcept:
    cdef Py_ssize_t i, j
    cdef const char *source
    if not PIECE <= width <= SHORT_ROW:
        for i in range(n):
            memcpy(target + i * width, store + slots[i] * width, width)
        return
    for i in range(n):
        source, j = store + slots[i] * width, 0
        while j + PIECE < width:
            memcpy(target + j, source + j, PIECE)
            j += PIECE
        memcpy(target + width - <int>PIECE, source + width - <int>PIECE, PIECE)
        target += width


@cython.final
cdef class Pool:
    """The roster picks and prunes. States stay where they were stored until the store is full."""

    cdef readonly double level
    cdef readonly Py_ssize_t bytes_per_state
    cdef Roster roster
    cdef object store, dtype, shape
    cdef bint plain  # states are bytes that may be copied as they are
    cdef Py_ssize_t used
    cdef Py_ssize_t[::1] slots

    def __init__(self, state):
        self.roster, self.level = Roster(state["roster"]), state["level"]
        self.store = np.array(state["states"], order="C")
        self.dtype, self.shape = self.store.dtype, self.store.shape[1:]
        self.used, self.bytes_per_state = len(self.store), self.store[:1].nbytes
        self.plain = self.dtype.kind in "biufc" and self.bytes_per_state > 0
        self.slots = empty(0, np.intp)
        slots = state["roster"]["entries"]["slot"]
        if not 0 <= slots.min() <= slots.max() < self.used:
            raise ValueError("the pool's arrays do not fit together")

    @staticmethod
    def start(states, scores, uint64_t seed):
        return Pool({"roster": first_roster(scores, seed), "states": states, "level": NAN})

    def state(self):
        self.compact(0)
        states = self.store[:self.used]
        return {"roster": self.roster.state(), "states": states, "level": self.level}

    def entries(self):
        """The score and the slot of each state."""
        return self.roster.state()["entries"]

    def states_in(self, slots):
        return self.store.take(slots, axis=0)

    def donors(self, Py_ssize_t n):
        """Copies of the next states and scores in the queue."""
        scores = empty(n)
        self.roster.next_donors(n, self.room_for_slots(n), <double *>address(scores))
        return self.taken(n, n), scores

    def admit(self, states, scores):
        """Add the draws that were made from the last `donors`."""
        cdef Py_ssize_t width, n = len(scores)
        cdef bint same_type = states.dtype is self.dtype
        if states.shape != (n, *self.shape) or not (
            same_type or np.can_cast(states.dtype, self.dtype)
        ):
            raise ValueError(
                f"draw_above returned {states.dtype} states of shape {states.shape[1:]}, but draw "
                f"returned {self.dtype} states of shape {self.shape}"
            )
        if self.used + n > len(self.store):
            self.compact(n)
        if self.plain and same_type and states.flags.c_contiguous:
            width = self.bytes_per_state
            memcpy(address(self.store) + self.used * width, address(states), n * width)
        else:
            self.store[self.used:self.used + n] = states
        self.roster.admit(n, doubles(scores, n, False), self.used)
        self.used += n

    def rise(self, double level):
        """Prune, and return the excess log-variance and the effective number of families."""
        self.level = level
        return self.roster.rise(level)

    def diagnose(self, double level):
        """What `rise` would return."""
        return self.roster.weigh_families(level, False)

    cdef Py_ssize_t *room_for_slots(self, Py_ssize_t n) except NULL:
        if n >= self.slots.shape[0]:
            self.slots = empty(2 * n + 1, np.intp)
        return &self.slots[0]

    cdef object taken(self, Py_ssize_t n, Py_ssize_t length):
        """A new array that begins with the states in the first `n` slots."""
        states = empty((length, *self.shape), self.dtype)
        if self.plain and n:
            gather(address(states), address(self.store), &self.slots[0], n, self.bytes_per_state)
        else:
            states[:n] = self.states_in(self.slots.base[:n])
        return states

    cdef int compact(self, Py_ssize_t room) except -1:
        self.roster.compact(self.level, self.room_for_slots(self.roster.size))
        self.used = self.roster.size
        cdef Py_ssize_t needed = self.used + room, length = len(self.store)
        self.store = self.taken(self.used, length if 2 * needed <= length else <int>ROOM * needed)
        return 0
