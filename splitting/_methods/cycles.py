"""The mean length of a chain's cycles. That is not rare, so plain simulation gives it."""

import math
from functools import partial

import numpy as np

from splitting._basics.types import Ending, State
from splitting._inference.weighted import WeightedMean
from splitting._methods.sizing import width_factor
from splitting._models.paths.jump import JumpModel
from splitting._runtime.job import Job
from splitting._runtime.session import Session, Stage
from splitting._runtime.settings import Settings

_BATCH = 2**15
_VARIANCE_MARGIN = 1.3


class _Cycles(Job):
    def __init__(self, model: JumpModel, n: int, key: int) -> None:
        super().__init__(key)
        self._model, self._n, self.mean = model, n, WeightedMean()

    def ending(self, settings: Settings) -> Ending | None:
        return ("complete", "") if self.mean.n >= self._n else None

    def progress(self) -> str:
        return f"{self.mean.n:,} of {self._n:,} cycles"

    def advance(self) -> None:
        n, context = min(_BATCH, self._n - self.mean.n), self.context
        times = context.journal.batch(context, self._model.cycle_times, n, context)
        self.mean = self.mean.with_more(np.log(times[times > 0]), n)

    def state(self) -> State:
        return super().state() | {"mean": vars(self.mean)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.mean = WeightedMean(**state["mean"])


def cycle_length(
    model: JumpModel, n: int, rtol: float | None, session: Session
) -> tuple[WeightedMean, Ending]:
    [(run, ending)] = session.run(Stage("cycles"), partial(_Cycles, model, n))
    if rtol is not None and ending[0] == "complete" and run.mean.effective_size:
        wanted = _VARIANCE_MARGIN * width_factor(1) * run.mean.relative_variance / rtol**2
        if wanted > n:
            [(run, ending)] = session.run(
                Stage("more cycles"), partial(_Cycles, model, math.ceil(wanted))
            )
    return run.mean, ending
