"""The loop that takes a job to its end."""

from collections.abc import Generator

from splitting._basics.diagnostics import Ending
from splitting._runtime.budget import OutOfBudget, within
from splitting._runtime.checkpoint import Checkpoint
from splitting._runtime.job import Job
from splitting._runtime.progress import Meter
from splitting._runtime.settings import Settings


def batches(
    job: Job, settings: Settings, checkpoint: Checkpoint | None = None, meter: Meter | None = None
) -> Generator[None, None, Ending]:
    """Pause after each batch, and return how the job ended."""
    saving = checkpoint if settings.checkpoint is not None else None
    showing = meter if settings.progress else None
    settings.apply_to(job.context, showing, saving.save if saving else lambda: None)
    moved = False
    while (ending := job.ending(settings)) is None:
        try:
            within(job.context.budget.deadline, job.advance)
        except OutOfBudget as budget:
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


def finish(
    job: Job, settings: Settings, checkpoint: Checkpoint | None = None, meter: Meter | None = None
) -> Ending:
    steps = batches(job, settings, checkpoint, meter)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            ending: Ending = end.value
            return ending
