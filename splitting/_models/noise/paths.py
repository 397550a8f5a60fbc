"""This module computes whole paths from rows of standard normals.

A row has a seed, then the start's normals, and then those of the first `n_steps` steps. A longer
path takes its later noise from the seed. It still has the right law, but a Markov move on the row
cannot steer those later steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from splitting._basics.types import Array, Floats, Integers, Words
from splitting._models.noise.driven import Driven, no_rows
from splitting._models.paths.path import Path
from splitting._models.paths.work import round_work

_MOST_NUMBERS = 2**14  # the most normals in a row, at which the default walks hold about 0.5 GB
_N_PLAIN = 128  # plain paths that are drawn to measure how long paths are
_N_PLAIN_ALONE = 8  # fewer are drawn if each row needs a call of its own, which is far slower
# A row has normals for this multiple of the longest plain path, and for at least this many steps,
# since a path into a rare event is often longer than any plain one.
_LONGER, _FEWEST_STEPS = 2, 64
# The nanoseconds to move and read one normal, and to call a function on a single row.
_NUMBER_WORK, _ALONE_WORK = 12, 30_000
_CHECK_PERIOD = 8  # one step in this many checks that the draws are still matched to the rows
_GOLDEN = 0x9E3779B97F4A7C15  # the increment of SplitMix64


class Followed(NamedTuple):
    """These are the outcomes of a batch of paths, and the work that the batch took."""

    scores: Floats
    lengths: Integers
    work: float
    ends: Floats
    """The next-to-last points, and then the last ones."""


@dataclass(frozen=True)
class DrivenPaths:
    """This follows a `Path` whose start and first `n_steps` steps are driven by given normals."""

    path: Path
    start: Driven
    step: Driven
    n_steps: int = 0
    last_step: float = math.inf
    """The step at which a path is cut short, which can only lower its score."""
    usual_length: float = 0
    longest: int = 0
    """These two are the mean and the largest number of steps among some plain paths."""

    @property
    def n_numbers(self) -> int:
        """The length of a row: the seed, and the normals of the start and of the steps."""
        return 1 + self.start.width + self.n_steps * self.step.width

    def fitted(self, most_steps: float = math.inf) -> "DrivenPaths":
        """Return these paths with normals for as many steps as they are likely to take."""
        most = min(most_steps, _MOST_NUMBERS // max(1, self.step.width))
        n = _N_PLAIN if self.step.pattern is not None else _N_PLAIN_ALONE
        trial = replace(self, n_steps=0, last_step=most)
        normals = np.random.default_rng(0).standard_normal((n, trial.n_numbers))
        lengths = trial.follow(normals).lengths
        n_steps = min(most, self.path.ends.horizon, max(_FEWEST_STEPS, _LONGER * lengths.max()))
        figures = float(lengths.mean()), int(lengths.max())
        return replace(self, n_steps=int(n_steps), usual_length=figures[0], longest=figures[1])

    @property
    def batch_work(self) -> float:
        """The fixed work of a batch, however few paths it has."""
        return round_work(0, 0, 1 + max(self.longest, self.n_steps // _LONGER))

    @property
    def path_work(self) -> float:
        """The work that each path adds to a batch."""
        alone = _ALONE_WORK * (self.step.pattern is None)
        each = round_work(1, self.path.start.dimension, 0) + alone
        start = _ALONE_WORK * (self.start.pattern is None)
        return start + max(1, self.usual_length) * each + _NUMBER_WORK * self.n_numbers

    def follow(
        self,
        normals: Floats,
        watch: Callable[[float], None] | None = None,
        log: list[tuple[Integers, Array]] | None = None,
    ) -> Followed:
        """Follow a path to its end for each row of normals.

        Before each step, `watch` is called with the work so far. The indices and the points of the
        live paths are appended to `log`.
        """
        path, n, bits = self.path, len(normals), np.random.PCG64(0)
        seeds, ids, first = normals[:, 0].copy().view(np.uint64), np.arange(n), 1 + self.start.width
        points, is_slow = self.start(
            no_rows(n), normals[:, 1:first], partial(_mixed, seeds, 0), bits
        )
        before = points = path.dynamics.held(points)
        scores, peaks, lengths = np.empty(n), np.full(n, -np.inf), np.zeros(n, np.int64)
        phase = int(seeds[:1].sum() % np.uint64(_CHECK_PERIOD))  # so every step gets its checks
        ends = np.empty((2, *points.shape))
        step, width, work = 0, self.step.width, _NUMBER_WORK * normals.size
        while True:
            work += round_work(*points.shape) + is_slow * _ALONE_WORK * len(ids)
            coordinates, steps = path.coordinates(points), np.full(len(ids), float(step))
            going = path.goes_on(points, coordinates, steps) & (step < self.last_step)
            path.inspect(steps, coordinates, points, going, before)
            peaks = np.maximum(peaks, coordinates)
            if log is not None:
                log.append((ids, points))
            if np.count_nonzero(going) < len(ids) or not n:
                ended = ids[rows := np.flatnonzero(~going)]
                scores[ended], lengths[ended] = peaks[rows], step
                ends[:, ended] = before[rows], points[rows]
                if not len(ids := ids[going]):
                    return Followed(scores, lengths, work, ends)
                points, peaks, seeds = points[going], peaks[going], seeds[going]
            if watch is not None:
                watch(work)
            own_seeds = partial(_mixed, seeds, step + 1)
            if step < self.n_steps:
                own = normals[:, first + step * width : first + (step + 1) * width]
                own = own if len(ids) == n else own[ids]
            else:
                own = _seeded_normals(own_seeds(), width)
            before, step = points, step + 1
            is_checked = (step + phase) % _CHECK_PERIOD == 0
            points, is_slow = self.step(points, own, own_seeds, bits, is_checked)

    def tables(self, normals: Floats) -> Array:
        """Return an object array with each path as a (steps + 1, d) array."""
        log: list[tuple[Integers, Array]] = []
        lengths = self.follow(normals, log=log).lengths
        ids, points = map(np.concatenate, zip(*log, strict=True))
        tables = np.split(points[np.argsort(ids, kind="stable")], np.cumsum(lengths + 1)[:-1])
        return np.fromiter(map(self.path.sample_of, tables), object, len(normals))


def _mixed(seeds: Words, counters: int | Integers) -> Words:
    """Return the output of SplitMix64 that comes `counters` places after each seed."""
    words = seeds + np.array(counters, np.uint64, ndmin=1) * np.uint64(_GOLDEN)
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    mixed: Words = words ^ words >> np.uint64(31)
    return mixed


def _seeded_normals(seeds: Words, width: int) -> Floats:
    """Return a row of `width` normals for each seed, which depends only on that seed."""
    uniforms = ((_mixed(seeds[:, None], np.arange(1, width + 1)) >> np.uint64(12)) + 0.5) / 2**52
    normals: Floats = scipy.special.ndtri(uniforms)
    return normals
