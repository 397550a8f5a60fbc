"""This module looks for the commonest slip in a vectorised score: a reduction over the batch.

A sum that lacks `axis=` makes each row's score depend on the other rows. Every method then gives
the same wrong answer, so no cross-check between methods can see the mistake.
"""

from functools import partial

from splitting._basics.diagnostics import COMPLETE, Diagnostics, Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import State
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.frame.guard import Guarded
from splitting._methods.frame.run import MethodRun
from splitting._models.abilities import can
from splitting._models.function.abilities import HasInputs
from splitting._models.protocol import Model
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage


class _Rows(MethodRun):
    """This run makes one batch, which scores the same inputs together with others and apart."""

    def __init__(self, model: HasInputs, threshold: Threshold, key: int) -> None:
        super().__init__(key)
        self._model, self._threshold = model, threshold
        self.pair: list[float] | None = None
        """This is None before the test. After the test it holds two different scores of one input,
        or is empty if the scores agreed."""

    def ending(self, settings: Settings) -> Ending | None:
        return None if self.pair is None else COMPLETE

    def progress(self) -> str:
        """Return no text for the progress bar, since the run is a single batch."""
        return ""

    def advance(self) -> None:
        """Make the whole test, and store its outcome in `pair`."""
        context = self.context
        self.pair = context.journal.batch(context, self._model.rows_that_differ, context)

    def estimate(self, ending: Ending) -> Estimate:
        """Return a blank estimate, since the outcome of the test is read from `pair`."""
        return no_estimate("", self._threshold, ending)

    def state(self) -> State:
        return super().state() | {"pair": self.pair}

    def restore(self, state: State) -> None:
        super().restore(state)
        # A checkpoint of format 2 has a list of messages in place of the pair. If that list is not
        # empty, the test is repeated to get the two scores.
        self.pair = state.get("pair", [] if state.get("doubts") == [] else None)


def check_rows(model: Model, threshold: Threshold, session: Session) -> Diagnostics:
    """Return a warning if the score of an input depends on the other inputs in its batch."""
    if not can(function := model, HasInputs):
        return ()
    start = partial(Guarded, model, partial(_Rows, function, threshold))
    [(guarded, _)] = session.run(Stage("rows", "checking rows"), start)
    pair = guarded.run.pair
    return (diagnostic("rows-interact", one=pair[0], other=pair[1]),) if pair else ()
