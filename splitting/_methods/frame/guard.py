"""A guard keeps a method that the user did not ask for from breaking the call.

Such a method may call the user's function on inputs far out in the tails, which the user never
meant it to handle. An error then has one of three causes. If ordinary inputs fail too, the function
is out of order, and the error is raised. If the same batch succeeds on a second try, the error was
transient. Only otherwise is the far-out input at fault, and the run then stalls.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from splitting._basics.diagnostics import Ending, diagnostic
from splitting._basics.types import Floats, State
from splitting._basics.warnings import described, shortened
from splitting._inference.results import Estimate
from splitting._methods.frame.run import MethodRun
from splitting._models.calls import request
from splitting._models.protocol import Model
from splitting._runtime.context import Context
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

_N_TRIES = 2  # The second try tells a transient error from one that the inputs cause.
# These are the sizes of the batches that test the model on ordinary inputs. The second is the
# walks' own size, for a score that does not accept a small batch.
_ORDINARY_BATCHES = 8, 250

Inner = TypeVar("Inner", bound=MethodRun)


class Guarded(MethodRun, Generic[Inner]):
    """This wraps a run, so that an error on a far-out input stalls the run and is not raised.

    Warnings from the model become notes of the estimate. `start(*arguments)` makes the inner run.
    """

    def __init__(self, model: Model, start: Callable[..., Inner], *arguments: int) -> None:
        self.run, self._model = start(*arguments), model
        self.key, self.context = self.run.key, self.run.context
        self._error, self._n_wasted = "", 0

    @property
    def n_evaluations(self) -> int:
        """Return the inner run's evaluations, including those of batches that raised an error."""
        return self.run.n_evaluations + self._n_wasted

    @property
    def bytes_per_walk(self) -> float:
        return self.run.bytes_per_walk

    def ending(self, settings: Settings) -> Ending | None:
        """Return a stall if a far-out input has failed, and otherwise the inner run's ending."""
        return (
            ("stalled", diagnostic("far-out-error", error=self._error))
            if self._error
            else self.run.ending(settings)
        )

    def share_to_go(self) -> float:
        return self.run.share_to_go()

    def progress(self) -> str:
        return self.run.progress()

    def advance(self) -> None:
        """Make one batch of the inner run, and try it again if it raises an error.

        The error is raised if the model fails on ordinary inputs too. Otherwise a second failure is
        recorded, so that `ending` reports a stall.
        """
        context = self.context
        context.captured_warnings = context.captured_warnings or []
        for _ in range(_N_TRIES):
            try:
                with capturing_warnings(context.captured_warnings):
                    self.run.advance()
                return
            except (Exception, SystemExit) as error:
                self._n_wasted += context.journal.abandoned
                context.journal.abandoned = 0
                if not self._ordinary_inputs_work():
                    raise
                reason = described(error)
        self._error = reason

    def _ordinary_inputs_work(self) -> bool:
        """Return whether the model works on plain draws, which `max_evaluations` does not count."""
        own = self.context
        for n in _ORDINARY_BATCHES:
            context = Context(np.random.default_rng(0), workers=own.workers, executor=own.executor)
            context.budget.deadline = own.budget.deadline
            with suppress(Exception, SystemExit), capturing_warnings([]):
                request(self._model, n, context)
                return True
        return False

    def estimate(self, ending: Ending) -> Estimate:
        """Return the inner run's estimate, with a note of any warning that the model gave."""
        estimate = replace(self.run.estimate(ending), n_evaluations=self.n_evaluations)
        captured = map(shortened, self.context.captured_warnings or ())
        return estimate._adding(*(diagnostic("far-out-warning", warning=w) for w in captured))

    def state(self) -> State:
        own = {
            "error": self._error,
            "wasted": self._n_wasted,
            "heard": self.context.captured_warnings,
        }
        return self.run.state() | own

    def restore(self, state: State) -> None:
        self.run.context = self.context
        self.run.restore(state)
        self._error, self.context.captured_warnings = state["error"], state["heard"]
        self._n_wasted = state.get("wasted", 0)

    def resume(self, state: State) -> None:
        """Restore the run from a checkpoint, and retry after an error that may now be mended."""
        self.restore(state | {"error": "", "wasted": 0} if state["error"] else state)

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        return self.run.rescored(context)


def run_once(
    start: Callable[[int], Inner], stage: Stage, session: Session, guarded: Model | None
) -> tuple[Inner, Ending]:
    """Take a single run to its end, and return the run with its ending.

    `start` makes the run from a key. If `guarded` is a model, the run is `Guarded` against that
    model's errors on far-out inputs.
    """
    if guarded is None:
        return session.run(stage, start)[0]
    [(guard, ending)] = session.run(stage, partial(Guarded, guarded, start))
    return guard.run, ending
