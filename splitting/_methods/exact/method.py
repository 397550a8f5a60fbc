"""The exact solve as a method."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.diagnostics import diagnostic, explained
from splitting._basics.warnings import described
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._inference.results import Estimate
from splitting._methods.exact.effort import MOST_WORK, Effort, Unsolved
from splitting._methods.exact.solve import Solve
from splitting._methods.frame import Method, Question
from splitting._models.paths.chain import no_way_out
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import DEADLINE, OutOfBudget
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.progress import Meter
from splitting._runtime.session import Session


@dataclass(frozen=True)
class Exact(Method):
    """Solve a `JumpModel` from its rates, with no sampling.

    The result's interval is a pair of bounds, which agree to six digits or more. Its ``details``
    has ``n_states``. A checkpoint does not keep a solve, so one that is cut short starts again.

    Parameters
    ----------
    max_states : int
        The most states to list. A chain that needs more ends as "stopped", with its bounds.

    Examples
    --------
    >>> import splitting as sp
    >>> queue = sp.JumpModel([1, -1], lambda n: n * [0, 1] + [1, 0], 0, target=lambda n: n == 30)
    >>> f"{sp.mean_time(queue, method=sp.Exact(max_states=100)).mean_time:.4g}"
    '2.489e+31'
    """

    max_states: int = 2_000_000
    name: ClassVar[str] = "exact"
    needs: ClassVar[str] = (
        "a JumpModel that starts at one point, with changes that are whole numbers"
    )
    most_work: ClassVar[float] = MOST_WORK
    time_share: ClassVar[float] = 1

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "max_states", whole_number("max_states", self.max_states, 1, 2**30)
        )

    def applies_to(self, question: Question) -> bool:
        """Return whether the model is a chain from one start, in whole steps."""
        if not isinstance(model := question.upward_model, JumpModel):
            return False
        chain = model.chain()
        return (
            chain.start is not None
            and not (chain.changes % 1).any()
            and np.abs(chain.changes).max() < 2**31
        )

    def answer(self, question: Question, session: Session, guarded: bool = False) -> Estimate:
        """Return the bounds reached, even if they have not met."""
        with self._solving(question, session, guarded) as solve:
            solve.probability()
        return solve.estimate()

    def mean_time(self, question: Question, session: Session, guarded: bool) -> MeanTimeEstimate:
        """Return the mean time. Where that is infinite, raise."""
        with self._solving(question, session, guarded) as solve:
            solve.mean_time(bound_if_cut=not guarded)
        if solve.dead_end is not None:
            raise no_way_out(solve.dead_end)
        return MeanTimeEstimate(solve.estimate(), solve.cycle_length, 0.0)

    @contextmanager
    def _solving(self, question: Question, session: Session, guarded: bool) -> Iterator[Solve]:
        """It calls the model on states that no path would reach, which may be beyond its range."""
        settings = session.settings
        effort = Effort(self.most_work, time.time() + self.time_share * settings.seconds_left)
        solve = Solve(question, self.max_states, effort)
        with Meter(settings.progress, "exact", "states") as meter:
            effort.show = lambda: meter.reach(solve.projection.explorer.n_states)
            token = DEADLINE.set(time.monotonic() + effort.deadline - time.time())
            try:
                with capturing_warnings([]) if guarded else nullcontext():
                    yield solve
            except Unsolved as unsolved:
                solve.ending = "stopped", unsolved.reason
            except OutOfBudget as budget:
                again = diagnostic("starts-again") if settings.checkpoint else None
                solve.ending = "stopped", explained(budget.reason, again)
            except Exception as error:
                if not guarded or solve.projection.explorer.n_states == 1:  # at the very start
                    raise
                solve.ending = "stalled", diagnostic("far-out-error", error=described(error))
            finally:
                DEADLINE.reset(token)
                del effort.show  # or the states would stay in memory until the next collection


@dataclass(frozen=True)
class CheapExact(Exact):
    """For the default, which can still sample: it loses at most about half a second."""

    max_states: int = 100_000
    most_work: ClassVar[float] = 6e8
    time_share: ClassVar[float] = 0.2
