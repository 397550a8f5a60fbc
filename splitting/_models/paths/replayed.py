"""This module simulates whole paths in a kernel, and stores each as a seed from which to replay it.

The walks' state for a path is the row at which the path last branched, with the seed of the noise
that followed. Replaying that row finds any later point, so a state never grows with its path.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from queue import SimpleQueue

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.dynamics import COORDINATE, PEAK, POINT, STEP, Compiled
from splitting._models.paths.path import Path
from splitting._models.paths.swallowed import Watch, watching
from splitting._models.paths.work import add_work
from splitting._models.protocol import Draws
from splitting._runtime.context import Context
from splitting._runtime.threads import share

_CALL_SECONDS = 0.02  # kernel calls grow to this length, and Ctrl-C is noticed between them
_THREAD_STEPS = 100_000  # a batch of fewer steps does not repay starting threads
_CHUNK = 8192  # the most rows in a chunk, so that they stay in the processor's cache
_LAST_CHUNK = 1024  # the fewest rows that still repay the Python calls around the kernel
_N_MEASURED = 64  # paths whose mean length decides whether the next batch gets threads


def _chunks(n: int, workers: int) -> Iterator[slice]:
    """Split `n` rows into chunks that shrink, so that no thread waits long for the last one."""
    first, least = 0, min(_CHUNK if workers == 1 else _LAST_CHUNK, n // workers + 1)
    while first < n:
        size = max(least, min(_CHUNK, (n - first) // (2 * workers)))
        yield slice(first, first + size)
        first += size


@dataclass(frozen=True)
class ReplayedPaths:
    """This draws and branches whole paths whose dynamics are compiled.

    The paths are not kept, so `samples` always returns None.
    """

    path: Path
    compiled: Compiled

    def draw(self, n: int, context: Context) -> Draws:
        """Simulate `n` independent paths, and return their first rows and largest coordinates."""
        return self._new(self.path.first_points(n, context.rng), context)

    def last_points(self, points: Array, context: Context) -> tuple[Floats, Floats, Floats]:
        """Return the score, the last point and the number of steps of a path from each point."""
        last = np.empty((len(points), POINT + points.shape[1]))
        return self._new(points, context, last).scores, last[:, POINT:], last[:, STEP]

    def _new(self, points: Array, context: Context, last: Floats | None = None) -> Draws:
        """Simulate a new path from each point, and return their first rows and their scores.

        The paths' final rows are written to `last`, if it is given.
        """
        states = np.empty((len(points), POINT + points.shape[1]))

        def place(part: slice, _: "_Mover") -> None:
            states[part, STEP], states[part, POINT:] = 0, points[part]

        return self._run(states, place, context, last)

    def branch(self, level: float, donors: Draws, context: Context) -> Draws:
        """Replay each donor until it reaches `level`, and continue from there with new noise."""
        states = np.array(donors.states, np.float64, order="C")
        fork = min(level, self.path.ends.upper)

        def replay(part: slice, mover: "_Mover") -> None:
            mover.finish(states[part], fork)

        return self._run(states, replay, context)

    def samples(self, states: Array) -> None:
        return None

    def _run(
        self,
        states: Floats,
        prepare: Callable[[slice, "_Mover"], None],
        context: Context,
        last: Floats | None = None,
    ) -> Draws:
        """Run a path to its end from each row of `states`, on threads if that pays.

        `prepare` first writes the starting rows of each chunk. The paths' final rows are written to
        `last`, if it is given.
        """
        n, upper = len(states), self.path.ends.upper
        scores, seed, aborted = np.empty(n), context.seed(), threading.Event()
        if last is None and context.witnesses.are_wanted:
            last = np.empty_like(states)
        work = n * context.tuning.get("path_steps", math.inf)
        workers = context.workers if work > _THREAD_STEPS else 1
        # Threads take chunks as they come free, since neither paths nor cores are equally quick.
        n_steps: list[float] = []
        parts = SimpleQueue[slice | None]()
        for chunk in [*_chunks(n, workers), *[None] * workers]:
            parts.put(chunk)

        def simulate(_: slice) -> None:
            with watching() as watch:
                take_parts(_Mover(self, context, aborted, watch))

        def take_parts(mover: "_Mover") -> None:
            while (part := parts.get()) is not None and not aborted.is_set():
                prepare(part, mover)
                mover.kernel.launch(states[part], seed, part.start)
                rows = states[part].copy()
                mover.finish(rows, upper, states[part])
                if last is not None:
                    last[part] = rows
                scores[part] = rows[:, PEAK]
                n_steps.append(float(rows[:, STEP].sum()))
                if part.start == 0:
                    sample = rows[:_N_MEASURED, STEP]
                    context.tuning["path_steps"] = float(sample.sum()) / len(sample)

        share(simulate, workers, workers, aborted=aborted)
        add_work(context, self.compiled.step_work * sum(n_steps))
        if last is not None and context.witnesses.are_wanted:
            self.path.witness(context, states[:, POINT:], last[:, POINT:], scores >= upper)
        return Draws(states, scores)


class _Mover:
    """This makes one thread's calls to the kernel, and keeps each short enough to interrupt.

    The calls stop once `aborted` is set. `watch` holds any exception that a user's compiled
    function has swallowed, and is checked after each call.
    """

    def __init__(
        self, paths: ReplayedPaths, context: Context, aborted: threading.Event, watch: Watch
    ) -> None:
        self.kernel = paths.compiled.kernel(paths.path.ends)
        self._path, self._budget = paths.path, paths.compiled.first_budget
        self._context, self._aborted, self._watch = context, aborted, watch

    def finish(self, rows: Floats, upper: float, launched: Floats | None = None) -> None:
        """Move the rows in place until each path ends, or its coordinate reaches `upper`.

        `launched` is a copy of the rows as they began. A path that fails is replayed from there, so
        that the error can show its last finite point.
        """
        ends = self._path.ends
        while len(rows) and not self._aborted.is_set():
            self._context.check()
            began = time.perf_counter()
            ended = self.kernel.advance(
                rows, ends.lower, upper, ends.last_step, ends.max_steps, self._budget
            )
            self._watch.check()
            if ended < 0:
                row, before = rows[i := -1 - ended], None
                if launched is not None and not np.isfinite(row[POINT:]).all():
                    before = self._replayed(launched[i - len(rows)], row[STEP] - 1)
                raise self._path.failure(row[STEP], row[POINT:], row[COORDINATE], before)
            rows = rows[ended:]
            if len(rows) and time.perf_counter() - began < _CALL_SECONDS:
                self._budget *= 4

    def _replayed(self, launched: Floats, step: float) -> Floats:
        """Return the point that a path is at after this many steps."""
        rows = launched[None].copy()
        self.kernel.advance(rows, -math.inf, math.inf, step, math.inf, 2**62)
        return rows[0, POINT:]
