"""The exact solve as a method."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.diagnostics import diagnostic, explained
from splitting._basics.warnings import described
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._inference.results import Estimate
from splitting._methods.exact.effort import MOST_WORK, Effort, Unsolved
from splitting._methods.exact.quantile import quantile_of
from splitting._methods.exact.solve import Solve
from splitting._methods.frame import (
    MeanTime,
    Method,
    Probability,
    Quantile,
    Question,
    Tail,
    Trial,
    core_of,
)
from splitting._models.paths.chain import no_way_out
from splitting._models.paths.jump import JumpModel
from splitting._runtime.budget import DEADLINE, OutOfBudget
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.progress import Meter
from splitting._runtime.session import Paused, Session

_CAUSES = "too-many-states", "cut-mean-time", "state-too-far", "underflow", "far-out-error"
# Times its work so far, that a solve is taken to need while it is still listing states. Most chains
# that outgrow the first turn are far too large.
_UNKNOWN_TO_GO = 3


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
    answers = Probability, MeanTime, Quantile
    _hooks = "mean_time", "most_work", "time_share"
    most_work: ClassVar[float] = MOST_WORK
    time_share: ClassVar[float] = 0.4
    """The share of the time left that one turn of the default may take, so that it can sample."""

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "max_states", whole_number("max_states", self.max_states, 1, 2**30)
        )

    def applies_to(self, question: Question) -> bool:
        """Return whether the model is a chain from one start, in whole steps."""
        if isinstance(question, Quantile):
            question = question.beyond(0)
        model = question.upward_model if isinstance(question, Probability) else question.model
        if not isinstance(model, JumpModel):
            return False
        chain = model.chain()
        is_cycle = isinstance(question, Probability) and chain.ends.home is not None
        is_whole = not (chain.changes % 1).any() and np.abs(chain.changes).max() < 2**31
        return chain.start is not None and is_whole and not is_cycle

    def answer(
        self, question: Probability | MeanTime | Quantile, session: Session, guarded: bool = False
    ) -> Estimate | MeanTimeEstimate | Tail:
        """Return the result, with the bounds that were reached even if they have not met."""
        if isinstance(question, MeanTime):
            return self.mean_time(question, session, guarded)
        if isinstance(question, Quantile):
            return Tail(quantile_of(question, partial(self._solved, session=session)))
        return self._solved(question, session, guarded).estimate()

    def trial(self, question: Any, session: Session, guarded: bool = False) -> Trial:
        """Solve the chain. What stops a solve is often a fault in the model, so keep the reason."""
        result = self.answer(question, session, guarded)
        if (cause := core_of(result)._find(*_CAUSES)) is None:
            return Trial(result)
        return Trial(result, None, (explained(diagnostic("exact-failed"), cause),))

    def _solved(self, question: Probability, session: Session, guarded: bool = False) -> Solve:
        with self._solving(question, session, guarded) as solve:
            solve.probability(ends_at_drift=guarded)
        return solve

    def mean_time(self, question: MeanTime, session: Session, guarded: bool) -> MeanTimeEstimate:
        """Return the mean time. Where that is infinite, raise."""
        with self._solving(question.chance, session, guarded) as solve:
            solve.mean_time(bound_if_cut=not guarded)
        if solve.dead_end is not None:
            raise no_way_out(solve.dead_end)
        return MeanTimeEstimate(solve.estimate(), solve.cycle_length, 0.0)

    @contextmanager
    def _solving(self, question: Probability, session: Session, guarded: bool) -> Iterator[Solve]:
        """Yield a new solve or one that was paused, and turn what stops it into its ending."""
        settings = session.settings
        solve = session.workspace.pop("solve", None)
        solve = solve or Solve(question, self.max_states, Effort(self.most_work))
        seconds = (self.time_share if guarded else 1) * settings.seconds_left
        token = DEADLINE.set(time.monotonic() + seconds)
        with Meter(settings.progress, "exact", "states") as meter:

            def watch(work: float, to_go: float) -> None:
                unknown = _UNKNOWN_TO_GO * session.work
                session.add_work(work, min(to_go, unknown) or unknown)
                meter.reach(solve.projection.explorer.n_states)

            solve.effort.deadline, solve.effort.watch = time.time() + seconds, watch
            try:
                with capturing_warnings([]) if guarded else nullcontext():
                    yield solve
            except Paused:
                session.workspace["solve"] = solve
                raise
            except Unsolved as unsolved:
                solve.ending = "stopped", unsolved.reason
            except OutOfBudget as budget:
                again = diagnostic("starts-again") if settings.checkpoint else None
                solve.ending = "stopped", explained(budget.reason, again)
            except Exception as error:
                # The model is called on states that no path would reach, which may be out of range.
                if not guarded or solve.projection.explorer.n_states == 1:
                    raise
                solve.ending = "stalled", diagnostic("far-out-error", error=described(error))
            finally:
                DEADLINE.reset(token)
                del solve.effort.watch  # or the states would stay until the next collection
