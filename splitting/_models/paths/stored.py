"""This module simulates whole paths in NumPy, and stores each as a table.

The walks' state for a path is a table with the columns (step, coordinate, point). It has a row for
each new maximum of the coordinate, since a path can branch only there. If paths are kept, it has a
row for every step.
"""

from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.path import Path
from splitting._models.paths.work import STORED_PATH, add_work, check_work, round_work
from splitting._models.protocol import Draws
from splitting._runtime.context import Context

_STEP, _COORDINATE, _POINT = 0, 1, 2
_MAX_NUMBERS = 2**28  # 2 GB in the tables of one batch, which suggests paths that never stop


def _objects(arrays: list[Array]) -> Array:
    """Return an object array of the arrays, which NumPy would otherwise try to stack."""
    return np.fromiter(arrays, object, len(arrays))


@dataclass(frozen=True)
class StoredPaths:
    """This draws and branches whole paths, stepping all those of a batch together.

    With `keep_paths`, a path's table has a row for every step, so that `samples` can return the
    path.
    """

    path: Path
    keep_paths: bool

    def _first_points(self, n: int, context: Context) -> Array:
        """Draw `n` starting points, as a writable array of the type that the step takes."""
        return self.path.dynamics.held(np.array(self.path.first_points(n, context.rng)))

    def draw(self, n: int, context: Context) -> Draws:
        """Simulate `n` independent paths, and return their tables and largest coordinates."""
        points = self._first_points(n, context)
        return self._run(np.zeros(n), self.path.coordinates(points), points, context)

    def branch(self, level: float, donors: Draws, context: Context) -> Draws:
        """Continue each donor with new noise from its first row at or above `level`."""
        tables = donors.states.tolist()
        rows = np.concatenate(tables)
        firsts = np.cumsum([0, *map(len, tables[:-1])])
        reached = np.flatnonzero(rows[:, _COORDINATE] >= level)
        cuts = reached[np.searchsorted(reached, firsts)]
        forks = rows[cuts]
        points = self.path.dynamics.held(forks[:, _POINT:].copy())
        draws = self._run(forks[:, _STEP], forks[:, _COORDINATE], points, context)
        if not self.keep_paths:
            return draws
        parts = zip(tables, cuts - firsts, draws.states, strict=True)
        joined = [np.concatenate([table[:cut], rest]) for table, cut, rest in parts]
        return Draws(_objects(joined), draws.scores)

    def last_points(self, points: Array, context: Context) -> tuple[Floats, Floats, Floats]:
        """Return the score, the last point and the number of steps of a path from each point."""
        path, points, n = self.path, self.path.dynamics.held(np.array(points)), len(points)
        ids, last, scores, step = np.arange(n), points * 1.0, np.full(n, -np.inf), 0
        lengths = np.empty(n)
        while True:
            coordinates, steps = path.coordinates(points), np.full(len(ids), float(step))
            going = path.goes_on(points, coordinates, steps)
            path.inspect(steps, coordinates, points, going)
            scores[ids], last[ids] = np.maximum(scores[ids], coordinates), points
            lengths[ids] = step
            if not len(ids := ids[going]):
                path.witness(context, last[:0], last, scores >= path.ends.upper)
                return scores, last, lengths
            points, step = self._stepped(points[going], context, step), step + 1

    def samples(self, states: Array) -> Array | None:
        """Return an object array of the paths as the user sees them, or None if none are kept."""
        if not self.keep_paths:
            return None
        return _objects([self.path.sample_of(table[:, _POINT:]) for table in states])

    def _stepped(self, points: Array, context: Context, n_steps: int = 0) -> Array:
        """Check the run's limits, count the work, and return the points one step later."""
        dynamics = self.path.dynamics
        context.check()
        check_work(context)
        add_work(context, round_work(len(points), points.shape[1] + dynamics.n_temporaries))
        return dynamics.step(points, context.rng, n_steps)

    def _run(self, steps: Floats, coordinates: Floats, points: Array, context: Context) -> Draws:
        """Run paths to their ends from these points, and return their tables and scores.

        `steps` and `coordinates` are each path's number of steps so far and its present coordinate.
        """
        n, path, is_witnessed = len(steps), self.path, context.witnesses.are_wanted
        ids, peaks, scores = np.arange(n), np.full(n, -np.inf), np.empty(n)
        # Columns of the rows to keep, a chunk for each step.
        log: list[tuple[Array, ...]] = []
        before, (last, next_to_last) = points, np.empty((2, *points.shape))
        n_numbers, steps_left = 0, path.ends.max_steps - steps.max(initial=0)
        # The last few paths take most of the rounds, so each NumPy call in this loop counts.
        while True:
            going = path.goes_on(points, coordinates, steps)
            some_end = np.count_nonzero(going) < len(ids)
            if some_end or steps_left <= 0 or np.count_nonzero(np.isfinite(points)) < points.size:
                path.inspect(steps, coordinates, points, going, before)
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
                if is_witnessed:
                    last[ids], next_to_last[ids] = points, before
                if not rows.size:
                    break
                ids, peaks, steps = ids[rows], peaks[rows], steps[rows]
                points = points.take(rows, 0)
            before, points = points, self._stepped(points, context)
            coordinates, steps, steps_left = path.coordinates(points), steps + 1, steps_left - 1
        if is_witnessed:
            visited = np.concatenate([next_to_last, *(chunk[-1] for chunk in log)])
            path.witness(context, visited, last, scores >= path.ends.upper)
        add_work(context, n * STORED_PATH)
        return Draws(_tables(log, n), scores)


def _tables(log: list[tuple[Array, ...]], n: int) -> Array:
    """Regroup rows that were logged step by step into one table for each of `n` paths."""
    ids, *columns = map(np.concatenate, zip(*log, strict=True))
    rows = np.column_stack(columns)[np.argsort(ids, kind="stable")]
    ends = np.cumsum(np.bincount(ids, minlength=n)).tolist()
    # Copy each table, since a view would keep its whole batch in memory.
    return _objects([rows[a:b].copy() for a, b in zip([0, *ends], ends, strict=False)])
