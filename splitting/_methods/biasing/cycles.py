"""This module estimates the mean length of a chain's cycles by failure biasing.

Plain cycles would not do, since a rare jump into a slow state may account for much of the mean.
"""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.types import Floats
from splitting._inference.precision import width_factor
from splitting._methods.biasing.flattening import Flattening
from splitting._methods.frame import CycleLength, Duration, Method, affordable_evaluations
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.jump import JumpModel
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

_VARIANCE_MARGIN = 1.3  # The first run's variance is itself an estimate, so it is raised by this.
# This many cycles are run for each of `n_walks`, since a cycle costs far less than a walk.
_CYCLES_A_WALK = 10
# The cycles may take this share of the budget. The rest is for the chance that a cycle reaches the
# target, whose error is the larger.
_BUDGET_SHARE = 0.2


class _Cycles(Flattening):
    """This run averages the lengths of `n` cycles, each weighted by its likelihood ratio."""

    # Cycles are cheap beside the chance of the target, so a flatter tilt is worth its variance.
    size_slack = 4

    def __init__(self, model: JumpModel, n: int, key: int) -> None:
        super().__init__(n, key)
        self._model = model

    def ending(self, settings: Settings) -> Ending | None:
        return COMPLETE if self.tally.mean.n >= self.n_paths else None

    def progress(self) -> str:
        return f"{self.tally.mean.n:,} of {self.n_paths:,} cycles"

    def paths(self, n: int, tilt: Tilt) -> BiasedPaths:
        """Draw `n` cycles with this tilt. A cycle's score is its expected duration."""
        return self._model.biased_cycles(n, tilt, self.context)

    def log_terms(self, paths: BiasedPaths) -> Floats:
        """Return the log of each cycle's duration times its weight, omitting durations of 0."""
        lasting = paths.scores > 0
        terms: Floats = np.log(paths.scores[lasting]) + paths.log_weights[lasting]
        return terms


@dataclass(frozen=True)
class BiasedCycles(Method):
    """This estimates a cycle's mean length by failure biasing. It may miss a distant slow state."""

    name: ClassVar[str] = "widening"
    answers = (CycleLength,)

    def answer(self, question: CycleLength, session: Session, guarded: bool = False) -> Duration:
        """Estimate a cycle's mean length, with a second, larger run if `question.rtol` needs it.

        The mean is NaN if the last run did not finish. `guarded` is not used.
        """
        model, n, rtol = question.model, _CYCLES_A_WALK * question.chance.n_walks, question.rtol
        assert isinstance(model, JumpModel)
        began = time.perf_counter()
        [(run, ending)] = session.run(Stage("cycles", "cycles"), partial(_Cycles, model, n))
        if rtol is not None and ending[0] == "complete" and run.tally.mean.effective_size:
            wanted = _VARIANCE_MARGIN * width_factor(1) * run.tally.mean.relative_variance / rtol**2
            affordable = affordable_evaluations(session, time.perf_counter() - began)
            if (
                more := math.ceil(min(wanted, _BUDGET_SHARE * affordable * n / run.n_evaluations))
            ) > n:
                stage = Stage("more cycles", "cycles")
                [(run, ending)] = session.run(stage, partial(_Cycles, model, more))
        mean, (status, reason) = run.tally.mean, ending
        if reason is not None:
            return Duration(math.nan, math.nan, status, "walks")._adding(reason)
        ragged = bool(mean.effective_size and mean.is_degenerate) or run.tally.lacks_long_paths
        variance = math.log1p(mean.relative_variance / mean.n) if mean.effective_size else 0.0
        duration = Duration(mean.log_mean, variance, status, self.name)
        return duration._adding(*[diagnostic("long-cycles")] * ragged)
