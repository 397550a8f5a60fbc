"""This module checks and holds the options of a call. `probability` describes each of them."""

import math
import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypedDict

from splitting._basics.checks import positive_number, proportion, real_number, whole_number
from splitting._runtime.archive import FilePath
from splitting._runtime.budget import OVERRUN, Budget
from splitting._runtime.context import Context
from splitting._runtime.executors import require_executor
from splitting._runtime.progress import Meter
from splitting._runtime.threads import worker_count

# These keywords are often passed to a function that does not take them.
_MISPLACED = {
    **dict.fromkeys(("seed", "random_state"), "pass a seed as rng="),
    **dict.fromkeys(("horizon", "target", "stop", "start"), "give it to the model instead"),
}


class RunOptions(TypedDict, total=False):
    """Every function that makes a run takes these keyword options."""

    max_evaluations: int | None
    max_time: float | None
    progress: bool
    executor: Executor | None
    checkpoint: FilePath | None
    checkpoint_every: float


class WalkOptions(RunOptions, total=False):
    """The walk classes take these keyword options."""

    patience: int
    log10_floor: float | None


class QuantileOptions(WalkOptions, total=False):
    """`quantile` and `expected_shortfall` take these keyword options."""

    n_replicas: int


class ProbabilityOptions(QuantileOptions, total=False):
    """`probability` and the functions like it take these keyword options."""

    rtol: float | None


@dataclass(frozen=True)
class Settings:
    """These are a call's checked options, together with the limits that the planner adds."""

    workers: int = 1
    max_evaluations: int | None = None
    deadline: float | None = None
    """`max_time` runs out at this `time.time()`, which means the same on another machine."""
    progress: bool = False
    executor: Executor | None = None
    checkpoint: str | None = None
    checkpoint_every: float = 60.0
    patience: int = 1_000_000
    log10_floor: float | None = None
    n_replicas: int = 1
    rtol: float | None = None
    allowance: float = math.inf
    """One run pauses at this cost. The planner sets it, and not the user."""
    counts_work: bool = False
    """This is true if `allowance` is in a path model's work, and not in evaluations."""

    @classmethod
    def parse(cls, workers: object, options: Mapping[str, Any], accepted: type) -> "Settings":
        """Check a call's options, and return them as settings. This starts the `max_time` clock.

        `accepted` is the TypedDict of the options that the function takes; any other raises
        `TypeError`.
        """
        for name in options:
            if name not in accepted.__annotations__:
                listed = "the options here are " + ", ".join(accepted.__annotations__)
                advice = _MISPLACED.get(name, listed)
                raise TypeError(f"unexpected keyword argument {name!r}; {advice}")
        checked = {k: _CHECKS[k](k, v) for k, v in options.items() if v is not None}
        if "checkpoint_every" in checked and "checkpoint" not in options:
            raise ValueError("checkpoint_every needs a file: give checkpoint= too")
        if "max_time" in checked:
            checked["deadline"] = time.time() + checked.pop("max_time")
        return cls(worker_count(workers), **checked)

    @property
    def seconds_left(self) -> float:
        """Return the seconds until `max_time` runs out: negative after that, infinite if unset."""
        return math.inf if self.deadline is None else self.deadline - time.time()

    @property
    def planned(self) -> "Settings":
        """Return the settings whose budget the runs should be sized to fit.

        A run is normally made smaller to fit its budget, since a rough answer is better than none.
        But a budget only pauses a call with a checkpoint, which must go on to the result that it
        would have had anyway. Such a call is planned as if it had no budget.
        """
        return replace(self, max_evaluations=None, deadline=None) if self.checkpoint else self

    def exhausted(self) -> "Settings":
        """Return settings with no budget left, under which every run stops at once.

        If the time has run out, the settings are unchanged, so that runs report `max_time` as the
        cause. Otherwise `max_evaluations` becomes 0.
        """
        return self if self.seconds_left <= 0 else replace(self, max_evaluations=0)

    def apply_to(
        self, context: Context, meter: Meter | None = None, save: Callable[[], None] | None = None
    ) -> None:
        """Give a run's context these settings: its workers, its executor and its budget.

        `meter` is told of each evaluation. `save` is called in mid-batch, whenever there are new
        scores for a checkpoint to keep.
        """
        context.workers, context.executor = self.workers, self.executor
        context.journal.on_note = save if self.checkpoint is not None else None
        context.witnesses.are_wanted = self.checkpoint is not None
        on_charge = meter.count if meter is not None and self.progress else None
        deadline = time.monotonic() + self.seconds_left
        most_work = OVERRUN * self.allowance if self.counts_work else math.inf
        planned = math.inf if self.checkpoint else self.evaluations_left
        context.budget = Budget(self.evaluations_left, deadline, on_charge, planned, most_work)

    @property
    def evaluations_left(self) -> float:
        """Return `max_evaluations`, or infinity if there is no such limit."""
        return math.inf if self.max_evaluations is None else self.max_evaluations


def _negative_number(name: str, value: object) -> float:
    """Return the option `name` as a float, after checking that it is under 0."""
    number = real_number(name, value)
    if number >= 0:
        raise ValueError(f"{name} must be negative, not {number}")
    return number


def _seconds(name: str, value: object) -> float:
    """Return the option `name` as a float, after checking that it is not negative."""
    number = real_number(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {number}")
    return number


def _path(name: str, value: Any) -> str:
    """Return the option `name` as an absolute path, with any ~ expanded."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    # The path is made absolute because a score may well change the working directory.
    return os.path.abspath(os.path.expanduser(os.fsdecode(value)))


_CHECKS: dict[str, Any] = {
    "max_evaluations": whole_number,
    "max_time": positive_number,
    "progress": lambda _, value: bool(value),
    "executor": require_executor,
    "checkpoint": _path,
    "checkpoint_every": _seconds,
    "patience": whole_number,
    "log10_floor": _negative_number,
    "n_replicas": whole_number,
    "rtol": proportion,
}
