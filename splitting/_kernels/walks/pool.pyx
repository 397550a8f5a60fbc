"""The pool holds the states at or above the level, which are the *donors* of new draws."""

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
    ROOM = 3  # a store that grows gets room for this many times the states that it needs


cdef void gather(
    char *target, const char *store, const Py_ssize_t *slots, Py_ssize_t n, Py_ssize_t width
) noexcept:
    """Copy the `n` rows of `store` that `slots` lists, each of `width` bytes, to `target`."""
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
    """A pool stores states, hands them out as donors, and drops those under the level.

    Its `Roster` decides which states those are. A state stays in its *slot*, a row of the store,
    until the store is full. Make a pool with `start`, or from what `state` returned.
    """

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
        """Return a new pool of these independent states, each the founder of its own family."""
        return Pool({"roster": first_roster(scores, seed), "states": states, "level": NAN})

    def state(self):
        """Compact the store, and return all that is needed to rebuild the pool."""
        self.compact(0)
        states = self.store[:self.used]
        return {"roster": self.roster.state(), "states": states, "level": self.level}

    def entries(self):
        """Return a structured array with each state's score, family and slot."""
        return self.roster.state()["entries"]

    def states_in(self, slots):
        """Return copies of the states in these slots."""
        return self.store.take(slots, axis=0)

    def donors(self, Py_ssize_t n):
        """Return copies of the next `n` states in the queue of donors, and their scores."""
        scores = empty(n)
        self.roster.next_donors(n, self.room_for_slots(n), <double *>address(scores))
        return self.taken(n, n), scores

    def admit(self, states, scores):
        """Add the draws that were made from the last `donors`, each to its donor's family."""
        cdef Py_ssize_t width, n = len(scores)
        cdef bint same_type = states.dtype is self.dtype
        if states.shape != (n, *self.shape) or not (
            same_type or np.can_cast(states.dtype, self.dtype)
        ):
            raise ValueError(
                f"draw_above returned {states.dtype} states of shape {states.shape[1:]}, but draw "
                f"returned {self.dtype} states of shape {self.shape}. Make both return states of "
                "the same type and shape."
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
        """Drop the states under a new level, and return two figures on the genealogy so far.

        They are the excess variance of log p that dependent draws cause, and the effective number
        of families.
        """
        self.level = level
        return self.roster.rise(level)

    def diagnose(self, double level):
        """Return the excess variance and effective families that `rise` would, changing nothing."""
        return self.roster.weigh_families(level, False)

    cdef Py_ssize_t *room_for_slots(self, Py_ssize_t n) except NULL:
        """Return a pointer to a scratch array with room for more than `n` slots."""
        if n >= self.slots.shape[0]:
            self.slots = empty(2 * n + 1, np.intp)
        return &self.slots[0]

    cdef object taken(self, Py_ssize_t n, Py_ssize_t length):
        """Return a new array of `length` rows, beginning with the states in `self.slots[:n]`."""
        states = empty((length, *self.shape), self.dtype)
        if self.plain and n:
            gather(address(states), address(self.store), &self.slots[0], n, self.bytes_per_state)
        else:
            states[:n] = self.states_in(self.slots.base[:n])
        return states

    cdef int compact(self, Py_ssize_t room) except -1:
        """Move the states that still matter to a new store, with `room` for that many more."""
        self.roster.compact(self.level, self.room_for_slots(self.roster.size))
        self.used = self.roster.size
        cdef Py_ssize_t needed = self.used + room, length = len(self.store)
        self.store = self.taken(self.used, length if 2 * needed <= length else <int>ROOM * needed)
        return 0
