"""These functions check that a model gives the same scores in another process or another call."""

from collections.abc import Callable

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.messages import WORKERS_DIFFER
from splitting._basics.types import Floats
from splitting._runtime.hooks import capturing_warnings

# Scores may differ by this relative amount. It is loose enough for 32-bit arithmetic, whose
# rounding depends on the size of the batch.
SLACK = 1e-5
# A run's evaluations grow by this factor between one comparison and the next.
_SPACING = 8
# A row's score may depend on its batch by this share of the scores' spread, since a solver may
# iterate until its whole batch has converged.
_ROW_SLACK = 0.01


def agree(one: Floats, other: Floats) -> bool:
    """Return whether two arrays are equal, to within `SLACK` of the first one's largest entry."""
    slack = SLACK * np.abs(one[np.isfinite(one)]).max(initial=0)
    return one.shape == other.shape and np.allclose(one, other, 0, slack, equal_nan=True)


def each_agrees(one: Floats, other: Floats) -> bool:
    """Return whether two arrays agree entry by entry, as far as the shorter one goes.

    The lengths may differ because a fault that cut one array short has since been mended.
    """
    n = min(len(one), len(other))
    return entries_agree(one[:n], other[:n])


def entries_agree(one: Floats, other: Floats) -> bool:
    """Return whether two arrays are equal, each entry to within `SLACK` of its own size.

    Unlike `agree`, this notices a change in a rate of 1e-9 that stands beside a rate of 1.
    """
    return one.shape == other.shape and np.allclose(one, other, SLACK, 0, equal_nan=True)


def compare_workers(there: Floats, here: Callable[[], Floats], own: bool) -> Diagnostics:
    """Compare a worker's scores, `there`, with those that `here` computes in this process.

    Return a warning if they differ, or if this process does not repeat its own scores. `own` says
    that the package started the workers, for `workers=`; a difference then raises `ValueError`. A
    user's executor may have been set up to differ, so it gets only the warning.
    """
    try:
        with capturing_warnings([]):
            if agree(there, first := here()):
                return ()
            repeatable = agree(first, here())
    except Exception:  # The model may need something that only the workers have.
        return ()
    if not repeatable:
        return (diagnostic("noisy-score"),)
    with np.errstate(invalid="ignore"):
        worst = np.where(there == first, 0, np.abs(there - first)).argmax()
    found = (
        f"one input has the score {there[worst]:.8g} in a worker process, but {first[worst]:.8g} "
        "here."
    )
    if own:
        raise ValueError(f"workers= would change the result: {found} {WORKERS_DIFFER}")
    return (diagnostic("workers-differ", found=found),)


def compare_dynamics(there: Floats, here: Floats) -> Diagnostics:
    """Return a warning if a path model's dynamics differ between a worker and this process."""
    found = "it takes other steps in a worker process."
    return () if each_agrees(there, here) else (diagnostic("workers-differ", found=found),)


def rows_that_differ(together: Floats, apart: Floats) -> list[float]:
    """Return the two scores of an input whose score depends on its batch, or else an empty list.

    `together` has the scores of a batch, and `apart` those of its first inputs in a call of their
    own.
    """
    first = together[: len(apart)]
    if not np.isfinite([*together, *apart]).all() or agree(first, apart):
        return []
    worst = np.abs(first - apart).argmax()
    is_small = abs(first[worst] - apart[worst]) <= _ROW_SLACK * np.ptp(together)
    return [] if is_small else [float(first[worst]), float(apart[worst])]


class SpotChecks:
    """This schedules a run's repeated checks of its scores, and holds any warning that they gave.

    The checks recur as the run grows, since a fault may show only far out in the tail.
    """

    def __init__(self) -> None:
        self.diagnostics: Diagnostics = ()
        self._next = 0

    def are_due(self, n_evaluations: int) -> bool:
        """Return whether to check now, and if so schedule the next check. A warning ends them."""
        if self.diagnostics or n_evaluations < self._next:
            return False
        self._next = _SPACING * n_evaluations
        return True
