"""Hold the aim of a surrogate run, and all that it knows between batches."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Floats, State
from splitting._methods.surrogate.audit import Audit
from splitting._methods.surrogate.coordinates import Fit
from splitting._methods.surrogate.goals import Goal
from splitting._methods.surrogate.table import Table


@dataclass(frozen=True)
class Aim:
    """An aim is the goal of a call, with its target precision and its limits."""

    goal: Goal
    variance: float
    """This is the target variance of the probability, relative to its square."""
    most: int
    """The call may make at most this many new runs."""
    batch: int | None

    def rounded(self, n: float, room: int) -> int:
        """Round `n` runs up to whole batches, but to no more than `room`."""
        size = self.batch or 1
        return min(room, size * math.ceil(min(n, room) / size))


@dataclass
class Learner:
    """A learner holds all that is known between batches: the runs, the fit and any audit.

    A step changes only a copy, so that an interrupted step leaves nothing half done.
    """

    table: Table
    fit: Fit
    audit: Audit | None = None
    outcome: str = ""
    """This is empty until the end, and then "audited", "unaudited" or "unseen" (no event found)."""
    level: float = math.nan
    probability: float = math.nan
    """This is the emulator's probability of the event, at the last fit."""
    searched_at: int = 0
    """There were this many usable runs when every kind of coordinates was last tried."""
    probed_to: float = -math.inf
    """The probes so far have reached this many standard deviations out."""
    is_probed: bool = False
    n_idle: int = 0
    """This many steps in a row have found nothing new to run."""

    @property
    def audit_scores(self) -> Floats:
        """Return the audit's scores, in its order, up to the first run that is not finished.

        Later runs are left out even if they are done, since the quickest runs are no random sample.
        """
        rows = self.audit.rows if self.audit else np.empty(0, np.intp)
        return self.table.upward[rows[np.logical_and.accumulate(self.table.done[rows])]]

    def state(self) -> State:
        """Return the learner as plain arrays and numbers, for a checkpoint."""
        audit = vars(self.audit) if self.audit else None
        return vars(self) | {"table": self.table.state(), "fit": vars(self.fit), "audit": audit}

    def restore(self, state: State) -> None:
        """Resume from what `state` returned."""
        self.table.restore(state["table"])
        audit = Audit(**state["audit"]) if state["audit"] else None
        vars(self).update(state, table=self.table, fit=Fit(**state["fit"]), audit=audit)
