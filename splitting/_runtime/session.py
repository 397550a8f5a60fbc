"""All the runs of one call. They share its seed, its budget and its checkpoint."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from splitting._basics.diagnostics import Diagnostics, Ending
from splitting._basics.types import Seed
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.driver import finish
from splitting._runtime.failures import Failures
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.job import Job
from splitting._runtime.keys import derived_key, draw_key
from splitting._runtime.progress import Meter
from splitting._runtime.remote import Remote
from splitting._runtime.settings import Settings

AnyJob = TypeVar("AnyJob", bound=Job)


class Stage(NamedTuple):
    """Names some replicas in a checkpoint, and decides their keys."""

    purpose: str = ""
    """Empty for a call's first method, whose runs format 1 knows by their numbers alone."""
    pilot: int = 0

    def key(self, key: int, replica: int, n_replicas: int) -> int:
        if self.purpose:
            return derived_key(key, self.pilot, replica, zlib.crc32(self.purpose.encode()))
        return derived_key(key, self.pilot, replica) if self.pilot or n_replicas > 1 else key

    def name(self, replica: int) -> str:
        return f"{self.purpose}{self.pilot}.{replica}"

    def __str__(self) -> str:
        return f"{self.purpose} {'pilot' * bool(self.pilot)}".strip()


class Session:
    def __init__(
        self, model: Fingerprint, call: Mapping[str, Any], rng: Seed, settings: Settings
    ) -> None:
        self.settings, self._model = settings, model
        self._checkpoint = Checkpoint(model, call, draw_key(rng), rng is not None, settings)
        self._jobs: dict[str, Job] = {}
        self._of_workers: Diagnostics = ()

    @property
    def n_evaluations(self) -> int:
        return sum(job.n_evaluations for job in self._jobs.values())

    @property
    def evaluations_left(self) -> float:
        return self.settings.evaluations_left - self.n_evaluations

    @property
    def evaluations_to_plan(self) -> float:
        return self.settings.planned.evaluations_left - self.n_evaluations

    @property
    def work(self) -> float:
        """What the runs of a path model have taken. See `_models/paths/work.py`."""
        return sum(job.context.tuning.get("work", 0) for job in self._jobs.values())

    @property
    def failures(self) -> list[Failures]:
        return [job.context.failures for job in self._jobs.values()]

    @property
    def diagnostics(self) -> Diagnostics:
        """About the checkpoint and the workers."""
        checked = [
            each for job in self._jobs.values() for each in job.context.spot_checks.diagnostics
        ]
        return self._checkpoint.diagnostics + (*self._of_workers, *checked)[:1]

    def run(
        self, stage: Stage, start: Callable[[int], AnyJob], n_replicas: int = 1
    ) -> list[tuple[AnyJob, Ending]]:
        """`start` makes a job from a key. A stage that has been run before goes on."""
        jobs = [self._job(stage, start, i, n_replicas) for i in range(n_replicas)]
        with Meter(self.settings.progress, str(stage)) as meter:
            if self.settings.executor is not None and n_replicas > 1:
                remote = Remote(self.settings.executor, self._model, start, self._checkpoint, meter)
                return list(zip(jobs, self._remotely(jobs, remote), strict=True))
            endings = []
            for i, job in enumerate(jobs):
                meter.label(f"replica {i + 1} of {n_replicas}" if n_replicas > 1 else "")
                endings.append(finish(job, self._left_for([job]), self._checkpoint, meter))
            return list(zip(jobs, endings, strict=True))

    def _job(self, stage: Stage, start: Callable[[int], AnyJob], i: int, n: int) -> AnyJob:
        name, job = stage.name(i), start(stage.key(self._checkpoint.key, i, n))
        if earlier := self._jobs.get(name):
            job.context = earlier.context
            job.restore(earlier.state())
        self._checkpoint.attach(name, job, checks_model=not i)
        self._jobs[name] = job
        return job

    def _left_for(self, jobs: Sequence[Job]) -> Settings:
        """An equal share of the budget for each, in which its own evaluations so far count."""
        if (budget := self.settings.max_evaluations) is None:
            return self.settings
        others = self.n_evaluations - sum(job.n_evaluations for job in jobs)
        return replace(self.settings, max_evaluations=(budget - others) // len(jobs))

    def _remotely(self, jobs: Sequence[Job], remote: Remote) -> list[Ending]:
        endings = remote.finish(jobs, self._left_for(jobs))
        for i, job in enumerate(jobs):
            # Some need more than an equal share, and others less.
            if endings[i][0] == "stopped" and self.settings.seconds_left > 0:
                [endings[i]] = remote.finish([job], self._left_for([job]))
        self._of_workers += remote.diagnostics or ()
        return endings
