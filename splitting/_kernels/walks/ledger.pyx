"""The ledger hands each draw to whichever walk is lowest, and counts the walks' steps.

The *level* is the lowest walk's score. A walk *stays* at a score until a higher draw lifts it. Its
arrival is one *visit*, and for non-strict walks so is each draw that ties with it. Each visit has a
uniform random *tag*, and is a *record* if its tag is the highest of that stay so far.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from splitting._kernels.vectors.buffers cimport doubles
from splitting._kernels.vectors.elementary cimport log1p
from splitting._kernels.vectors.prefetch cimport PREFETCH
from splitting._kernels.vectors.splitmix cimport splitmix

import numpy as np

include "walk_queue.pxi"

cdef enum:
    TRACED = 8

N_TRACED_WALKS = TRACED


cdef struct Tally:
    # These describe the present stay of the lowest walk, which gets all the draws until it leaves.
    int64_t stay_visits
    int64_t stay_records
    uint64_t best_tag
    # These sum the stays that have ended at the present level.
    int64_t visits
    int64_t visitors
    int64_t records
    # These belong to the whole run.
    int64_t idle_draws
    uint64_t tag_stream
    double depth


def _enlarged(array, size):
    """Return a new array of `size` rows that begins with the rows of `array`."""
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[:len(array)] = array
    return larger


@cython.final
cdef class Ledger:
    """A ledger tracks every walk's score, and the counts at each level that all have left.

    `strict` walks ignore a draw that ties with their score. Make a ledger with `start`, or from
    what `state` returned.
    """

    cdef bint strict
    cdef double lone_step, paired_step  # the depths of levels with one visit and with two
    cdef Tally tally
    cdef Queue queue
    cdef Walk[::1] walks, scratch
    cdef int64_t[:, ::1] repeats  # each walk's visits and records, beyond the first of each stay
    # One row for each level that every walk has left.
    cdef Py_ssize_t n_levels
    cdef double[::1] levels
    cdef int64_t[::1] visits
    cdef int32_t[::1] visitors, records
    # One row (walk, level, visits, records) for each stay of the first few walks.
    cdef Py_ssize_t n_stays
    cdef double[:, ::1] stays

    def __init__(self, bint strict, state):
        self.strict = strict
        self.tally = state["tally"]
        self.queue = state["queue"]
        self.walks = np.array(state["walks"])
        self.scratch = np.empty_like(state["walks"])
        self.repeats = np.array(state["repeats"])
        self.n_levels = len(state["levels"])
        self.levels = np.array(state["levels"])
        self.visits = np.array(state["visits"])
        self.visitors = np.array(state["visitors"])
        self.records = np.array(state["records"])
        self.n_stays = len(state["stays"])
        self.stays = np.array(state["stays"])
        n_walks = self.walks.shape[0]
        if not (
            n_walks >= 2
            and np.shape(state["repeats"]) == (n_walks, 2)
            and 0 <= self.queue.n_late <= self.queue.next <= self.queue.end <= n_walks
            and 0 <= state["walks"]["number"].min() <= state["walks"]["number"].max() < n_walks
            and not np.isnan(state["walks"]["score"]).any()
            and self.visits.shape[0] == self.visitors.shape[0] == self.n_levels
            and self.records.shape[0] == self.n_levels
            and self.stays.shape[1] == 4
        ):
            raise ValueError("the ledger's arrays do not fit together")
        self.lone_step, self.paired_step = log1p(1.0 / (n_walks - 1)), log1p(2.0 / (n_walks - 1))
        if self.queue.n_late == 0 and self.queue.next == self.queue.end:
            refill(&self.queue, &self.walks[0], &self.scratch[0], n_walks)

    @staticmethod
    def start(bint strict, scores, uint64_t seed):
        """Return a new ledger with one walk at each of these scores. `seed` is for the tags."""
        walks = np.zeros(len(scores), WALK)
        walks["score"], walks["number"] = scores, np.arange(len(scores))
        cdef uint64_t first_tag = splitmix(&seed)
        return Ledger(strict, {
            "tally": Tally(1, 1, first_tag, 0, 0, 0, 0, seed, 0.0),
            "queue": Queue(0, 0, 0, 0.0),
            "walks": walks,
            "repeats": np.zeros((len(scores), 2), np.int64),
            "levels": np.empty(0),
            "visits": np.empty(0, np.int64),
            "visitors": np.empty(0, np.int32),
            "records": np.empty(0, np.int32),
            "stays": np.empty((0, 4)),
        })

    def state(self):
        """Return all that is needed to rebuild the ledger, with its arrays as views.

        The arrays by level and by stay only ever grow at the end.
        """
        return {
            "tally": self.tally,
            "queue": self.queue,
            "walks": self.walks.base,
            "repeats": self.repeats.base,
            "levels": self.levels.base[:self.n_levels],
            "visits": self.visits.base[:self.n_levels],
            "visitors": self.visitors.base[:self.n_levels],
            "records": self.records.base[:self.n_levels],
            "stays": self.stays.base[:self.n_stays],
        }

    @property
    def level(self):
        """Return the lowest walk's score."""
        return self.walks[lowest(&self.queue, &self.walks[0])].score

    @property
    def depth(self):
        """Return -log of the estimate of P[X >= level]."""
        return self.tally.depth

    @property
    def idle_draws(self):
        """Return the number of draws since a walk last moved up."""
        return self.tally.idle_draws

    def steps(self):
        """Return a row for each walk: its non-strict, strict and pure Poisson counts of steps."""
        result = np.empty((self.walks.shape[0], 3), np.int64)
        cdef int64_t[:, ::1] steps = result
        cdef int32_t[::1] lifts = np.zeros(self.walks.shape[0], np.int32)
        cdef Py_ssize_t i
        for i in range(lifts.shape[0]):
            lifts[self.walks[i].number] = self.walks[i].lifts
        for i in range(lifts.shape[0]):
            steps[i, 0] = lifts[i] + self.repeats[i, 0]
            steps[i, 1] = lifts[i]
            steps[i, 2] = lifts[i] + self.repeats[i, 1]
        return result

    def census(self):
        """Return how many walks wait at the level, and how many visits it has had so far."""
        cdef Py_ssize_t waiting = count_lowest(&self.queue, &self.walks[0])
        return waiting, self.tally.visits + self.tally.stay_visits + waiting - 1

    def draws_needed(self):
        """Return about how many draws it will take to lift all the walks that wait at the level."""
        cdef double waiting = count_lowest(&self.queue, &self.walks[0])
        if self.strict:
            return waiting
        cdef double visits = self.tally.visits + self.tally.stay_visits + waiting - 1
        cdef double passed = self.walks.shape[0] - waiting + 0.5
        return (waiting + sqrt(waiting)) * (passed + visits) / passed

    def hand_out(self, scores, double bound):
        """Give the scores, in order, to whichever walk is lowest; return how many were used.

        A score under that walk's is dropped. This stops early once the level reaches `bound`.
        """
        cdef Py_ssize_t n = len(scores)
        cdef const double *draws = doubles(scores, n, False)
        self.reserve(n)
        cdef Tally tally = self.tally
        cdef Queue queue = self.queue
        cdef Walk *walks = &self.walks[0]
        cdef Py_ssize_t place = lowest(&queue, walks)
        cdef double level = walks[place].score
        cdef uint64_t tag
        cdef Py_ssize_t used = 0
        cdef double draw
        with nogil:
            while used < n and not level >= bound:
                draw = draws[used]
                used += 1
                tally.idle_draws += 1
                if draw > level:
                    self.end_stay(&tally, walks[place].number, level)
                    lift(&queue, walks, place, draw)
                    if queue.n_late == 0 and queue.next == queue.end:
                        refill(&queue, walks, &self.scratch[0], self.walks.shape[0])
                    place = lowest(&queue, walks)
                    if walks[place].score != level:
                        self.close_level(&tally, level)
                        level = walks[place].score
                    elif queue.next + 8 < queue.end:
                        PREFETCH(&self.repeats[walks[queue.next + 8].number, 0])
                elif draw == level and not self.strict:
                    tag = splitmix(&tally.tag_stream)
                    tally.stay_visits += 1
                    tally.stay_records += tag > tally.best_tag
                    tally.best_tag = max(tag, tally.best_tag)
        self.tally, self.queue = tally, queue
        return used

    cdef int reserve(self, Py_ssize_t n_draws) except -1:
        """Grow the arrays by level and by stay, if need be, to hold `n_draws` more rows."""
        cdef Py_ssize_t size = self.n_levels + n_draws
        if size > self.levels.shape[0]:
            self.levels = _enlarged(self.levels.base[:self.n_levels], 2 * size)
            self.visits = _enlarged(self.visits.base[:self.n_levels], 2 * size)
            self.visitors = _enlarged(self.visitors.base[:self.n_levels], 2 * size)
            self.records = _enlarged(self.records.base[:self.n_levels], 2 * size)
        size = self.n_stays + n_draws
        if size > self.stays.shape[0]:
            self.stays = _enlarged(self.stays.base[:self.n_stays], 2 * size)
        return 0

    cdef inline void end_stay(self, Tally *tally, Py_ssize_t walk, double level) noexcept nogil:
        """Count the stay of a walk that is leaving `level`, and begin the next walk's stay."""
        if tally.stay_visits > 1:
            self.repeats[walk, 0] += tally.stay_visits - 1
            self.repeats[walk, 1] += tally.stay_records - 1
        if walk < TRACED:
            self.stays[self.n_stays, 0] = walk
            self.stays[self.n_stays, 1] = level
            self.stays[self.n_stays, 2] = tally.stay_visits
            self.stays[self.n_stays, 3] = tally.stay_records
            self.n_stays += 1
        tally.visits += tally.stay_visits
        tally.visitors += 1
        tally.records += tally.stay_records
        tally.stay_visits = tally.stay_records = 1
        tally.best_tag = splitmix(&tally.tag_stream)
        tally.idle_draws = 0

    cdef inline void close_level(self, Tally *tally, double level) noexcept nogil:
        """Store the counts of a level that the last walk has left, and add to the depth."""
        cdef double n_walks = self.walks.shape[0]
        self.levels[self.n_levels] = level
        self.visits[self.n_levels] = tally.visits
        self.visitors[self.n_levels] = <int32_t>tally.visitors
        self.records[self.n_levels] = <int32_t>tally.records
        self.n_levels += 1
        if tally.visits == 1:
            tally.depth += self.lone_step
        elif tally.visits == 2 and not self.strict:  # as after a rejected move
            tally.depth += self.paired_step
        elif self.strict:
            tally.depth -= log1p(-tally.visitors / n_walks)
        else:
            tally.depth += log1p(tally.visits / (n_walks - 1))
        tally.visits = tally.visitors = tally.records = 0
