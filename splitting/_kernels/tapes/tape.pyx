# cython: binding=False
"""Supply a simulator's random numbers as standard normals that can be stored, changed and reread.

A run reads the numbers of an earlier run, each changed a little, and fresh ones where those give
out. Each site, a place in the code that draws, reads only what it read before. So one more draw at
one site does not give every later number another meaning.

Only the first KEPT numbers of a run are stored. The rest are one stream for all sites, in segments
that are each stored as a seed. They can be drawn afresh a block at a time, but not shaken.
"""

cimport cython
from cpython.float cimport PyFloat_AsDouble
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from cpython.pythread cimport PyThread_get_thread_ident
from libc cimport math as libm
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from splitting._kernels.vectors.buffers cimport address, doubles
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix

from collections.abc import Iterator
from numbers import Real

import numpy as np
from scipy.special import cython_special

include "packed.pxi"
include "sites.pxi"

cdef enum:
    KEPT = 8192  # so that a stored tape is at most about 0.1 MB
    BLOCK = 4096
    N_FRESH = 256  # normals that are made at a time
    N_CURSORS = 2 * KEPT
    # All the first records are kept, and then this many each time that their number doubles.
    RECORDS_A_DOUBLING = 128
    YIELDS_A_LOOK = 4096  # yields between checks of the clock and of `max_draws`

MOST_KEPT = KEPT
RETURNED = (
    "the simulator returned {}, but its score is the largest value that it yields, which was {}. "
    "Yield that last value too."
)
STALE = (
    "the simulator drew from the rng of an earlier run, so it keeps state between runs. Build "
    "everything that holds rng afresh inside run(rng)."
)
THREADED = (
    "the simulator drew from rng in another thread, where the order of the draws cannot be "
    "repeated. Draw in the thread that calls run(rng), and pass the numbers on."
)


# A cursor is an entry of a hash table. It has the position of a site's next number on the old tape.
cdef struct Cursor:
    uint32_t site
    uint32_t run  # a cursor of an earlier run is free
    int32_t position


