"""A session holds all the runs of one call, which share its seed, budget and checkpoint.

The planner gives each method an *account*: a view of the session that counts the cost of that
method's runs, and pauses them when it reaches an *allowance*.
"""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from splitting._basics.diagnostics import Diagnostic, Diagnostics, Ending
from splitting._basics.types import Seed
from splitting._runtime.budget import OVERRUN, PAUSED, Result, within
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.driver import finish
from splitting._runtime.failures import Failures
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.job import Job
from splitting._runtime.keys import draw_key
from splitting._runtime.progress import Meter
from splitting._runtime.remote import Remote
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

AnyJob = TypeVar("AnyJob", bound=Job)


class Paused(BaseException):
    """This is raised when an account's allowance runs out.

    The same call, made again with a larger allowance, goes on from where it paused. This class does
    not derive from `Exception`, so that the guards around a user's function do not catch it.
    """

    def __init__(self, account: "Session", cost_to_go: float, jobs: Sequence[Job] = ()) -> None:
        """Record the `account` whose allowance ran out, and the runs, if any, that were paused."""
        self.account, self.jobs = account, jobs
        self.cost_to_go = cost_to_go
        """This is the least further cost that is known to be needed, or 0 if none is known."""


class Session:
    """This makes and tracks the runs of one call or, as an `account`, those of one method in it.

    `call` holds the arguments that a checkpoint must match.
    """

    def __init__(
        self, model: Fingerprint, call: Mapping[str, Any], rng: Seed, settings: Settings
    ) -> None:
        self.settings, self._model = settings, model
        self.checkpoint = Checkpoint(model, call, draw_key(rng), rng is not None, settings)
        self._jobs: dict[str, Job] = {}
        self._of_workers: list[Diagnostic] = []
        self.parents: tuple[Session, ...] = ()
        self.prefix = ""
        """This is put before the name of each of the account's stages."""
        self.open_account(counts_work=False)

    def open_account(self, counts_work: bool) -> None:
        """Start this view's own accounting, with no runs, no cost and no limit."""
        self.run_names, self.other_work, self._counts_work = set[str](), 0.0, counts_work
        self.allowance = math.inf
        """The runs of this account raise `Paused` when its `cost` reaches this."""
        self.workspace: dict[str, Any] = {}
        """A method keeps here whatever it needs in memory from one turn to the next."""

    def account(self, counts_work: bool, prefix: str = "") -> "Session":
        """Return a view of the call that counts the cost of its own runs, and can limit it.

        The cost is the work of a path model if `counts_work`, and otherwise evaluations. A
        `prefix` keeps its stages apart from those of the same methods on another model.
        """
        other = copy.copy(self)
        other.parents, other.prefix = (*self.parents, self), self.prefix + prefix
        other.open_account(counts_work)
        return other

    @property
    def _own_jobs(self) -> list[Job]:
        """Return the runs that were made through this account, or through one inside it."""
        return [job for name, job in self._jobs.items() if name in self.run_names]

    @property
    def n_evaluations(self) -> int:
        """Return this account's evaluations. The whole call's include stored, unresumed runs."""
        on_file = 0 if self.parents else self.checkpoint.unclaimed_evaluations
        return on_file + sum(job.n_evaluations for job in self._own_jobs)

    @property
    def _all_evaluations(self) -> int:
        """Return the evaluations of the whole call, over all its accounts."""
        return (*self.parents, self)[0].n_evaluations

    @property
    def evaluations_left(self) -> float:
        """Return how many more evaluations `max_evaluations` allows the whole call."""
        return self.settings.evaluations_left - self._all_evaluations

    @property
    def evaluations_to_plan(self) -> float:
        """Return the evaluations left to size runs for. A call with a checkpoint has no limit."""
        return self.settings.planned.evaluations_left - self._all_evaluations

    @property
    def work(self) -> float:
        """Return about how many nanoseconds this account's paths took, from counts alone."""
        return self.other_work + sum(job.cost(counts_work=True) for job in self._own_jobs)

    @property
    def cost(self) -> float:
        """Return this account's work if it counts work, and otherwise its evaluations."""
        return self.work if self._counts_work else sum(job.cost(False) for job in self._own_jobs)

    def add_work(self, work: float, cost_to_go: float) -> None:
        """Count work that is about to be done outside any run, or raise `Paused` if it is too much.

        `cost_to_go` is the least that the method still needs, for the planner to know after a
        pause.
        """
        if work > (tightest := self._tightest()).allowance - tightest.cost:
            raise Paused(tightest, max(work, cost_to_go))
        for account in (*self.parents, self):
            account.other_work += work

    def in_time(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function outside any run, in which `check_time` enforces `max_time`."""
        return within(time.monotonic() + self.settings.seconds_left, function, *arguments)

    def _tightest(self) -> "Session":
        """Return the account, of this one and those that enclose it, with least allowance left."""
        limited = [each for each in (*self.parents, self) if each.allowance < math.inf]
        return min(limited, key=lambda each: each.allowance - each.cost, default=self)

    @property
    def failures(self) -> list[Failures]:
        """Return the record of failed evaluations from each of the call's runs."""
        return [job.context.failures for job in self._jobs.values()]

    @property
    def diagnostics(self) -> Diagnostics:
        """Return the warnings about the checkpoint, and the first about workers or spot checks."""
        checked = [
            each for job in self._jobs.values() for each in job.context.spot_checks.diagnostics
        ]
        return self.checkpoint.diagnostics + (*self._of_workers, *checked)[:1]

    def run(
        self, stage: Stage, start: Callable[[int], AnyJob], n_replicas: int = 1
    ) -> list[tuple[AnyJob, Ending]]:
        """Run each replica of a stage to its end, and return each job with its ending.

        `start` makes a job from a key. A stage that has been run before goes on from where it was.
        Raise `Paused` if an account's allowance runs out first.
        """
        if self.prefix:
            stage = stage._replace(id=self.prefix + stage.id, label=self.prefix + stage.label)
        jobs = [self._job(stage, start, i, n_replicas) for i in range(n_replicas)]
        settings, tightest = self.settings, self._tightest()
        if tightest.allowance < math.inf:
            # Equal shares, so that replicas pause at the same places here and on an executor.
            own = sum(job.cost(self._counts_work) for job in jobs)
            share = (tightest.allowance - tightest.cost + own) / n_replicas
            settings = replace(settings, allowance=share, counts_work=self._counts_work)
        with Meter(settings.progress, str(stage)) as meter:
            if settings.executor is not None and n_replicas > 1:
                remote = Remote(settings.executor, self._model, start, self.checkpoint, meter)
                endings = self._remotely(jobs, settings, remote)
            else:
                endings = []
                for i, job in enumerate(jobs):
                    meter.label(f"replica {i + 1} of {n_replicas}" if n_replicas > 1 else "")
                    endings.append(finish(job, self._left(settings, [job]), self.checkpoint, meter))
        if PAUSED in endings and all(each == PAUSED for each in endings if each[0] == "stopped"):
            paused = [job for job, ending in zip(jobs, endings, strict=True) if ending == PAUSED]
            raise Paused(
                tightest, n_replicas * max(_to_go(job, settings) for job in paused), paused
            )
        real = next((each for each in endings if each[0] == "stopped" and each != PAUSED), PAUSED)
        return [
            (job, real if end == PAUSED else end) for job, end in zip(jobs, endings, strict=True)
        ]

    def _job(self, stage: Stage, start: Callable[[int], AnyJob], i: int, n: int) -> AnyJob:
        """Return replica `i` of a stage's `n`, restored from an earlier turn or the checkpoint."""
        name, job = stage.name(i), start(stage.key(self.checkpoint.key, i, n))
        if earlier := self._jobs.get(name):
            job.context = earlier.context
            job.restore(earlier.state())
        self.checkpoint.attach(name, job, checks_model=not i)
        self._jobs[name] = job
        for account in (*self.parents, self):
            account.run_names.add(name)
        return job

    def _left(self, settings: Settings, jobs: Sequence[Job]) -> Settings:
        """Return settings that give each of these jobs an equal share of `max_evaluations`.

        The call's other runs are paid for first, and a job's evaluations so far count in its share.
        """
        if (budget := settings.max_evaluations) is None:
            return settings
        others = self._all_evaluations - sum(job.n_evaluations for job in jobs)
        return replace(settings, max_evaluations=(budget - others) // len(jobs))

    def _remotely(self, jobs: Sequence[Job], settings: Settings, remote: Remote) -> list[Ending]:
        """Run the jobs on an executor, and return their endings."""
        endings = remote.finish(jobs, self._left(settings, jobs))
        for i, job in enumerate(jobs):
            # A job that used up its equal share may finish on what the others have left.
            if endings[i][0] == "stopped" and endings[i] != PAUSED and settings.seconds_left > 0:
                [endings[i]] = remote.finish([job], self._left(settings, [job]))
        self._of_workers += remote.diagnostics or ()
        return endings


def _to_go(job: Job, settings: Settings) -> float:
    """Return the least further cost that a paused job needs."""
    cost = job.cost(settings.counts_work)
    to_go = cost * job.share_to_go()
    # A job that is still within its allowance was stopped in the middle of a long batch.
    return to_go if cost + to_go > settings.allowance else OVERRUN * settings.allowance
