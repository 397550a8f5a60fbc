"""This module makes the exact solve a method."""

import time
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.diagnostics import diagnostic, explained
from splitting._basics.warnings import described
from splitting._inference.first_passage import exact_curve
from splitting._inference.mean_time import MeanTimeEstimate
from splitting._methods.exact.effort import MOST_WORK, Effort, Unsolved
from splitting._methods.exact.mean_time import MeanTimeSolve
from splitting._methods.exact.quantile import quantile_of
from splitting._methods.exact.solve import Solve
from splitting._methods.exact.steady import NoSteadyState, SteadySolve
from splitting._methods.frame import (
    FirstPassage,
    MeanTime,
    Method,
    Probability,
    Quantile,
    Question,
    SteadyState,
    Tail,
    Trial,
    core_of,
)
from splitting._models.paths.base import PathModel
from splitting._runtime.budget import DEADLINE, OutOfBudget
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.progress import Meter
from splitting._runtime.session import Paused, Session

AnySolve = TypeVar("AnySolve", Solve, MeanTimeSolve, SteadySolve)

# If a solve stops for one of these reasons, the user is told even when another method answers.
_CAUSES = (
    *("too-many-states", "cut-mean-time", "state-too-far", "underflow", "far-out-error"),
    *("start-tail", "uneven-starts"),
)
# While a solve is still listing states, it is assumed to need this many times its work so far. Most
# chains that outgrow the first turn are far too large.
_UNKNOWN_TO_GO = 3


@dataclass(frozen=True)
class Exact(Method):
    """Solve a `JumpModel`, or a chain that was given as a matrix, with no sampling.

    The method lists the states that paths can reach, and solves for the answer on that list. The
    result's interval is a pair of bounds, which agree to six digits or more, and its ``details``
    has ``n_states``. A checkpoint does not keep a solve, so a solve that is cut short starts again.

    Parameters
    ----------
    max_states : int, default 2,000,000
        The most states to list. If a chain needs more, the run ends with the status "stopped" and
        the bounds that it has reached.

    Raises
    ------
    ValueError
        If `max_states` is not from 1 to ``2**30``.

    See Also
    --------
    Ensemble : The sampling method for chains that have too many states to list.

    Examples
    --------
    The mean time until 30 customers are in a queue that has a server for each of them:

    >>> import splitting as sp
    >>> queue = sp.JumpModel.from_reactions({"-> N": 1, "N ->": "N"}, {"N": 0}, target="N == 30")
    >>> f"{sp.mean_time(queue, method=sp.Exact(max_states=100)).mean_time:.4g}"
    '2.489e+31'
    """

    max_states: int = 2_000_000
    name: ClassVar[str] = "exact"
    needs: ClassVar[str] = (
        "a matrix, or a JumpModel that starts at one point or from a discrete law, with changes "
        "that are whole numbers and no event that the state triggers"
    )
    answers = Probability, MeanTime, Quantile, FirstPassage, SteadyState
    _hooks = "mean_time", "most_work", "time_share"
    most_work: ClassVar[float] = MOST_WORK
    time_share: ClassVar[float] = 0.4
    """One turn of the default method may take this share of the time left, leaving time to
    sample."""

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "max_states", whole_number("max_states", self.max_states, 1, 2**30)
        )

    def applies_to(self, question: Question) -> bool:
        """Return whether the model is a chain in whole steps, whose starts can be listed."""
        if isinstance(question, Quantile):
            question = question.beyond(0)
        model = question.upward_model if isinstance(question, Probability) else question.model
        if not isinstance(model, PathModel) or (chain := model.chain()) is None:
            return False
        is_cycle = isinstance(question, Probability) and chain.ends.home is not None
        is_whole = not (chain.changes % 1).any() and np.abs(chain.changes).max() < 2**31
        has_events = chain.after_jump is not None and chain.matrix is None
        return is_whole and not (is_cycle or has_events) and model.motion().start.is_discrete

    def answer(self, question: Any, session: Session, guarded: bool = False) -> Any:
        """Return the result, with the bounds that were reached even if they have not met."""
        effort, most = Effort(self.most_work), self.max_states
        if isinstance(question, Quantile):
            return Tail(quantile_of(question, partial(self._with_levels, session=session)))
        if isinstance(question, MeanTime):
            return self.mean_time(question, session, guarded)
        if isinstance(question, SteadyState):
            return self._finished(SteadySolve(question, most, effort), session, guarded).estimate()
        if isinstance(question, FirstPassage):
            solve = Solve(question.last, most, effort, question.readings)
            solve = self._finished(solve, session, guarded)
            return exact_curve(solve.estimate(), solve.reaching.low, solve.reaching.high)
        solve = Solve(question, most, effort)
        return self._finished(solve, session, guarded, ends_at_drift=guarded).estimate()

    def trial(self, question: Any, session: Session, guarded: bool = False) -> Trial:
        """Solve the chain. What stops a solve is often a fault in the model, so keep the reason."""
        result = self.answer(question, session, guarded)
        if (cause := core_of(result)._find(*_CAUSES)) is None:
            return Trial(result)
        return Trial(result, None, (explained(diagnostic("exact-failed"), cause),))

    def mean_time(self, question: MeanTime, session: Session, guarded: bool) -> MeanTimeEstimate:
        """Return the mean time, or raise an error if the chain can get stuck."""
        solve = MeanTimeSolve(question, self.max_states, Effort(self.most_work))
        return self._finished(solve, session, guarded, bound_if_cut=not guarded).estimate()

    def _with_levels(self, question: Probability, session: Session) -> Solve:
        """Return a finished solve that has also gathered the coordinates of all its states."""
        solve = Solve(question, self.max_states, Effort(self.most_work))
        solve.reaching.levels = np.empty(0)
        return self._finished(solve, session, guarded=False)

    def _finished(
        self, new: AnySolve, session: Session, guarded: bool, **options: bool
    ) -> AnySolve:
        """Run the `new` solve, or resume the one that was paused, and return it with its `ending`.

        `options` go to the solve's `run`. Reaching a limit ends the solve and raises nothing. If
        `guarded`, the same goes for an error of the model beyond its start.
        """
        settings = session.settings
        solve: AnySolve = session.workspace.pop("solve", new)
        seconds = (self.time_share if guarded else 1) * settings.seconds_left
        token = DEADLINE.set(time.monotonic() + seconds)
        with Meter(settings.progress, "exact", "states") as meter:

            def watch(work: float, to_go: float) -> None:
                unknown = _UNKNOWN_TO_GO * session.work
                session.add_work(work, min(to_go, unknown) or unknown)
                meter.reach(solve.n_states)

            solve.effort.deadline, solve.effort.watch = time.time() + seconds, watch
            try:
                with capturing_warnings([]) if guarded else nullcontext():
                    solve.run(**options)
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
                if not guarded or solve.n_states == 1 or isinstance(error, NoSteadyState):
                    raise
                solve.ending = "stalled", diagnostic("far-out-error", error=described(error))
            finally:
                DEADLINE.reset(token)
                del solve.effort.watch  # or the states would stay until the next collection
        return solve
