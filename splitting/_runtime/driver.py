"""This module has the loop that advances a job, batch by batch, until it ends."""

import math
from collections.abc import Generator

from splitting._basics.diagnostics import Ending
from splitting._runtime.budget import PAUSED, OutOfBudget, within
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.context import spent
from splitting._runtime.job import Job
from splitting._runtime.progress import Meter
from splitting._runtime.settings import Settings


def batches(
    job: Job, settings: Settings, checkpoint: Checkpoint | None = None, meter: Meter | None = None
) -> Generator[None, None, Ending]:
    """Run a job, yielding after each batch, and return how it ended.

    The loop enforces the budget, saves the checkpoint and updates the progress bar.
    """
    saving = checkpoint if settings.checkpoint is not None else None
    showing = meter if settings.progress else None
    settings.apply_to(job.context, showing, saving.save if saving else lambda: None)
    moved = False
    while (ending := job.ending(settings)) is None:
        if settings.allowance < math.inf and _would_overspend(job, settings):
            ending = PAUSED
            break
        try:
            within(job.context.budget.deadline, job.advance)
        except OutOfBudget as budget:
            if budget.ending == PAUSED:
                # A checkpoint keeps no abandoned evaluations, and a resumed call must count these.
                context = job.context
                context.n_evaluations, context.journal.abandoned = spent(context), 0
            if saving:
                saving.save(now=True)
            return budget.ending
        moved = True
        if saving:
            saving.save()
        if showing:
            showing.show(job.progress())
        yield
    if saving and moved:
        saving.save(now=True)
    return ending


def _would_overspend(job: Job, settings: Settings) -> bool:
    """Return whether the job is sure to cost more in all than the planner's allowance."""
    return job.cost(settings.counts_work) * (1 + job.share_to_go()) > settings.allowance


def finish(
    job: Job, settings: Settings, checkpoint: Checkpoint | None = None, meter: Meter | None = None
) -> Ending:
    """Run a job until it is complete, stalls or runs out of budget, and return how it ended."""
    steps = batches(job, settings, checkpoint, meter)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            ending: Ending = end.value
            return ending
