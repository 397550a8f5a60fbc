"""Paths stepped in a kernel. A state is the row from which its path last branched, with the seed
of the noise that followed. Replaying it finds any later point, so its size never grows.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from queue import SimpleQueue
from typing import TYPE_CHECKING

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.start import Start
from splitting._models.paths.stops import Stops
from splitting._models.paths.stored import StoredPaths
from splitting._models.paths.swallowed import Watch, watching
from splitting._models.paths.witnessing import witness
from splitting._models.paths.work import COMPILED_STEP, add_work
from splitting._models.protocol import Draws
from splitting._runtime.context import Context
from splitting._runtime.threads import share

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Dynamics

_STEP, _PEAK, _COORDINATE, _POINT = 0, 2, 3, 4  # as in euler.pxi
_CALL_SECONDS = 0.02  # between looks at Ctrl-C and the clock
_THREAD_STEPS = 100_000  # fewer than this are not worth a thread
_CHUNK = 8192  # rows that stay in the cache
_LAST_CHUNK = 1024  # rows that still repay the calls around the kernel


def _chunks(n: int, workers: int) -> Iterator[slice]:
    """Smaller towards the end, so that no thread waits long for the last one."""
    first, least = 0, min(_CHUNK if workers == 1 else _LAST_CHUNK, n // workers + 1)
    while first < n:
        size = max(least, min(_CHUNK, (n - first) // (2 * workers)))
        yield slice(first, first + size)
        first += size


@dataclass(frozen=True)
class ReplayedPaths:
    dynamics: Callable[[], "Dynamics"]
    start: Start
    stops: Stops
    first_budget: int
    """Steps that surely take the kernel well under a second."""
    has_stop: bool = False
    step_work: int = COMPILED_STEP

    def draw(self, n: int, context: Context) -> Draws:
        return self._new(n, self.stops.upper, context)

    def ends(self, n: int, upper: float, context: Context) -> tuple[Floats, Floats, Floats]:
        """The score, the last point and the steps of new paths that also stop at `upper`."""
        last = np.empty((n, _POINT + self.start.dimension))
        return self._new(n, upper, context, last).scores, last[:, _POINT:], last[:, _STEP]

    def _new(self, n: int, upper: float, context: Context, last: Floats | None = None) -> Draws:
        points = self.start.draw(n, context.rng)
        states = np.empty((n, _POINT + points.shape[1]))

        def place(part: slice, _: "_Mover") -> None:
            states[part, _STEP], states[part, _POINT:] = 0, points[part]

        return self._run(states, place, upper, context, last)

    def branch(self, level: float, donors: Draws, context: Context) -> Draws:
        states = np.array(donors.states, np.float64, order="C")
        fork = min(level, self.stops.upper)

        def replay(part: slice, mover: "_Mover") -> None:
            mover.finish(states[part], fork)

        return self._run(states, replay, self.stops.upper, context)

    def samples(self, states: Array) -> None:
        return None

    def _run(
        self,
        states: Floats,
        prepare: Callable[[slice, "_Mover"], None],
        upper: float,
        context: Context,
        last: Floats | None = None,
    ) -> Draws:
        n = len(states)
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
                mover.dynamics.launch(states[part], seed, part.start)
                rows = states[part].copy()
                mover.finish(rows, upper, states[part])
                if last is not None:
                    last[part] = rows
                scores[part] = rows[:, _PEAK]
                n_steps.append(float(rows[:, _STEP].sum()))
                if part.start == 0:
                    sample = rows[:64, _STEP]
                    context.tuning["path_steps"] = float(sample.sum()) / len(sample)

        share(simulate, workers, workers, aborted=aborted)
        add_work(context, self.step_work * sum(n_steps))
        if last is not None and context.witnesses.are_wanted:
            witness(context, self.start, states[:, _POINT:], last[:, _POINT:], scores >= upper)
        return Draws(states, scores)

    def stored(self, keep_paths: bool) -> StoredPaths:
        """The same paths, a step at a time."""
        stop = self.stop if self.has_stop else None
        return StoredPaths(
            self.step, self.coordinate, self.start, self.stops, keep_paths, stop=stop
        )

    def step(self, points: Array, rng: np.random.Generator) -> Floats:
        """One step, for `StoredPaths`. It is left to that to judge the result."""
        dynamics, rows = self._launched(points, int(rng.bit_generator.random_raw()))
        with watching():
            dynamics.advance(rows, -math.inf, math.inf, 1, math.inf, 2**62)
        self.stops.require_sound(rows[:, _POINT:])
        return rows[:, _POINT:]

    def coordinate(self, points: Array) -> Floats:
        return self._launched(points, 0)[1][:, _COORDINATE]

    def stop(self, points: Array) -> Bools:
        in_a: Bools = self._launched(points, 0, step=1)[1][:, _COORDINATE] == -math.inf
        return in_a

    def _launched(self, points: Array, seed: int, step: int = 0) -> tuple["Dynamics", Floats]:
        dynamics, rows = self.dynamics(), np.zeros((len(points), _POINT + points.shape[1]))
        rows[:, _STEP], rows[:, _POINT:] = step, points
        with watching():
            dynamics.launch(rows, seed, 0)
        return dynamics, rows


class _Mover:
    """One thread's calls to the kernel, kept short so that they can be interrupted."""

    def __init__(
        self, paths: ReplayedPaths, context: Context, aborted: threading.Event, watch: Watch
    ) -> None:
        self.dynamics = paths.dynamics()
        self._stops, self._budget = paths.stops, paths.first_budget
        self._context, self._aborted, self._watch = context, aborted, watch

    def finish(self, rows: Floats, upper: float, launched: Floats | None = None) -> None:
        """Move the rows to their ends. `launched` is a copy of them, to replay one that fails."""
        stops = self._stops
        while len(rows) and not self._aborted.is_set():
            self._context.check()
            began = time.perf_counter()
            ended = self.dynamics.advance(
                rows, stops.lower, upper, stops.horizon, stops.limit, self._budget
            )
            self._watch.check()
            if ended < 0:
                row, before = rows[i := -1 - ended], None
                if launched is not None and not np.isfinite(row[_POINT:]).all():
                    before = self._replayed(launched[i - len(rows)], row[_STEP] - 1)
                raise stops.failure(row[_STEP], row[_POINT:], row[_COORDINATE], before)
            rows = rows[ended:]
            if len(rows) and time.perf_counter() - began < _CALL_SECONDS:
                self._budget *= 4

    def _replayed(self, launched: Floats, step: float) -> Floats:
        """Return the point that a path is at after this many steps."""
        rows = launched[None].copy()
        self.dynamics.advance(rows, -math.inf, math.inf, step, math.inf, 2**62)
        return rows[0, _POINT:]
