"""A run that the user did not ask for sends the score far out, and must break nothing."""

from dataclasses import replace

from splitting._basics.types import Ending, State
from splitting._inference.results import Estimate
from splitting._methods.method import MethodRun
from splitting._runtime.hooks import hushed
from splitting._runtime.settings import Settings

BROKE = "the model failed on a far-out input"
WARNED = "The model warned on a far-out input"
_SHOWN = 200  # characters of its message


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "..."


class Guarded(MethodRun):
    """Goes before a method's class: an error then stalls the run, and a warning is only noted."""

    _error = ""

    def ending(self, settings: Settings) -> Ending | None:
        return ("stalled", self._error) if self._error else super().ending(settings)  # type: ignore[safe-super]

    def advance(self) -> None:
        context = self.context
        context.hushed = context.hushed or []
        try:
            with hushed(context.hushed):
                super().advance()  # type: ignore[safe-super]
        except (Exception, SystemExit) as error:
            self._error = f"{BROKE} ({type(error).__name__}: {_short(str(error))})"
            context.n_evaluations, context.journal.abandoned = self.n_evaluations, 0

    def estimate(self, ending: Ending) -> Estimate:
        estimate = super().estimate(ending)  # type: ignore[safe-super]
        if not (heard := self.context.hushed):
            return estimate
        return replace(estimate, notes=(f"{WARNED} ({_short(heard[0])}).",))

    def state(self) -> State:
        return super().state() | {"error": self._error, "heard": self.context.hushed}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._error, self.context.hushed = state["error"], state["heard"]
