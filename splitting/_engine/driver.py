"""The loop that takes a run to its goal."""

from collections.abc import Generator
from typing import TypeAlias

from splitting._engine.checkpoint import Checkpoint
from splitting._engine.goals import Goal
from splitting._engine.record import WalkRecord
from splitting._engine.run import Run
from splitting._engine.settings import Settings
from splitting._models.context import OutOfBudget
from splitting._progress import Meter
from splitting._types import Status

Ending: TypeAlias = tuple[Status, str]


def stopped_by(budget: OutOfBudget) -> str:
    return f"{budget} ran out before the run was complete; raise it to get an estimate."


def batches(
    run: Run,
    goal: Goal,
    settings: Settings,
    checkpoint: Checkpoint | None = None,
    meter: Meter | None = None,
) -> Generator[None, None, Ending]:
    """Pause after each batch, and return how the run ended."""
    settings.apply_to(run.context, meter, checkpoint.save if checkpoint else lambda: None)
    ending: Ending = "complete", ""
    moved = False
    while not (run.started and goal.reached(run)):
        if reason := run.stall(settings):
            ending = "stalled", reason
            break
        try:
            run.advance(goal.bound)
        except OutOfBudget as budget:
            ending = "stopped", stopped_by(budget)
            break
        moved = True
        if checkpoint is not None:
            checkpoint.save()
        if meter is not None:
            meter.show(run.level, -run.ledger.depth)
        yield
    if checkpoint is not None and (moved or ending[0] == "stopped"):
        checkpoint.save(now=True)
    return ending


def finish(
    run: Run,
    goal: Goal,
    settings: Settings,
    checkpoint: Checkpoint | None = None,
    meter: Meter | None = None,
) -> WalkRecord:
    steps = batches(run, goal, settings, checkpoint, meter)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return run.record(*end.value)
