"""Weighted particles: stepped, sorted into cells, and resampled within each.

One object holds several independent populations, end to end, so that one call of a NumPy function
serves them all. A round is `jump`, `diffuse` or `take`, which make the children, and then `select`.
"""

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from splitting._kernels.paths.callback cimport *
from splitting._kernels.vectors.elementary cimport exp, expm1, log, log1p
from splitting._kernels.vectors.prefetch cimport PREFETCH
from splitting._kernels.vectors.splitmix cimport open_uniform, splitmix

import numpy as np

ctypedef void (*Normals)(double *, Py_ssize_t, uint64_t, uint64_t) noexcept nogil

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL
cdef uint64_t SILVER = 0x6A09E667F3BCC909ULL  # another irrational part of 2**64, from root 2
cdef double RARE = 1e-3  # a jump's chance, under which it is counted
cdef double SURELY = 40  # mean waits, within which a jump comes but for rounding
cdef double HOPE_KEPT = 0.3  # of a parent's promise, in a cell that was learnt to have less
cdef double UNKNOWN_SPREAD = 0.5  # over the promise, in a cell that no pilot saw
cdef double SMALLEST = 1e-290  # a weight that is less is dropped, before it underflows

cdef enum:
    ENDS_KEPT = 64  # examples of the points at which a pilot's particles hit, and of the other ends


include "memory.pxi"
include "bins.pxi"
include "cells.pxi"
include "flows.pxi"
include "tails.pxi"


cdef struct Rule:
    # How many copies each cell gets. See `Allocation` in `_methods/ensemble/running.py`.
    double price, caution, copies, fewest, floor, floor_share
    Py_ssize_t most


cdef struct Wait:
    double total  # of the rates
    double in_time  # the chance that it ends within the horizon
    double length  # if it does, times `total`


