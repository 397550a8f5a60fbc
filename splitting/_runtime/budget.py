"""A budget limits the evaluations and the time that a run may spend."""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from splitting._basics.diagnostics import Diagnostic, Ending, diagnostic

Result = TypeVar("Result")

PAUSED: Ending = "stopped", None
"""A run ends so when the planner gives another method a turn. No result ever shows this."""
OVERRUN = 3
"""A run normally pauses between batches, but in mid-batch at this many times its allowance.

That loses the batch, but a path that never ends must not hold up the other methods for ever.
"""


class OutOfBudget(BaseException):
    """This is raised to end a run as "stopped". Its argument names the limit that ran out.

    It does not derive from `Exception`, so that a model's own handlers do not catch it.
    """

    @property
    def reason(self) -> Diagnostic:
        """Return the warning that tells the user which limit ran out."""
        return diagnostic("max-time" if self.args == ("max_time",) else "max-evaluations")

    @property
    def ending(self) -> Ending:
        """Return `PAUSED` if only the planner's allowance ran out, and otherwise a real stop."""
        return PAUSED if self.args == ("allowance",) else ("stopped", self.reason)


DEADLINE = ContextVar("deadline", default=math.inf)
"""This is the time, by `time.monotonic`, at which this thread's current batch must stop."""


def check_time() -> None:
    """Raise `OutOfBudget` if the batch's time is up. This is for slow code that has no context."""
    if (deadline := DEADLINE.get()) < math.inf and time.monotonic() >= deadline:
        raise OutOfBudget("max_time")


def within(deadline: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """Return `function(*arguments)`, with `deadline` as the one that `check_time` enforces."""
    token = DEADLINE.set(deadline)
    try:
        return function(*arguments)
    finally:
        DEADLINE.reset(token)


@dataclass
class Budget:
    """This holds the limits on one run, which `Context.charge` and `Context.check` enforce."""

    max_evaluations: float = math.inf
    deadline: float = math.inf
    """The run must stop at this time, by `time.monotonic`."""
    on_charge: Callable[[int], None] | None = None
    """This is called with the number of each batch of evaluations, to move a progress bar."""
    planned_evaluations: float = math.inf
    """A batch may be made smaller to fit this many evaluations. See `Settings.planned`."""
    most_work: float = math.inf
    """A path model is paused at this much work, even in the middle of a batch."""
    charged: bool = False
    """This is true once the model has counted its own evaluations in the current call."""

    def __post_init__(self) -> None:
        """Set `watched`, which says whether a limit or a progress bar needs prompt counts.

        If it is false, a model may charge a whole batch at once, and not each evaluation in turn.
        """
        limited = min(self.max_evaluations, self.deadline) < math.inf
        self.watched = limited or self.on_charge is not None

    def check(self, n_evaluations: int) -> None:
        """Raise `OutOfBudget` if this total of evaluations is over the limit, or time is up."""
        if n_evaluations > self.max_evaluations:
            raise OutOfBudget("max_evaluations")
        if self.deadline < math.inf and time.monotonic() >= self.deadline:
            raise OutOfBudget("max_time")
