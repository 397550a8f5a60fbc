"""Paths stepped in NumPy. A state is a table with a row (step, coordinate, point) for each record
of the coordinate, since branching needs no other, or for each step if paths are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.start import Start
from splitting._models.paths.stops import Stops
from splitting._models.paths.witnessing import witness
from splitting._models.paths.work import add_work, round_work
from splitting._models.protocol import Draws
from splitting._runtime.context import Context

_STEP, _COORDINATE, _POINT = 0, 1, 2
_MAX_NUMBERS = 2**28

Stepper = Callable[[Array, np.random.Generator], Array]


def _objects(arrays: list[Array]) -> Array:
    return np.fromiter(arrays, object, len(arrays))


@dataclass(frozen=True)
class StoredPaths:
    step: Stepper
    coordinate: Callable[[Array], Floats]
    start: Start
    stops: Stops
    keep_paths: bool
    whole: bool = False
    """Hand points to `step` as integers, for as long as they are."""
    stop: Callable[[Array], Bools] | None = None
    """Which points are in A. It does not apply to the start."""
    n_temporaries: int = 0
    """Numbers that a step handles for each path besides its point, for the count of work."""

    def stored(self, keep_paths: bool) -> "StoredPaths":
        return replace(self, keep_paths=keep_paths)

    def draw(self, n: int, context: Context) -> Draws:
        points = self.typed(self.start.draw(n, context.rng))
        return self._run(np.zeros(n), self.coordinate(points), points, context)

    def branch(self, level: float, donors: Draws, context: Context) -> Draws:
        tables = donors.states.tolist()
        rows = np.concatenate(tables)
        firsts = np.cumsum([0, *map(len, tables[:-1])])
        reached = np.flatnonzero(rows[:, _COORDINATE] >= level)
        cuts = reached[np.searchsorted(reached, firsts)]
        forks = rows[cuts]
        points = self.typed(forks[:, _POINT:])
        draws = self._run(forks[:, _STEP], forks[:, _COORDINATE], points, context)
        if not self.keep_paths:
            return draws
        parts = zip(tables, cuts - firsts, draws.states, strict=True)
        joined = [np.concatenate([table[:cut], rest]) for table, cut, rest in parts]
        return Draws(_objects(joined), draws.scores)

    def ends(self, n: int, upper: float, context: Context) -> tuple[Floats, Floats, Floats]:
        """The score, the last point and the steps of new paths that also stop at `upper`."""
        points, stops = (
            self.typed(self.start.draw(n, context.rng)),
            replace(self.stops, upper=upper),
        )
        ids, last, scores, step = np.arange(n), points.copy(), np.full(n, -np.inf), 0
        lengths = np.empty(n)
        while True:
            coordinates, steps = self.coordinate(points), np.full(len(ids), float(step))
            going = stops.go_on(coordinates, steps)
            if self.stop is not None and step:
                going &= ~self.stop(points)
            self._inspect(steps, coordinates, points, going)
            scores[ids], last[ids] = np.maximum(scores[ids], coordinates), points
            lengths[ids] = step
            if not len(ids := ids[going]):
                witness(context, self.start, last[:0], last, scores >= upper)
                return scores, last, lengths
            context.check()
            points, step = self.step(points[going], context.rng), step + 1

    def samples(self, states: Array) -> Array | None:
        if not self.keep_paths:
            return None
        return _objects([self.typed(table[:, _POINT:]) for table in states])

    def typed(self, points: Array) -> Array:
        whole = self.whole and (np.abs(points) < 2**53).all() and not (points % 1).any()
        return points.astype(np.int64 if whole else np.float64)

    def _run(self, steps: Floats, coordinates: Floats, points: Array, context: Context) -> Draws:
        n, stops = len(steps), self.stops
        ids, peaks, scores = np.arange(n), np.full(n, -np.inf), np.empty(n)
        # Columns of the rows to keep, a chunk for each step.
        log: list[tuple[Array, ...]] = []
        before, (last, next_to_last) = points, np.empty((2, *points.shape))
        n_numbers, steps_left = 0, stops.limit - steps.max(initial=0)
        # The last few paths take most of the rounds, so each NumPy call in this loop counts.
        while True:
            going = stops.go_on(coordinates, steps)
            if self.stop is not None and len(ids):
                going &= ~self.stop(points) | (steps == 0)
            some_end = np.count_nonzero(going) < len(ids)
            if some_end or steps_left <= 0 or np.count_nonzero(np.isfinite(points)) < points.size:
                self._inspect(steps, coordinates, points, going, before)
            keep_all = self.keep_paths or not log
            rows = np.arange(len(ids)) if keep_all else (coordinates > peaks).nonzero()[0]
            if rows.size or not log:
                log.append((ids[rows], steps[rows], coordinates[rows], points.take(rows, axis=0)))
                peaks = np.maximum(peaks, coordinates)
                n_numbers += rows.size * (3 + points.shape[1])
            if n_numbers > _MAX_NUMBERS:
                raise ValueError(
                    f"{n:,} paths took over 2 GB by step {steps.max():,.0f}. They may never stop; "
                    "if they do, use fewer walks or keep_paths=False."
                )
            if some_end or not n:
                scores[ids], rows = peaks, going.nonzero()[0]
                if context.witnesses.are_wanted:
                    last[ids], next_to_last[ids] = points, before
                if not rows.size:
                    if context.witnesses.are_wanted:
                        visited = np.concatenate([next_to_last, *(chunk[-1] for chunk in log)])
                        witness(context, self.start, visited, last, scores >= stops.upper)
                    return Draws(_tables(log, n), scores)
                ids, peaks, steps, points = (
                    ids[rows],
                    peaks[rows],
                    steps[rows],
                    points.take(rows, 0),
                )
            context.check()
            add_work(context, round_work(len(points), points.shape[1] + self.n_temporaries))
            before, points = points, self.step(points, context.rng)
            coordinates, steps, steps_left = self.coordinate(points), steps + 1, steps_left - 1

    def _inspect(
        self,
        steps: Floats,
        coordinates: Floats,
        points: Array,
        going: Array,
        before: Array | None = None,
    ) -> None:
        sound = np.count_nonzero(np.isfinite(points)) - np.count_nonzero(np.isnan(coordinates))
        if sound == points.size and not np.count_nonzero(steps >= self.stops.limit):
            return
        failed = ~np.isfinite(points).all(axis=1) | np.isnan(coordinates)
        failed |= going & (steps >= self.stops.limit)
        if failed.any():
            i = failed.argmax()
            last = None if before is None else before[i]
            raise self.stops.failure(steps[i], points[i], coordinates[i], last)


def _tables(log: list[tuple[Array, ...]], n: int) -> Array:
    ids, *columns = map(np.concatenate, zip(*log, strict=True))
    rows = np.column_stack(columns)[np.argsort(ids, kind="stable")]
    ends = np.cumsum(np.bincount(ids, minlength=n)).tolist()
    # Copies, or one path that stays in the pool would hold its whole batch in memory.
    return _objects([rows[a:b].copy() for a, b in zip([0, *ends], ends, strict=False)])
