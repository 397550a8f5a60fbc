"""The loop that takes a run to its goal."""

from collections.abc import Generator

from splitting._engine.goals import Goal
from splitting._engine.record import WalkRecord
from splitting._engine.run import Run
from splitting._engine.settings import Settings
from splitting._models.protocol import OutOfBudget
from splitting._types import Status


def stopped_by(budget: OutOfBudget) -> str:
    return f"{budget} ran out before the run was complete; raise it to get an estimate."


def batches(run: Run, goal: Goal, settings: Settings) -> Generator[None, None, tuple[Status, str]]:
    """Pause after each batch, and return how the run ended."""
    settings.apply_to(run.context)
    while not (run.started and goal.reached(run)):
        if reason := run.stall(settings):
            return "stalled", reason
        try:
            run.advance(goal.bound)
        except OutOfBudget as budget:
            return "stopped", stopped_by(budget)
        yield
    return "complete", ""


def finish(run: Run, goal: Goal, settings: Settings) -> WalkRecord:
    steps = batches(run, goal, settings)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return run.record(*end.value)
