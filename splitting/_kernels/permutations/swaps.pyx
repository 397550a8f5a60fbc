"""Rearrange sorted data by swaps, and keep a sum over the arrangement in integers.

No rounding builds up, however many swaps are made. Each row of `Sums` has a random stream of its
own, so threads may share a batch in any way. Swaps are often between values that are close in the
sorted order, since an extreme sum survives few other swaps.
"""

cimport cython
from libc.math cimport NAN, ceil, sqrt
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from splitting._kernels.vectors.elementary cimport exp, log
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix

import numpy as np

ctypedef fused index:
    uint8_t
    uint16_t
    uint32_t

# These are the forms of a state. A state refers to values by their indices in sorted order.
cpdef enum:
    SUBSET = 0  # the state lists the values in one group
    SIGNS = 1  # the state has 1 for each value that is in the sum, and 0 for the others
    PAIRS = 2  # the state has the value that is paired with each weight
    GROUPS = 3  # the state lists the values in one group, and then the others
    PLACES = 4  # as PAIRS, with fewer weights than values

cdef enum:
    N_REACHES = 16
    BITS = 28  # random bits for each of the two choices that one word makes

# A linear congruential generator's high bits are random enough to pick a partner for a swap.
cdef uint64_t KNUTHS_MULTIPLIER = 6364136223846793005ULL


cdef struct Ring:
    int64_t size
    int64_t[N_REACHES] reaches


