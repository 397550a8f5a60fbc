"""How much work a solve may do, and how it gives up."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from splitting._basics.diagnostics import Diagnostic, diagnostic
from splitting._runtime.budget import OutOfBudget

SLICE = 2e7
"""Work between looks at Ctrl-C and the clock. A unit is one jump in one step: about 1 ns."""
MOST_WORK = 6e10  # about a minute
AGREEMENT = 1e-6
"""The most by which the bounds on an exact answer differ, as a share of it."""
LEFT_OUT = 1e-13
"""The share of an answer that is left out by ending a Poisson sum."""
SMALLEST = 1e-280
"""Under this, what was lost to underflow could matter."""


class Unsolved(Exception):
    def __init__(self, reason: Diagnostic) -> None:
        self.reason = reason


class Underflow(Unsolved):
    """The numbers of a solve have left the range in which floats are accurate."""

    def __init__(self) -> None:
        super().__init__(diagnostic("underflow"))


@dataclass
class Effort:
    """Work is counted and not timed, so that what is solved does not depend on the machine."""

    left: float = math.inf
    deadline: float = math.inf
    watch: Callable[[float, float], None] = lambda work, to_go: None
    """This is told of each piece of work and of `to_go`, and may pause the solve by raising."""
    to_go: float = 0
    """The most work that the present linear solve can take, or 0 if that is not known."""

    def spend(self, work: float) -> None:
        if time.time() >= self.deadline:
            raise OutOfBudget("max_time")
        self.require(work)
        self.watch(work, self.to_go)
        self.left -= work

    def require(self, work: float) -> None:
        if work > self.left:
            raise Unsolved(diagnostic("too-much-work"))

    def brief(self, work: float) -> "Effort":
        """Return an effort of this much, for a way of solving that may turn out to be slow."""
        return replace(self, left=work)
