"""Whether a model gives the same scores on another day, in another process, or in another call."""

from collections.abc import Callable

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.messages import WORKERS_DIFFER
from splitting._basics.types import Floats
from splitting._runtime.hooks import capturing_warnings

SLACK = 1e-5  # loose enough for 32-bit arithmetic, which rounds by the size of its batch
_SPACING = 8  # the factor by which a run grows between comparisons
_ROW_SLACK = 0.01  # of the scores' spread: a solver may iterate until its whole batch has converged


def agree(one: Floats, other: Floats) -> bool:
    slack = SLACK * np.abs(one[np.isfinite(one)]).max(initial=0)
    return one.shape == other.shape and np.allclose(one, other, 0, slack, equal_nan=True)


def each_agrees(one: Floats, other: Floats) -> bool:
    """As far as both go: a fault that ended one early may have been mended."""
    n = min(len(one), len(other))
    return entries_agree(one[:n], other[:n])


def entries_agree(one: Floats, other: Floats) -> bool:
    """Return whether each entry agrees for its own size, as a rate of 1e-9 beside one of 1 must."""
    return one.shape == other.shape and np.allclose(one, other, SLACK, 0, equal_nan=True)


def compare_workers(there: Floats, here: Callable[[], Floats], own: bool) -> Diagnostics:
    """Compare scores from a worker with what this process gives.

    For `workers=`, whose processes are our `own`, this one is right and a difference is an error.
    A user's executor may have been set up to differ.
    """
    try:
        with capturing_warnings([]):
            if agree(there, first := here()):
                return ()
            repeatable = agree(first, here())
    except Exception:  # only the workers have what it needs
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
    found = "it takes other steps in a worker process."
    return () if each_agrees(there, here) else (diagnostic("workers-differ", found=found),)


def rows_that_differ(together: Floats, apart: Floats) -> list[float]:
    """An input's two scores, if any. `apart` are the first inputs, in a call of their own."""
    first = together[: len(apart)]
    if not np.isfinite([*together, *apart]).all() or agree(first, apart):
        return []
    worst = np.abs(first - apart).argmax()
    is_small = abs(first[worst] - apart[worst]) <= _ROW_SLACK * np.ptp(together)
    return [] if is_small else [float(first[worst]), float(apart[worst])]


class SpotChecks:
    """When to compare a run's scores: now and then, since a difference may show only far out."""

    def __init__(self) -> None:
        self.diagnostics: Diagnostics = ()
        self._next = 0

    def are_due(self, n_evaluations: int) -> bool:
        if self.diagnostics or n_evaluations < self._next:
            return False
        self._next = _SPACING * n_evaluations
        return True
