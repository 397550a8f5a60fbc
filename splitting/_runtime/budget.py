"""The evaluations and the time that a run may spend."""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from splitting._basics.diagnostics import Diagnostic, Ending, diagnostic

Result = TypeVar("Result")

PAUSED: Ending = "stopped", None
"""How a run ends when the planner gives another method a turn. No result ever shows it."""
OVERRUN = 3
"""A run pauses between batches, and in the middle of one only at this many times its allowance.

That loses the batch, but a path that never ends must not hold up the other methods for ever.
"""


class OutOfBudget(BaseException):
    """Ends a run as "stopped". Not an `Exception`, so that a model's handlers let it by."""

    @property
    def reason(self) -> Diagnostic:
        return diagnostic("max-time" if self.args == ("max_time",) else "max-evaluations")

    @property
    def ending(self) -> Ending:
        return PAUSED if self.args == ("allowance",) else ("stopped", self.reason)


DEADLINE = ContextVar("deadline", default=math.inf)
"""When the batch that is under way on this thread must stop, by `time.monotonic`."""


def check_time() -> None:
    """Stop the batch if its time is up. This is for slow code that is not handed the context."""
    if (deadline := DEADLINE.get()) < math.inf and time.monotonic() >= deadline:
        raise OutOfBudget("max_time")


def within(deadline: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function in which `check_time` keeps to this deadline."""
    token = DEADLINE.set(deadline)
    try:
        return function(*arguments)
    finally:
        DEADLINE.reset(token)


@dataclass
class Budget:
    max_evaluations: float = math.inf
    deadline: float = math.inf
    """By `time.monotonic`."""
    on_charge: Callable[[int], None] | None = None
    planned_evaluations: float = math.inf
    """What a batch may be cut to fit. See `Settings.planned`."""
    most_work: float = math.inf
    """The work at which even a batch that is under way is paused."""
    charged: bool = False
    """Whether the model has counted its own evaluations in this call."""

    def __post_init__(self) -> None:
        limited = min(self.max_evaluations, self.deadline) < math.inf
        self.watched = limited or self.on_charge is not None

    def check(self, n_evaluations: int) -> None:
        if n_evaluations > self.max_evaluations:
            raise OutOfBudget("max_evaluations")
        if self.deadline < math.inf and time.monotonic() >= self.deadline:
            raise OutOfBudget("max_time")
