"""Whole paths from rows of standard normals.

A row has a seed, then the start's normals, and then those of the first `n_steps` steps. A longer
path takes the rest from its seed, so it has the right law but no move can steer it there.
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

_MOST_NUMBERS = 2**14  # in a row. The default walks then hold about 0.5 GB.
_N_PLAIN = 128  # paths that show how long paths are
_LONGER, _FEWEST_STEPS = 2, 64  # a path into a rare event is often longer than any of those
_NUMBER_WORK, _ALONE_WORK = 12, 30_000  # for moving and reading a normal; for a call on one row
_CHECK_PERIOD = 8  # steps, for one spot check that the draws are still matched to the rows
_GOLDEN = 0x9E3779B97F4A7C15


class Followed(NamedTuple):
    scores: Floats
    lengths: Integers
    work: float
    ends: Floats
    """The next-to-last points, and then the last ones."""


@dataclass(frozen=True)
class DrivenPaths:
    path: Path
    start: Driven
    step: Driven
    n_steps: int = 0
    last_step: float = math.inf
    """The step at which a path is cut short, which can only lower its score."""
    usual_length: float = 0
    longest: int = 0
    """The mean and the most of the steps that some plain paths took."""

    @property
    def n_numbers(self) -> int:
        return 1 + self.start.width + self.n_steps * self.step.width

    def fitted(self, most_steps: float = math.inf) -> "DrivenPaths":
        """Return these paths with normals for as many steps as they are likely to take."""
        most = min(most_steps, _MOST_NUMBERS // max(1, self.step.width))
        n = _N_PLAIN if self.step.pattern is not None else _N_PLAIN // 16
        trial = replace(self, n_steps=0, last_step=most)
        normals = np.random.default_rng(0).standard_normal((n, trial.n_numbers))
        lengths = trial.follow(normals).lengths
        n_steps = min(most, self.path.ends.horizon, max(_FEWEST_STEPS, _LONGER * lengths.max()))
        figures = float(lengths.mean()), int(lengths.max())
        return replace(self, n_steps=int(n_steps), usual_length=figures[0], longest=figures[1])

    @property
    def batch_work(self) -> float:
        """The work of a batch of paths, however few it has."""
        return round_work(0, 0, 1 + max(self.longest, self.n_steps // _LONGER))

    @property
    def path_work(self) -> float:
        """The work that each path adds to that."""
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
        """Follow a path for each row. `watch` is told the work so far, and `log` gets points."""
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
    """Return the output of SplitMix64 that comes so many places after each seed."""
    words = seeds + np.array(counters, np.uint64, ndmin=1) * np.uint64(_GOLDEN)
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    mixed: Words = words ^ words >> np.uint64(31)
    return mixed


def _seeded_normals(seeds: Words, width: int) -> Floats:
    uniforms = ((_mixed(seeds[:, None], np.arange(1, width + 1)) >> np.uint64(12)) + 0.5) / 2**52
    normals: Floats = scipy.special.ndtri(uniforms)
    return normals
