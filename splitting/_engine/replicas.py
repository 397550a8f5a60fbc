"""Independent runs towards one goal, here or on an executor."""

import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from functools import partial

import numpy as np

from splitting._agreement import doubts_about_workers
from splitting._engine.calls import draw_key, probed
from splitting._engine.checkpoint import Checkpoint, State
from splitting._engine.driver import Ending, batches, finish, stopped_by
from splitting._engine.goals import Goal
from splitting._engine.record import WalkRecord
from splitting._engine.run import Run
from splitting._engine.settings import Settings
from splitting._executors import Portable, this_process
from splitting._models.context import OutOfBudget
from splitting._models.protocol import Model
from splitting._progress import Meter
from splitting._types import Floats

# A task cannot be called back, so this is how long one outlives an error or Ctrl-C.
_LEG_SECONDS = 5
_GRACE_SECONDS = 0.1  # after max_time, for legs that are under way to report


def derived_key(key: int, *labels: int) -> int:
    return draw_key(np.random.SeedSequence(key, spawn_key=labels))


def run_replicas(
    model: Model,
    goal: Goal,
    n_walks: int,
    strict: bool,
    settings: Settings,
    checkpoint: Checkpoint,
    stage: int = 0,
) -> list[tuple[Run, WalkRecord]]:
    """Stage 0 is the run that counts, and later ones are pilots."""
    n, runs = settings.n_replicas, []
    for i in range(n):
        key = derived_key(checkpoint.key, stage, i) if stage or n > 1 else checkpoint.key
        runs.append(Run(model, n_walks, strict, goal.lower_tail, key))
        checkpoint.attach(f"{stage}.{i}", runs[-1])

    budget = settings.max_evaluations

    def all_that_is_left(run: Run) -> Settings:
        if budget is None:
            return settings
        others = sum(other.n_evaluations for other in runs if other is not run)
        return replace(settings, max_evaluations=budget - others)

    with Meter(settings.progress, "pilot" if stage else "") as meter:
        records = []
        if settings.executor is None or n == 1:
            for i, run in enumerate(runs):
                meter.label(f"replica {i + 1} of {n}" if n > 1 else "")
                records.append(finish(run, goal, all_that_is_left(run), checkpoint, meter))
        else:
            remotely = partial(_remotely, model, goal, settings.executor, checkpoint, meter)
            endings = remotely(runs, replace(settings, max_evaluations=budget and budget // n))
            for run, ending in zip(runs, endings, strict=True):
                if ending[0] == "stopped" and settings.seconds_left > 0:
                    [ending] = remotely([run], all_that_is_left(run))
                records.append(run.record(*ending))
    return list(zip(runs, records, strict=True))


def _leg(
    model: Model,
    goal: Goal,
    settings: Settings,
    seconds: float,
    shape: tuple[int, bool],
    state: State,
) -> tuple[State, Ending | None, int]:
    """Take a replica to its end, or to the end of the first batch after `seconds`."""
    run = Run(model, *shape, goal.lower_tail, 0)
    run.restore(state)
    pause, steps = time.monotonic() + seconds, batches(run, goal, settings)
    try:
        next(steps)
        while time.monotonic() < pause:
            next(steps)
    except StopIteration as end:
        return run.state(), end.value, run.context._abandoned
    return run.state(), None, 0


def _probed_there(model: Model) -> tuple[Floats, object]:
    return probed(model), this_process()


def _remotely(
    model: Model,
    goal: Goal,
    executor: Executor,
    checkpoint: Checkpoint,
    meter: Meter,
    runs: Sequence[Run],
    settings: Settings,
) -> list[Ending]:
    seconds = min(settings.checkpoint_every, _LEG_SECONDS)
    there, shape = replace(settings, executor=None), (runs[0].n_walks, runs[0].strict)
    leg = Portable(partial(_leg, model, goal, there, seconds, shape))
    pending: dict[Future[tuple[State, Ending | None, int]], int] = {}
    endings: dict[int, Ending] = {}
    probe, compared = executor.submit(Portable(partial(_probed_there, model))), False
    try:
        for i, run in enumerate(runs):
            pending[executor.submit(leg, run.state())] = i
        while pending:
            if probe.done() and not compared:
                (scores, process), compared = probe.result(), True
                if process != this_process():
                    checkpoint.doubts += doubts_about_workers(scores, partial(probed, model), False)
            # A leg that has begun stops by itself, and a checkpoint should have its work.
            worth_waiting = settings.checkpoint is not None and compared
            if settings.seconds_left < -_GRACE_SECONDS and not worth_waiting:
                late: Ending = "stopped", stopped_by(OutOfBudget("max_time"))
                endings |= dict.fromkeys(pending.values(), late)
                checkpoint.save(now=True)
                break
            for future in wait(pending, _GRACE_SECONDS, FIRST_COMPLETED).done:
                i = pending.pop(future)
                before = runs[i].n_evaluations
                state, ending, runs[i].context._abandoned = future.result()
                runs[i].restore(state)
                if ending is None:
                    pending[executor.submit(leg, state)] = i
                else:
                    endings[i] = ending
                meter.label(f"{len(endings)} of {len(runs)} replicas done")
                meter.count(runs[i].n_evaluations - before)
                meter.show(runs[i].level, -runs[i].ledger.depth)
                checkpoint.save(now=not pending)
    finally:
        probe.cancel()
        for future in pending:
            future.cancel()
    return [endings[i] for i in range(len(runs))]