@cython.final
cdef class Population:
    cdef Grid grid
    cdef Flows flows
    cdef Rule rule
    cdef Particle *parents
    cdef Particle *children
    cdef int32_t *occupied
    cdef Py_ssize_t *family_ends
    cdef double[:, ::1] parent_points, child_points
    cdef double[::1] hit_view, stray_view, duration_view, centre_view, noise_view, dead_end_view
    cdef double[:, :, ::1] end_points
    cdef Py_ssize_t[2] n_ended
    cdef int64_t[::1] parent_ends, child_ends
    cdef uint64_t[::1] seeds
    cdef const double[::1] home
    cdef Normals normals
    cdef double horizon
    cdef bint merges, cycling, leans
    cdef Py_ssize_t d, width, room, n_children
    cdef readonly Py_ssize_t n, n_rounds, n_steps, n_offers
    cdef readonly bint has_dead_end
    cdef readonly object hits, stray_hits, durations, hit_centre, dead_end

    def __init__(self, Grid grid, Flows flows, rule, seeds, path, width, size_t normals):
        # `width` is the most children that a particle has in a round.
        self.grid, self.flows, self.rule, self.seeds = grid, flows, rule._asdict(), seeds.copy()
        dynamics, ends = path.dynamics, path.ends
        self.d, self.width, self.horizon = grid.d, width, ends.horizon
        self.merges, self.cycling = dynamics.is_exhaustive, ends.home is not None
        self.normals = <Normals><void *>normals
        if self.cycling:
            self.home = ends.home
        if (self.cycling and len(ends.home) != self.d) or (
            flows is not None and len(flows.ends) < grid.most
        ):
            raise ValueError("the grid is of another model")
        # Rounding may add a copy to each cell.
        self.room = len(seeds) * (self.rule.most + grid.most)
        self.parents = <Particle *>reserved(self.room * sizeof(Particle))
        self.children = <Particle *>reserved(self.room * self.width * sizeof(Particle))
        self.occupied = <int32_t *>zeroed((grid.most + 1) * sizeof(int32_t))
        self.leans = LEAN in np.asarray(grid.kinds)
        self.family_ends = <Py_ssize_t *>zeroed(self.leans * self.room * sizeof(Py_ssize_t))
        self.parent_points = np.empty((self.room, self.d))
        self.child_points = np.empty((self.room * self.width, self.d))
        self.end_points = np.empty((2, 0 if flows is None else ENDS_KEPT, self.d))
        self.noise_view = np.empty(self.room * dynamics.n_noises + 1)
        self.parent_ends, self.child_ends = np.zeros((2, len(seeds)), np.int64)
        self.hit_view, self.duration_view = self.hits, self.durations = np.zeros((2, len(seeds)))
        self.stray_view = self.stray_hits = np.zeros(len(seeds))
        self.dead_end_view = self.dead_end = np.zeros(self.d)
        self.centre_view = self.hit_centre = np.zeros(self.d + 1)

    def __dealloc__(self):
        free(self.parents)
        free(self.children)
        free(self.occupied)
        free(self.family_ends)

    @property
    def points(self):
        return np.asarray(self.parent_points)[:self.n]

    @property
    def offers(self):
        """The children's points."""
        return np.asarray(self.child_points)[:self.n_children]

    def last_ends(self, bint hits):
        """Return the last few points at which a pilot's particles hit, or ended otherwise."""
        return np.asarray(self.end_points)[int(hits), :self.n_ended[hits]]

    def start(self, const double[:, ::1] points, const double[::1] weights, double promise):
        """Give each population an equal number of starts, as children still to be selected.

        `promise` stands for the value of a start in a cell that is not known.
        """
        cdef Py_ssize_t i, n = points.shape[0], each = n // self.seeds.shape[0]
        if n > self.room or n != each * self.seeds.shape[0] or (
            (weights.shape[0], points.shape[1]) != (n, self.d)
        ):
            raise ValueError("these starts do not fit")
        self.child_points[:n], self.n_children = points, n
        for i in range(n):
            self.children[i] = Particle(weights[i], 0, promise, SOURCE, 0, False, 0, 0)
        for i in range(self.seeds.shape[0]):
            self.child_ends[i] = (i + 1) * each

    def take(self, const double[:, ::1] points, const double[::1] shares=None):
        """Take the points to which a step has led each particle's children.

        `shares` are their parts of its weight. With none, each has one child.
        """
        cdef Py_ssize_t i, j, each = 1 if shares is None else self.width, n = each * self.n
        if (points.shape[0], points.shape[1]) != (n, self.d) or (
            shares is not None and shares.shape[0] != n
        ):
            raise ValueError("these are not the particles' steps")
        self.child_points[:n] = points
        for i in range(self.seeds.shape[0]):
            self.child_ends[i] = each * self.parent_ends[i]
        for i in range(self.n):
            for j in range(each * i, each * (i + 1)):
                self.children[j] = self.parents[i]
                self.children[j].time += 1
                if shares is not None:
                    self.children[j].weight *= shares[j]
        self.count_round(n)

    def jump(self, const double[:, ::1] rates, const double[:, ::1] changes):
        if (rates.shape[0], rates.shape[1], changes.shape[0], changes.shape[1]) != (
            self.n, self.width, self.width, self.d
        ):
            raise ValueError("the rates have the wrong shape")
        self.jump_all(&rates[0, 0], &changes[0, 0])

    def diffuse(self, const double[:, ::1] drifts, const double[:, :, ::1] noise, double dt):
        """`noise` has a matrix for each particle or for all. One of a single column, if there are
        several normals to a step, is a diagonal."""
        cdef Py_ssize_t n_noises = (self.noise_view.shape[0] - 1) // self.room
        cdef bint diagonal = noise.shape[2] == 1 and n_noises == self.d
        if (
            (drifts.shape[0], drifts.shape[1], noise.shape[1]) != (self.n, self.d, self.d)
            or noise.shape[0] not in (1, self.n) or self.width != 2
            or not (diagonal or noise.shape[2] == n_noises)
        ):
            raise ValueError("the drift or the noise has the wrong shape")
        self.diffuse_all(&drifts[0, 0], &noise[0, 0, 0], noise.shape[0] > 1, diagonal, dt)

    def select(
        self, const double[::1] coordinates, const uint8_t[::1] hits, const uint8_t[::1] going,
        const double[:, ::1] features,
    ):
        cdef Py_ssize_t n = self.n_children
        if not n == coordinates.shape[0] == hits.shape[0] == going.shape[0] == features.shape[0]:
            raise ValueError("there must be one outcome for each child")
        if features.shape[1] <= FEATURE - np.min(self.grid.kinds, initial=0):
            raise ValueError("a feature is missing")
        if n:
            self.select_all(
                &coordinates[0], &hits[0], &going[0],
                &features[0, 0] if features.shape[1] else NULL, features.shape[1],
            )
        else:
            self.n = 0

    cdef inline void count_round(self, Py_ssize_t n_children) noexcept nogil:
        self.n_children, self.n_rounds = n_children, self.n_rounds + 1
        self.n_steps, self.n_offers = self.n_steps + self.n, self.n_offers + n_children

    cdef void jump_all(self, const double *rates, const double *changes) noexcept nogil:
        """Every jump, with its share of the weight, after one wait that is within the horizon."""
        cdef Py_ssize_t part, size, first = 0, n = 0
        cdef Wait[BLOCK] waits
        for part in range(self.seeds.shape[0]):
            while first < self.parent_ends[part]:
                size = min(<int>BLOCK, self.parent_ends[part] - first)
                self.wait(part, first, size, rates, waits)
                n = self.branch(part, first, size, rates, changes, waits, n)
                first += size
            self.child_ends[part] = n
        self.count_round(n)

    cdef inline void wait(
        self, Py_ssize_t part, Py_ssize_t first, Py_ssize_t n, const double *rates, Wait *waits
    ) noexcept nogil:
        """In short loops, so that the processor works on several particles at once."""
        cdef Py_ssize_t i, j, m = self.width
        cdef const Particle *parents = self.parents + first
        cdef double total, left, share, duration = 0
        cdef uint64_t turn = splitmix(&self.seeds[part])
        for i in range(n):
            total = 0
            for j in range((first + i) * m, (first + i + 1) * m):
                total += rates[j]
            left = total * (self.horizon - parents[i].time) if total else 0
            waits[i] = Wait(total, 1 if left > SURELY else -expm1(-left), 0)
            if total:
                duration += parents[i].weight / total
            else:
                self.has_dead_end = True
                copy_point(&self.dead_end_view[0], &self.parent_points[first + i, 0], self.d)
        self.duration_view[part] += duration
        for i in range(n if self.horizon < INFINITY else 0):
            turn += SILVER  # each is uniform, and together they are evenly spread
            share = ((turn >> 12) + 0.5) * 2.0**-52
            waits[i].length = -log1p(-share * waits[i].in_time)
        for i in range(0 if self.flows is None else n):
            share, total = parents[i].weight, waits[i].total
            self.flows.end_view[parents[i].cell, DURATION] += total and share / total
            self.flows.end_view[parents[i].cell, LOST] += share * (1 - waits[i].in_time)

    cdef inline Py_ssize_t branch(
        self, Py_ssize_t part, Py_ssize_t first, Py_ssize_t size, const double *rates,
        const double *changes, const Wait *waits, Py_ssize_t n,
    ) noexcept nogil:
        """Add children to the `n` that there are, and return their new number."""
        cdef Py_ssize_t i, j, m = self.width, d = self.d
        cdef const double *points = &self.parent_points[0, 0]
        cdef double *child_points = &self.child_points[0, 0]
        cdef Particle *children = self.children
        cdef Particle parent
        cdef const Wait *wait
        cdef double chance
        cdef uint64_t order = splitmix(&self.seeds[part])
        for i in range(first, first + size):
            parent, wait = self.parents[i], waits + (i - first)
            parent.time += wait.length / wait.total
            # A wait past the horizon is worth nothing, so the weight that is left is worth more.
            if 0 < wait.in_time < 1:
                parent.promise = min(1.0, parent.promise / wait.in_time)
            # Each starts at another jump, or resampling would give a whole cell the same one.
            order += GOLDEN
            j = (order >> 32) * m >> 32
            for _ in range(m if wait.in_time > 0 else 0):
                j = j + 1 if j + 1 < m else 0
                if rates[i * m + j] == 0:
                    continue
                chance = rates[i * m + j] / wait.total * wait.in_time
                children[n] = Particle(
                    parent.weight * chance, parent.time, parent.promise, parent.cell,
                    parent.n_rare + (chance < RARE and parent.n_rare < MOST_RARE),
                    parent.has_strayed, 0, 0,
                )
                add_points(child_points + n * d, points + i * d, changes + j * d, d)
                n += 1
            if self.leans:
                self.family_ends[i] = n
        return n

    cdef void diffuse_all(
        self, const double *drifts, const double *noise, bint varies, bint diagonal, double dt
    ) noexcept nogil:
        """Two Euler steps, whose noises are opposite."""
        cdef Py_ssize_t part, i, j, k, first = 0, d = self.d
        cdef Py_ssize_t n_noises = (self.noise_view.shape[0] - 1) // self.room
        cdef double *normals = &self.noise_view[0]
        cdef double *points = &self.child_points[0, 0]
        cdef const double *parents = &self.parent_points[0, 0]
        cdef double kick, mean, root_dt = sqrt(dt)
        for part in range(self.seeds.shape[0]):
            k = (self.parent_ends[part] - first) * n_noises
            self.normals(normals + first * n_noises, k, splitmix(&self.seeds[part]), 0)
            first, self.child_ends[part] = self.parent_ends[part], 2 * self.parent_ends[part]
        for i in range(self.n):
            for j in range(d):
                kick = noise[j] * normals[j] if diagonal else 0
                for k in range(0 if diagonal else n_noises):
                    kick += noise[j * n_noises + k] * normals[k]
                mean, kick = parents[i * d + j] + drifts[i * d + j] * dt, kick * root_dt
                points[2 * i * d + j], points[(2 * i + 1) * d + j] = mean + kick, mean - kick
            normals, noise = normals + n_noises, noise + varies * d * (1 if diagonal else n_noises)
            self.children[2 * i] = self.parents[i]
            self.children[2 * i].weight *= 0.5
            self.children[2 * i].time += 1
            self.children[2 * i + 1] = self.children[2 * i]
        self.count_round(2 * self.n)

    cdef void select_all(
        self, const double *coordinates, const uint8_t *hits, const uint8_t *going,
        const double *features, Py_ssize_t n_features,
    ) noexcept nogil:
        cdef Batch batch = Batch(
            &self.child_points[0, 0], self.children, coordinates, features, n_features
        )
        cdef Py_ssize_t part, first = 0
        if self.leans:
            self.find_leans(coordinates)
        self.n = 0
        for part in range(self.seeds.shape[0]):
            self.allot(part, self.sort(part, first, &batch, hits, going))
            self.resample(first, self.child_ends[part])
            first, self.parent_ends[part] = self.child_ends[part], self.n

    cdef void find_leans(self, const double *coordinates) noexcept nogil:
        """A child's own would take its children's coordinates, so it is given its parent's."""
        cdef Py_ssize_t i, j, first = 0
        cdef double change, net, gross
        for i in range(self.n):
            net = gross = 0
            for j in range(first, self.family_ends[i]):
                change = self.children[j].weight * (<float>coordinates[j] - self.parents[i].level)
                net, gross = net + change, gross + fabs(change)
            for j in range(first, self.family_ends[i]):
                self.children[j].lean = net / gross if gross else 0
            first = self.family_ends[i]
        for j in range(self.n_children):
            self.children[j].level = coordinates[j]

    cdef Py_ssize_t sort(
        self, Py_ssize_t part, Py_ssize_t first, const Batch *batch, const uint8_t *hits,
        const uint8_t *going,
    ) noexcept nogil:
        """Put one population's children in their cells, and return how many are occupied."""
        cdef Py_ssize_t i, n, n_occupied = 0, d = self.d
        cdef uint64_t[BLOCK] keys
        cdef int32_t[BLOCK] numbers
        cdef Particle *child
        cdef Cell *cells = self.grid.cells
        cdef Cell *cell
        cdef int32_t *occupied = self.occupied
        cdef int32_t number
        cdef double horizon = self.horizon, promise
        cdef bint logs = self.flows is not None, may_be_home = self.cycling and self.n_rounds
        while first < self.child_ends[part]:
            n = min(<int>BLOCK, self.child_ends[part] - first)
            find_keys(self.grid, batch, first, n, keys)
            for i in range(n):
                PREFETCH(self.grid.slots + first_slot(self.grid, keys[i]))
            for i in range(n):  # apart from the rest, so that the loads overlap
                number = numbers[i] = slot_of(self.grid, keys[i]).cell
                PREFETCH(&cells[number].value)
                PREFETCH(&cells[number].promise)
                if logs:
                    child = self.children + first + i
                    PREFETCH(self.flows.pairs + self.flows.first_place(child.cell, number))
            for i in range(first, first + n):
                child = self.children + i
                if not (going[i] and child.time < horizon and child.weight > SMALLEST) or (
                    may_be_home and is_same(batch.points + i * d, &self.home[0], d)
                ):
                    self.end(part, child, batch.points + i * d, hits[i])
                    continue
                number = numbers[i - first] or slot_of(self.grid, keys[i - first]).cell
                if not number:
                    number = new_cell(self.grid, keys[i - first], batch, i)
                if logs:
                    self.flows.add(child.cell, number, child.weight)
                cell, child.cell, promise = cells + number, number, child.promise
                promise = max(cell.value, HOPE_KEPT * promise if cell.value else promise)
                child.promise = promise
                child.has_strayed |= cell.value == 0
                occupied[n_occupied] = number
                n_occupied += cell.mass == 0
                cell.mass += child.weight
                cell.promise += child.weight * promise
            first += n
        return n_occupied

    cdef inline void end(
        self, Py_ssize_t part, Particle *child, const double *point, bint is_hit
    ) noexcept nogil:
        cdef Py_ssize_t j
        self.hit_view[part] += is_hit * child.weight
        self.stray_view[part] += (is_hit & child.has_strayed) * child.weight
        if self.flows is not None:
            self.flows.end_view[child.cell, HIT if is_hit else LOST] += child.weight
            j = self.n_ended[is_hit] % <int>ENDS_KEPT
            copy_point(&self.end_points[<int>is_hit, j, 0], point, self.d)
            self.n_ended[is_hit] += 1
            for j in range(self.d + 1 if is_hit else 0):
                self.centre_view[j] += child.weight * (point[j] if j < self.d else child.time)
        child.cell = SOURCE

    cdef void allot(self, Py_ssize_t part, Py_ssize_t n_occupied) noexcept nogil:
        """A cell keeps its mass exactly, unless it is worth less than one copy."""
        cdef Py_ssize_t i
        cdef Cell *cell
        cdef double wanted, n, total = 0, turn = open_uniform(&self.seeds[part])
        cdef double floor = max(self.rule.floor, self.rule.floor_share * self.hit_view[part])
        cdef double even = max(self.rule.fewest, self.rule.copies / max(n_occupied, 1))
        for i in range(n_occupied):
            cell = self.grid.cells + self.occupied[i]
            if self.rule.price:
                if cell.value:
                    wanted = cell.mass * cell.spread / self.rule.price
                else:
                    wanted = UNKNOWN_SPREAD * cell.promise / self.rule.price
                cell.due = max(wanted, min(1.0, self.rule.caution * cell.promise / self.rule.price))
            else:
                cell.due = min(even, min(cell.mass, self.rule.caution * cell.promise) / floor)
            cell.due = min(cell.due, <double>self.rule.most)
            total += cell.due
        for i in range(n_occupied):
            cell = self.grid.cells + self.occupied[i]
            wanted = cell.due
            if total > self.rule.most:
                wanted = max(min(wanted, 1.0), wanted * self.rule.most / total)
            if wanted >= 1:  # not at random: each change in the number would cost a lineage
                n = <double><int64_t>(wanted + 0.5)
            else:
                n = <double><int64_t>(turn + wanted)
                turn += wanted - n
            cell.weight = cell.mass / (n if wanted >= 1 else wanted)
            cell.spacing = cell.mass / n
            cell.due = cell.spacing * open_uniform(&self.seeds[part]) if n else INFINITY
            cell.mass, cell.promise, cell.last = 0, 0, -1

    cdef void resample(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Systematically within each cell, in one pass and so with no sorting."""
        cdef Py_ssize_t i, n = self.n, d = self.d
        cdef double *points = &self.parent_points[0, 0]
        cdef const double *point
        cdef Cell *cell
        cdef Cell *cells = self.grid.cells
        cdef const Particle *children = self.children
        cdef const double *offers = &self.child_points[0, 0]
        cdef Py_ssize_t room = self.room
        cdef bint merges = self.merges
        cells[SOURCE].due = INFINITY
        for i in range(first, end):
            cell, point = cells + children[i].cell, offers + i * d
            cell.due -= children[i].weight
            while cell.due < 0 and n < room:
                cell.due += cell.spacing
                if merges and cell.last >= 0 and is_same(point, points + cell.last * d, d):
                    self.parents[cell.last].weight += cell.weight
                    continue
                self.parents[n], cell.last = children[i], n
                self.parents[n].weight = cell.weight
                copy_point(points + n * d, point, d)
                n += 1
        self.n = n


include "compiled.pxi"
