"""The options that every run takes."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from splitting._checks import positive_number, real_number, whole_number
from splitting._models.protocol import Context
from splitting._threads import worker_count


class Budgets(TypedDict, total=False):
    """Described in the docstring of `probability`, as are `WalkOptions`."""

    max_evaluations: int | None
    max_time: float | None


class WalkOptions(Budgets, total=False):
    patience: int
    log10_floor: float | None


@dataclass(frozen=True)
class Settings:
    workers: int = 1
    max_evaluations: int | None = None
    max_time: float | None = None
    patience: int = 1_000_000
    log10_floor: float | None = None

    @classmethod
    def parse(cls, workers: object, options: Mapping[str, Any], accepted: type) -> "Settings":
        """Check the options of a function that takes those of the TypedDict `accepted`."""
        for name in options:
            if name not in accepted.__annotations__:
                raise TypeError(
                    f"unexpected keyword argument {name!r}; the options here are "
                    + ", ".join(accepted.__annotations__)
                )
        checked = {k: _CHECKS[k](k, v) for k, v in options.items() if v is not None}
        return cls(worker_count(workers), **checked)

    def apply_to(self, context: Context) -> None:
        """Start the clock."""
        context.workers = self.workers
        context._max_evaluations = self.max_evaluations or math.inf
        context._deadline = time.monotonic() + (self.max_time or math.inf)


def _negative_number(name: str, value: object) -> float:
    number = real_number(name, value)
    if number >= 0:
        raise ValueError(f"{name} must be negative, not {number}")
    return number


_CHECKS: dict[str, Any] = {
    "max_evaluations": whole_number,
    "max_time": positive_number,
    "patience": whole_number,
    "log10_floor": _negative_number,
}
