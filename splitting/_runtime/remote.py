"""This module runs whole replicas on an executor, in stretches of a few seconds called legs."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from splitting._basics.diagnostics import Diagnostics, Ending
from splitting._basics.types import Floats, State
from splitting._runtime.agreement import compare_dynamics, compare_workers
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.driver import batches
from splitting._runtime.executors import Portable, Tasks, this_process
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.job import Job
from splitting._runtime.progress import Meter
from splitting._runtime.settings import Settings

# A running task cannot be cancelled, so this is about how long one outlives an error or Ctrl-C.
_LEG_SECONDS = 5
# Legs that are under way get this long after `max_time` to report.
_GRACE_SECONDS = 0.1

_Report = tuple[State, Ending | None, int]


def _leg(start: Callable[[int], Job], settings: Settings, key: int, state: State) -> _Report:
    """Run a replica from `state` until it ends, or until a batch ends after a few seconds.

    Return its new state, its ending or None if it is to go on, and its abandoned evaluations.
    """
    job = start(key)
    job.restore(state)
    pause = time.monotonic() + min(settings.checkpoint_every, _LEG_SECONDS)
    steps = batches(job, settings)
    try:
        next(steps)
        while time.monotonic() < pause:
            next(steps)
    except StopIteration as end:
        return job.state(), end.value, job.context.journal.abandoned
    return job.state(), None, 0


def _probed(model: Fingerprint) -> tuple[Floats, Floats, object]:
    """Return the model's probe scores and dynamics, and which process computed them."""
    return model.probe(), model.probe_dynamics(), this_process()


@dataclass
class Remote:
    """This runs a stage's replicas on an executor, and keeps local copies of them up to date."""

    executor: Executor
    model: Fingerprint
    start: Callable[[int], Job]
    """This makes a job from its key, in a worker."""
    checkpoint: Checkpoint
    meter: Meter
    diagnostics: Diagnostics | None = None
    """These are any warnings that the workers' model differs, or None until it is compared."""

    def finish(self, jobs: Sequence[Job], settings: Settings) -> list[Ending]:
        """Run the jobs on the executor until each ends or time is up, and return their endings."""
        leg = Portable(partial(_leg, self.start, replace(settings, executor=None)))
        late = OutOfBudget("max_time").ending
        endings, n_done = [late] * len(jobs), 0
        pending: dict[Future[_Report], int] = {}
        with closing(Tasks[Any](self.executor)) as tasks:
            probe = tasks.submit(Portable(partial(_probed, self.model)))
            for i, job in enumerate(jobs):
                pending[tasks.submit(leg, job.key, job.state())] = i
            while pending and self._worth_waiting(settings):
                for future in tasks.ended(pending):
                    job = jobs[i := pending.pop(future)]
                    before = job.n_evaluations
                    state, ending, job.context.journal.abandoned = tasks.result(future)
                    job.restore(state)
                    if ending is None:
                        pending[tasks.submit(leg, job.key, state)] = i
                    else:
                        endings[i], n_done = ending, n_done + 1
                    self.meter.label(f"{n_done} of {len(jobs)} replicas done")
                    self.meter.count(job.n_evaluations - before)
                    self.meter.show(job.progress())
                    self.checkpoint.save()
                if self.diagnostics is None and (probe.done() or not pending):
                    self._compare(*tasks.result(probe))
        self.checkpoint.save(now=True)
        return endings

    def _worth_waiting(self, settings: Settings) -> bool:
        """Return whether to keep waiting for the legs that are under way.

        Past the deadline they are waited for only if a checkpoint can keep their work and the
        workers have begun, since a leg that has begun stops at the deadline by itself.
        """
        begun = self.diagnostics is not None
        return settings.seconds_left > -_GRACE_SECONDS or bool(begun and settings.checkpoint)

    def _compare(self, scores: Floats, dynamics: Floats, process: object) -> None:
        """Set `diagnostics` by comparing a worker's probe of the model with this process's."""
        self.diagnostics = ()
        if process != this_process():
            self.diagnostics = compare_workers(scores, self.model.probe, False)
            self.diagnostics = self.diagnostics or compare_dynamics(
                dynamics, self.model.probe_dynamics()
            )