cdef Ring ring_of(int64_t size) except *:
    """Return a ring of `size` places, with the limits on a step's length that `near` picks from.

    The limits grow geometrically from 1 to half the ring.
    """
    if not 0 < size < 1 << BITS:
        raise ValueError("there are too many observations, or none")
    cdef Ring ring
    cdef int i
    ring.size = size
    for i in range(N_REACHES):
        # The small factor stops an exact root from being rounded down.
        ring.reaches[i] = <int64_t>(exp(log(max(1, size // 2)) * min(1.0, i / 8.0)) * (1 + 1e-13))
    return ring


cdef inline int64_t one_of(uint64_t bits, int64_t n) noexcept nogil:
    """Return an integer from 0 to `n - 1`, from the top bits of a random word."""
    return <int64_t>(bits >> (64 - BITS)) * n >> BITS


cdef inline int64_t near(const Ring *ring, int64_t place, uint64_t bits) noexcept nogil:
    """Return a random place on the ring, often close to `place`. The proposal is symmetric."""
    cdef int64_t step = 1 + one_of(bits << BITS, ring.reaches[bits & (N_REACHES - 1)])
    step += (ring.size - 2 * step) & -<int64_t>(bits >> 4 & 1)
    return place + step - (ring.size & -<int64_t>(place + step >= ring.size))


cdef inline uint64_t stream_of(uint64_t seed, Py_ssize_t row) noexcept nogil:
    """Return the state of the random stream that belongs to this row of a batch."""
    seed += <uint64_t>row
    return splitmix(&seed)


def stir(index[:, :, ::1] blocks, Py_ssize_t n_swaps, uint64_t seed):
    """Make `n_swaps` random swaps in each row, in place, each within one of the row's blocks.

    One swap in 16 is skipped, or else the permutation's parity would not be random.
    """
    cdef Ring ring = ring_of(blocks.shape[2])
    cdef Py_ssize_t row, block, i, j, _
    cdef uint64_t bits, more
    with nogil:
        for row in range(blocks.shape[0]):
            for _ in range(n_swaps):
                bits, more = splitmix(&seed), splitmix(&seed)
                block, i = one_of(more, blocks.shape[1]), one_of(bits, ring.size)
                j = near(&ring, i, bits) if more & 15 else i
                blocks[row, block, i], blocks[row, block, j] = (
                    blocks[row, block, j], blocks[row, block, i]
                )


def correlation(const double[::1] before, const double[::1] after):
    """Return Pearson's correlation, or NaN if either array is constant or not finite.

    It is compiled because NumPy would take as long as the swaps do.
    """
    cdef Py_ssize_t i, n = before.shape[0]
    cdef double x, y, sx = 0, sy = 0, xx = 0, xy = 0, yy = 0, spread
    if not 0 < n == after.shape[0]:
        raise ValueError("the scores do not pair up")
    for i in range(n):
        x, y = before[i] - before[0], after[i] - after[0]
        sx, sy, xx, xy, yy = sx + x, sy + y, xx + x * x, xy + x * y, yy + y * y
    spread = sqrt(xx - sx * sx / n) * sqrt(yy - sy * sy / n)
    return (xy - sx * sy / n) / spread if spread > 0 else NAN


@cython.final
cdef class Sums:
    """This draws and moves arrangements whose score is a sum of `weights` times `values`.

    `kind` is the form of a state. The values must be sorted. They are whole numbers, except for
    PAIRS and PLACES, where each product is truncated to one.
    """

    cdef const double[::1] values, weights
    cdef const int64_t[::1] whole
    cdef Ring ring
    cdef int kind
    cdef Py_ssize_t n_members
    cdef readonly Py_ssize_t width

    def __init__(self, int kind, values, const double[::1] weights):
        self.kind, self.values, self.weights = kind, values, weights
        self.whole, self.ring = values.astype(np.int64), ring_of(len(values))
        self.n_members = weights.shape[0]
        self.width = self.n_members if kind in (SUBSET, PLACES) else len(values)
        if not self.n_members or (
            self.n_members >= len(values) if kind in (SUBSET, GROUPS, PLACES)
            else self.n_members != len(values)
        ):
            raise ValueError("the weights do not fit the values")

    def move(
        self, double level, Py_ssize_t n_swaps, index[:, ::1] states, double[::1] scores,
        uint64_t seed, Py_ssize_t first,
    ):
        """Try `n_swaps` swaps in each state, in place, keeping its score at or above `level`.

        No score may start under the level. `first` is the first row's index in the whole batch.
        """
        cdef Py_ssize_t row, n = states.shape[0]
        self.require_fit(states.shape[1], n, scores.shape[0])
        cdef int64_t least = <int64_t>ceil(min(max(level, -2.0**60), 2.0**60))
        cdef uint8_t[::1] vacant = (
            np.ones(self.ring.size, np.uint8) if self.kind == SUBSET else None
        )
        cdef uint32_t[::1] owners = (
            np.zeros(self.ring.size, np.uint32) if self.kind == PLACES else None
        )
        cdef uint64_t stream
        cdef int64_t total
        cdef index *state
        with nogil:
            for row in range(n):
                state, stream = &states[row, 0], stream_of(seed, first + row)
                total = <int64_t>scores[row]
                if self.kind == GROUPS:
                    scores[row] = exchange(self, state, total, least, n_swaps, stream)
                elif self.kind == SUBSET:
                    scores[row] = replace(self, state, &vacant[0], total, least, n_swaps, stream)
                elif self.kind == PLACES:
                    scores[row] = place(self, state, &owners[0], total, least, n_swaps, stream)
                elif self.kind == SIGNS:
                    scores[row] = flip(self, state, total, least, n_swaps, stream)
                else:
                    scores[row] = pair(self, state, total, least, n_swaps, stream)

    def draw(self, index[:, ::1] states, double[::1] scores, uint64_t seed, Py_ssize_t first):
        """Fill `states` with uniformly random arrangements, and `scores` with their sums.

        `first` is the first row's index in the whole batch.
        """
        cdef Py_ssize_t row, n = states.shape[0]
        self.require_fit(states.shape[1], n, scores.shape[0])
        cdef uint8_t[::1] vacant = np.ones(self.ring.size, np.uint8)
        with nogil:
            for row in range(n):
                scores[row] = draw(self, &states[row, 0], &vacant[0], stream_of(seed, first + row))

    cdef require_fit(self, Py_ssize_t width, Py_ssize_t n_states, Py_ssize_t n_scores):
        """Raise ValueError unless the states have this data's width, and one score each."""
        if width != self.width or n_states != n_scores:
            raise ValueError("these states are not rearrangements of this data")


cdef int64_t draw(Sums sums, index *state, uint8_t *vacant, uint64_t stream) noexcept nogil:
    """Write a uniformly random arrangement to `state`, and return its sum.

    `vacant` is scratch space with a 1 for each value, and is left that way.
    """
    cdef Py_ssize_t i = 0, j, width = sums.width
    cdef int64_t total = 0
    if sums.kind in (SUBSET, PLACES):
        while i < width:
            j = <Py_ssize_t>(open_uniform(&stream) * sums.ring.size)
            state[i] = <index>j
            i += vacant[j]
            vacant[j] = 0
        for i in range(width):
            total += <int64_t>(sums.weights[i] * sums.values[state[i]])
            vacant[state[i]] = 1
    elif sums.kind == SIGNS:
        for i in range(width):
            state[i] = splitmix(&stream) >> 63
            total += state[i] * sums.whole[i]
    else:
        for i in range(width):
            j = <Py_ssize_t>(open_uniform(&stream) * (i + 1))
            state[i] = state[j]
            state[j] = <index>i
        for i in range(sums.n_members):
            total += <int64_t>(sums.weights[i] * sums.values[state[i]])
    return total


cdef int64_t exchange(
    Sums sums, index *state, int64_t total, int64_t least, Py_ssize_t n_swaps, uint64_t stream
) noexcept nogil:
    """Move a GROUPS state by swaps that keep its sum `total` at least `least`; return the sum.

    The members of the first group take turns, from a random one, to swap with any of the others.
    """
    cdef const int64_t *values = &sums.whole[0]
    cdef Py_ssize_t _, j, n_members = sums.n_members, i = one_of(stream, n_members)
    cdef uint64_t n_others = sums.width - n_members
    cdef int64_t old, new, gain, accepted, spare = total - least
    for _ in range(n_swaps):
        stream = stream * KNUTHS_MULTIPLIER + 1
        j = n_members + ((stream >> 32) * n_others >> 32)
        old, new = state[i], state[j]
        gain = values[new] - values[old]
        accepted = ~((spare + gain) >> 63)  # all bits, or none
        spare += gain & accepted
        accepted &= old ^ new
        state[i], state[j] = <index>(old ^ accepted), <index>(new ^ accepted)
        i = i + 1 if i + 1 < n_members else 0
    return spare + least


cdef int64_t replace(
    Sums sums, index *state, uint8_t *vacant, int64_t total, int64_t least, Py_ssize_t n_swaps,
    uint64_t stream,
) noexcept nogil:
    """Move a SUBSET state by swaps that keep its sum `total` at least `least`; return the sum.

    Each member in turn tries a nearby value outside the group. `vacant` is scratch space of ones.
    """
    cdef Ring ring = sums.ring
    cdef const int64_t *values = &sums.whole[0]
    cdef Py_ssize_t _, i, width = sums.width
    cdef int64_t old, new, gain, accepted
    for i in range(width):
        vacant[state[i]] = 0
    i = one_of(splitmix(&stream), width)
    for _ in range(n_swaps):
        old = state[i]
        new = near(&ring, old, splitmix(&stream))
        gain = values[new] - values[old]
        accepted = -<int64_t>(vacant[new] & (total + gain >= least))
        total += gain & accepted
        new = old + ((new - old) & accepted)
        vacant[old] = 1
        vacant[new], state[i] = 0, <index>new
        i = i + 1 if i + 1 < width else 0
    for i in range(width):
        vacant[state[i]] = 1
    return total


cdef int64_t place(
    Sums sums, index *state, uint32_t *owners, int64_t total, int64_t least, Py_ssize_t n_swaps,
    uint64_t stream,
) noexcept nogil:
    """Move a PLACES state by swaps that keep its sum `total` at least `least`; return the sum.

    Each weight in turn tries a nearby value, and swaps with any weight that has it. `owners` is
    scratch space of zeros, which meanwhile holds each value's weight, numbered from 1.
    """
    cdef Ring ring = sums.ring
    cdef const double *values = &sums.values[0]
    cdef const double *weights = &sums.weights[0]
    cdef Py_ssize_t _, i, j, width = sums.width
    cdef int64_t old, new, gain
    for i in range(width):
        owners[state[i]] = i + 1
    i = one_of(splitmix(&stream), width)
    for _ in range(n_swaps):
        old = state[i]
        new = near(&ring, old, splitmix(&stream))
        j = <Py_ssize_t>owners[new] - 1
        gain = <int64_t>(weights[i] * values[new]) - <int64_t>(weights[i] * values[old])
        if j >= 0:
            gain += <int64_t>(weights[j] * values[old]) - <int64_t>(weights[j] * values[new])
        if total + gain >= least:
            total += gain
            if j >= 0:
                state[j] = <index>old
            owners[old], owners[new], state[i] = j + 1, i + 1, <index>new
        i = i + 1 if i + 1 < width else 0
    for i in range(width):
        owners[state[i]] = 0
    return total


cdef int64_t flip(
    Sums sums, index *state, int64_t total, int64_t least, Py_ssize_t n_swaps, uint64_t stream
) noexcept nogil:
    """Move a SIGNS state by redraws that keep its sum `total` at least `least`; return the sum."""
    cdef const int64_t *values = &sums.whole[0]
    cdef Py_ssize_t _, i, width = sums.width
    cdef int64_t counts
    cdef uint64_t bits
    for _ in range(n_swaps):
        bits = splitmix(&stream)
        i = one_of(bits, width)
        total -= state[i] * values[i]
        counts = (bits & 1) | (total < least)  # no value is negative, so including one is safe
        total += counts * values[i]
        state[i] = <index>counts
    return total


cdef int64_t pair(
    Sums sums, index *state, int64_t total, int64_t least, Py_ssize_t n_swaps, uint64_t stream
) noexcept nogil:
    """Move a PAIRS state by swaps that keep its sum `total` at least `least`; return the sum."""
    cdef Ring ring = sums.ring
    cdef const double *values = &sums.values[0]
    cdef const double *weights = &sums.weights[0]
    cdef Py_ssize_t _, i, j
    cdef int64_t one, other, gain, accepted
    cdef uint64_t bits
    for _ in range(n_swaps):
        bits = splitmix(&stream)
        i = one_of(bits, ring.size)
        j = near(&ring, i, bits)
        one, other = state[i], state[j]
        gain = <int64_t>(weights[i] * values[other]) + <int64_t>(weights[j] * values[one])
        gain -= <int64_t>(weights[i] * values[one]) + <int64_t>(weights[j] * values[other])
        accepted = -<int64_t>(total + gain >= least)
        total += gain & accepted
        state[i] = <index>(one + ((other - one) & accepted))
        state[j] = <index>(other - ((other - one) & accepted))
    return total