@cython.final
cdef class Tape:
    """A tape supplies the numbers of one run at a time, and records what that run reads.

    `fill_normals(array, seed)` makes fresh numbers. `site_of(frame)` gives a site's id, or 0 for a
    library's frame, whose caller is then the site. `watch(n)` is told now and then how many draws
    or yields the run has made, and raises to end it.
    """

    cdef object fill_normals, watch
    cdef Sites sites
    cdef readonly uint32_t n_runs
    cdef readonly object failure  # an error from a draw of this run
    cdef bint is_open
    cdef unsigned long thread

    cdef object source  # which owns the memory of `old`
    cdef Packed old
    cdef int64_t n_old, old_segment
    cdef bint in_order
    cdef Cursor[N_CURSORS] cursors
    cdef int32_t[KEPT] following  # for each old number, the next one of its site

    cdef double kept_share, shake, redraw, width
    cdef uint64_t stream
    cdef object fresh_array, block_array
    cdef double *fresh
    cdef double *block
    cdef int n_fresh
    cdef int64_t segment_end
    cdef bint is_block_redrawn

    cdef int64_t n_read
    cdef double[KEPT] values
    cdef uint32_t[KEPT] value_sites
    cdef list segments, records

    def __init__(self, fill_normals, site_of, watch):
        self.fill_normals, self.sites, self.watch = fill_normals, Sites(site_of), watch
        self.fresh_array, self.block_array = np.empty(N_FRESH), np.empty(BLOCK)
        self.fresh = doubles(self.fresh_array, N_FRESH, True)
        self.block = doubles(self.block_array, BLOCK, True)
        self.segments, self.records = [], []

    def load(self, source, uint64_t seed, change):
        """Begin a run on a stored tape, or with None on fresh numbers.

        What `source` read after its progress reached `cut` is left out. Each other number takes a
        Crank-Nicolson step of size `shake`, or with the chance `redraw` is drawn afresh. Fresh
        numbers have the deviation `width`.
        """
        cdef double cut, shake, redraw, width
        cut, shake, redraw, width = change
        self.n_runs += 1
        self.source, self.stream, self.failure = source, seed, None
        self.kept_share = libm.sqrt(1 - shake * shake)
        self.shake, self.redraw, self.width = shake, redraw, width
        self.n_old = self.old_segment = self.n_read = self.n_fresh = self.segment_end = 0
        self.segments, self.records = [], []
        self.is_open, self.in_order, self.thread = True, False, PyThread_get_thread_ident()
        if source is None:
            return
        self.old = unpacked(source)
        self.n_old = position_of(&self.old, cut)
        cdef Cursor *cursor
        cdef int32_t i
        for i in range(<int32_t>min(self.n_old, KEPT) - 1, -1, -1):
            cursor = self.cursor_of(self.old.sites[i])
            if cursor.run != self.n_runs:
                cursor[0] = Cursor(self.old.sites[i], self.n_runs, -1)
            self.following[i], cursor.position = cursor.position, i

    def load_in_order(self, source):
        """Begin a run that reads a stored tape's numbers in their order, whatever its sites."""
        self.load(source, 0, (INFINITY, 0, 0, 1))
        self.in_order = True

    def run(self, function, rng, double cut, as_score):
        """Call `function(rng)` on the loaded numbers, and return its score.

        Once the run's progress reaches `cut`, all its numbers are fresh.
        `as_score(value, is_yielded)` converts anything but a plain number, or raises.
        """
        try:
            result = function(rng)
            if type(result) is not float and isinstance(result, Iterator):
                score = self.follow(result, cut, as_score)
            else:
                score = number(result, as_score, False)
        finally:
            self.is_open = False
        if self.failure is not None:  # the simulator caught the error of a draw
            raise self.failure
        return score

    cdef double follow(self, progress, double cut, as_score) except? -1:
        """Run a simulator's iterator to its end, and return the largest value that it yields.

        New maxima are recorded with the number of draws so far, so that a later run can branch
        there. After a record that reaches `cut`, the old tape is dropped.
        """
        cdef double value, best = -INFINITY
        cdef int64_t n_yields = 0, n_records = 0, spacing = 1
        while True:
            try:
                item = next(progress)
            except StopIteration as end:
                if isinstance(end.value, Real) and end.value > best:
                    raise ValueError(RETURNED.format(end.value, best)) from None
                return best
            value = number(item, as_score, True)
            n_yields += 1
            if n_yields % YIELDS_A_LOOK == 0:
                self.look(n_yields)
            if value <= best:
                continue
            best, n_records = value, n_records + 1
            # Which records are kept depends on the past alone, so a cut is a stopping time.
            if n_records == 2 * RECORDS_A_DOUBLING * spacing:
                spacing *= 2
            if n_records % spacing == 0:
                self.records += value, self.n_read
                if value >= cut and self.n_old:
                    self.n_old = self.segment_end = 0

    def packed(self):
        """Return what the last run has read, as an array to store."""
        cdef int64_t n_kept = min(self.n_read, KEPT)
        return pack(self.n_read, n_kept, self.values, self.value_sites, self.segments, self.records)

    cdef inline Cursor *cursor_of(self, uint32_t site) noexcept:
        """Return the site's cursor, or a free one."""
        cdef uint32_t i = site % N_CURSORS
        while self.cursors[i].run == self.n_runs and self.cursors[i].site != site:
            i = (i + 1) % N_CURSORS
        return &self.cursors[i]

    cdef int look(self, int64_t n) except -1:
        """Tell `watch` of `n` draws or yields, and keep any error in case the run catches it."""
        try:
            self.watch(n)
        except BaseException as error:
            self.failure = error
            raise
        return 0

    cdef uint32_t site_here(self, uint32_t salt) except 0:
        """Return the id of the site that is drawing. Each child generator has its own `salt`."""
        if not self.is_open:
            self.failure = ValueError(STALE)
        elif <unsigned long>PyThread_get_thread_ident() != self.thread:
            self.failure = ValueError(THREADED)
        if self.failure is not None:
            raise self.failure
        return (self.sites.here() ^ salt) or 1

    cdef inline double fresh_normal(self) noexcept:
        """Return the next fresh number. The caller must see that one is left."""
        self.n_fresh -= 1
        return self.width * self.fresh[self.n_fresh]

    cdef double take(self, uint32_t site) except? -1:
        """Return the site's next number, from the changed old tape or fresh, and record it."""
        # This comes first, because a finaliser that draws may run during any call into Python.
        if not self.n_fresh:
            self.fill_normals(self.fresh_array, splitmix(&self.stream))
            self.n_fresh = N_FRESH
        if self.n_read >= KEPT:
            return self.streamed()
        cdef int64_t i = -1
        cdef Cursor *cursor
        cdef double z
        if self.in_order:
            i = self.n_read if self.n_read < self.n_old else -1
        elif self.n_old:
            cursor = self.cursor_of(site)
            if cursor.run == self.n_runs and cursor.position >= 0:
                i = cursor.position
                cursor.position = self.following[i]
        if i < 0 or (self.redraw and open_uniform(&self.stream) < self.redraw):
            z = self.fresh_normal()
        elif self.shake:
            z = self.kept_share * self.old.values[i] + self.shake * self.fresh_normal()
        else:
            z = self.old.values[i]
        self.values[self.n_read], self.value_sites[self.n_read] = z, site
        self.n_read += 1
        return z

    cdef double streamed(self) except? -1:
        """Return the next number after the first KEPT, which all sites take from one stream."""
        if self.n_read >= self.segment_end:
            self.open_segment()
        self.n_read += 1
        return self.block[(self.n_read - 1) % BLOCK]

    cdef int open_segment(self) except -1:
        """Begin the stream's next segment, from the old tape's seed unless it is redrawn."""
        cdef int64_t start = self.n_read, end = start - start % BLOCK + BLOCK
        cdef uint64_t seed = splitmix(&self.stream)
        cdef const Segment *old = self.old.segments
        self.look(start + 1)
        if start % BLOCK == 0:
            self.is_block_redrawn = open_uniform(&self.stream) < self.redraw + self.shake**2
        if start < self.n_old and not self.is_block_redrawn:
            end = min(end, self.n_old)
            while self.old_segment + 1 < self.old.n_segments:
                if old[self.old_segment + 1].start > start:
                    end = min(end, old[self.old_segment + 1].start)
                    break
                self.old_segment += 1
            seed = old[self.old_segment].seed
        self.fill_normals(self.block_array, seed)
        self.segments += start, seed
        self.segment_end = end
        return 0


cdef inline double number(value, as_score, bint is_yielded) except? -1:
    """Return a simulator's value as a double, through `as_score` unless it is a plain number."""
    if type(value) is int or (type(value) is float and value == value):
        return PyFloat_AsDouble(value)
    return as_score(value, is_yielded)


include "laws.pxi"
include "samplers.pxi"
