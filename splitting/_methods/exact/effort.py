"""This module limits the work of a solve, and defines the exceptions by which a solve gives up."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from splitting._basics.diagnostics import Diagnostic, diagnostic
from splitting._runtime.budget import OutOfBudget

SLICE = 2e7
"""This much work is done between checks for Ctrl-C and of the clock. A unit of work is one jump in
one step, which takes about 1 ns."""
MOST_WORK = 6e10  # about a minute
AGREEMENT = 1e-6
"""The bounds on an exact answer differ by at most this share of the answer."""
LEFT_OUT = 1e-13
"""Truncating a Poisson sum may leave out this share of an answer."""
SMALLEST = 1e-280
"""This is the smallest number whose digits are safe from what was lost to underflow."""


class Unsolved(Exception):
    """This is raised when a solve cannot finish. `reason` is the diagnostic for the user."""

    def __init__(self, reason: Diagnostic) -> None:
        self.reason = reason


class Underflow(Unsolved):
    """The numbers of a solve have left the range in which floats are accurate."""

    def __init__(self) -> None:
        super().__init__(diagnostic("underflow"))


@dataclass
class Effort:
    """This holds the work that a solve has `left`, and its deadline.

    Work is counted and not timed, so that what can be solved does not depend on the machine.
    """

    left: float = math.inf
    deadline: float = math.inf
    watch: Callable[[float, float], None] = lambda work, to_go: None
    """This is told of each piece of work and of `to_go`, and may pause the solve by raising."""
    to_go: float = 0
    """The present linear solve can take at most this much work. It is 0 if that is not known."""

    def spend(self, work: float) -> None:
        """Charge work that is about to be done, or raise if the work or the time has run out."""
        if time.time() >= self.deadline:
            raise OutOfBudget("max_time")
        self.require(work)
        self.watch(work, self.to_go)
        self.left -= work

    def require(self, work: float) -> None:
        """Raise `Unsolved` unless this much work is left."""
        if work > self.left:
            raise Unsolved(diagnostic("too-much-work"))

    def brief(self, work: float) -> "Effort":
        """Return a copy with only this much work left, to try an algorithm that may prove slow."""
        return replace(self, left=work)
