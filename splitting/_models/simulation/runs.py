"""Run a simulator in batches, here or on an executor, and check that its runs are repeatable."""

import math
import random
import time
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.protocol import Draws
from splitting._models.simulation.simulator import Change, Simulator, Sources
from splitting._runtime.agreement import SLACK, compare_workers
from splitting._runtime.budget import check_time, within
from splitting._runtime.context import Context
from splitting._runtime.executors import Portable, gather, process_pool, this_process
from splitting._runtime.hooks import capturing_warnings

_TASK_SECONDS = 0.03  # a shorter task is mostly overhead
# a batch is split into this many tasks until the simulator's speed is known
_FIRST_TASKS = 64
_N_BEST_REPLAYED = 3
_LAST_BITS = 1e-12  # the relative change of a score that a sum in another order may make


class _Chunk(NamedTuple):
    """A worker sends this back: one task's runs, time, process and warnings."""

    draws: Draws
    seconds: float
    process: object
    warnings: list[str]


@dataclass(frozen=True)
class Runs:
    """This makes batches of a simulator's runs, and returns their tapes and scores as `Draws`."""

    simulator: Simulator
    sign: float
    """This multiplies each score, and is -1 for a lower tail."""

    def fresh(self, n: int, context: Context, width: float = 1) -> Draws:
        """Make `n` independent runs, on tapes whose normals have the standard deviation `width`."""
        return self.changed([None] * n, Change(width=width), -math.inf, context)

    def changed(
        self,
        sources: Sources,
        change: Change,
        level: float,
        context: Context,
    ) -> Draws:
        """Run once on each tape in `sources` after applying `change`; return the new runs.

        A run whose score is under `level` has None for its tape. Each time that the evaluations
        have doubled, a few of the runs are checked for repeatability.
        """
        seeds = context.rng.bit_generator.random_raw(len(sources)).tolist()
        context.check(len(seeds))
        executor = context.executor or process_pool(context.workers)
        if executor is None or not seeds:
            draws, is_remote = self._here(sources, seeds, change, level, context), False
        else:
            draws, is_remote = self._there(executor, sources, seeds, change, level, context)
        if context.n_evaluations >= context.tuning.get("next replay", 0):
            self._spot_check(draws, level, is_remote, context)
        return draws

    def scores_of(self, tapes: Array, context: Context | None = None) -> Floats:
        """Return the scores that these tapes give in this process."""
        return self._here(tapes, [0] * len(tapes), Change(), math.inf, context).scores

    def _here(
        self,
        sources: Sources,
        seeds: list[int],
        change: Change,
        level: float,
        context: Context | None,
    ) -> Draws:
        """Make one run for each source and seed in this process, charged to any `context`.

        A run whose score is under `level` has None for its tape.
        """
        tapes, scores, sign = np.empty(len(seeds), object), np.empty(len(seeds)), self.sign
        is_watched = context is not None and context.budget.watched
        if context is not None and not is_watched:
            context.charge(len(seeds))
        runs = self.simulator.runs(sources, seeds, change)
        for i in range(len(seeds)):
            context.charge(1) if context is not None and is_watched else check_time()
            score, tape = next(runs)
            scores[i] = score = sign * score
            if score >= level:
                tapes[i] = tape.packed()
        return Draws(tapes, scores)

    def _there(
        self,
        executor: Executor,
        sources: Sources,
        seeds: list[int],
        change: Change,
        level: float,
        context: Context,
    ) -> tuple[Draws, bool]:
        """Make the runs on an executor. Return them, and whether any was in another process."""
        context.charge(n := len(seeds))
        # Each run has its own seed, so the sizes of the tasks may depend on the clock.
        rate, captured = context.tuning.get("runs a second"), context.captured_warnings
        size = math.ceil(min(_TASK_SECONDS * rate, n / 2) if rate else n / _FIRST_TASKS)
        shared = change, level, captured is not None, context.budget.deadline - time.monotonic()
        tasks = [(sources[i : i + size], seeds[i : i + size], *shared) for i in range(0, n, size)]
        with closing(gather(executor, Portable(self._timed), tasks, context.check)) as finished:
            chunks = list(finished)
        context.tuning["runs a second"] = n / (sum(each.seconds for each in chunks) + 1e-9)
        if captured is not None and not captured:
            captured += next((each.warnings for each in chunks if each.warnings), [])
        draws = Draws(*map(np.concatenate, zip(*(each.draws for each in chunks), strict=True)))
        return draws, any(each.process != this_process() for each in chunks)

    def _timed(
        self,
        sources: Sources,
        seeds: list[int],
        change: Change,
        level: float,
        captures: bool,
        seconds: float,
    ) -> _Chunk:
        """Make runs as one timed task of a worker, which must stop after `seconds`.

        With `captures`, the simulator's warnings are collected and sent back.
        """
        began, captured = time.monotonic(), list[str]()
        # What came through a socket may not be aligned.
        sources = [each if each is None else each.copy() for each in sources]
        with capturing_warnings(captured) if captures else nullcontext():
            draws = within(began + seconds, self._here, sources, seeds, change, level, None)
        return _Chunk(draws, time.monotonic() - began, this_process(), captured)

    def _spot_check(self, draws: Draws, level: float, is_remote: bool, context: Context) -> None:
        """Repeat a few of a batch's runs, outside the budget, and raise if any differs.

        The best runs would show a fault that acts only far out. The lowest would show a maximum
        that is never reset, and the first a draw that is cached.
        """
        kept = np.flatnonzero(draws.scores >= level)
        if not len(kept):
            return
        context.tuning["next replay"] = 2 * context.n_evaluations
        ranked = kept[np.argsort(-draws.scores[kept])]
        rows = list(dict.fromkeys([*ranked[:_N_BEST_REPLAYED], ranked[-1], kept[0]]))
        tapes, scores = (
            np.fromiter((t.copy() for t in draws.states[rows]), object),
            draws.scores[rows],
        )
        if is_remote:
            self._compare_workers(tapes, scores, context)
        # A user's executor may have what this process lacks.
        if not (is_remote and context.executor):
            self.require_same(Draws(tapes, scores))

    def _compare_workers(self, tapes: Array, scores: Floats, context: Context) -> None:
        """Check the scores that workers gave for these tapes, by running them in this process."""
        found = compare_workers(scores, lambda: self.scores_of(tapes), not context.executor)
        if found and found[0].code == "noisy-score":
            raise self.unrepeatable(tapes[0], "gave two different scores")
        context.spot_checks.diagnostics = context.spot_checks.diagnostics or found

    def require_same(self, draws: Draws) -> None:
        """Rerun the tapes; raise ValueError unless each gives the same score and draw count."""
        finite = draws.scores[np.isfinite(draws.scores)]
        # A large offset would hide noise from a tolerance that went by the scores' size alone.
        slack = SLACK * min(np.ptp(finite), np.abs(finite).max()) if len(finite) else 0
        with capturing_warnings([]):
            again = self._here(draws.states, [0] * len(draws.states), Change(), -math.inf, None)
        for tape, score, other, other_score in zip(*draws, *again, strict=True):
            if not math.isclose(score, other_score, rel_tol=_LAST_BITS, abs_tol=slack):
                pair = f"{self.sign * score:.8g} and then {self.sign * other_score:.8g}"
                raise self.unrepeatable(tape, f"gave the scores {pair}")
            if tape[0] != other[0]:  # the first word of a tape is its length
                raise self.unrepeatable(tape, f"read {tape[0]:,} and then {other[0]:,} of them")

    def unrepeatable(self, tape: Array, what: str) -> ValueError:
        """Return the error for a simulator that gave different runs on the same tape.

        `what` says how they differed. The tape is run once more, to see whether the cause is a
        global generator.
        """
        before = _global_states()
        with capturing_warnings([]):
            self.scores_of(np.fromiter([tape], object))
        used = [name for name, state in _global_states().items() if state != before[name]]
        cause = (
            f"It draws from the global generator of {' and of '.join(used)}."
            if used
            else "It may keep state between runs, make a generator of its own, read the clock, "
            "loop over a set of objects, or draw in a `finally` that the garbage collector runs "
            "later. Build its state afresh inside run(rng)."
        )
        return ValueError(
            f"on the same random numbers, the simulator {what}. {cause} Pass rng on to everything "
            "that draws: rng.random() for random.random() or np.random.rand(), and "
            "law.rvs(random_state=rng) for SciPy."
        )


def _global_states() -> dict[str, object]:
    """Return the states of the global generators of `random` and `numpy.random`, by name."""
    _, key, *position = np.random.get_state()  # noqa: NPY002 - the legacy generator is the subject
    return {"random": random.getstate(), "numpy.random": (bytes(key), position)}  # type: ignore[arg-type]
