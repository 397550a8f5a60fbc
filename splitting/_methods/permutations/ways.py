"""Run a permutation test's methods: enumeration, plain resampling, and the walks."""

from dataclasses import replace

import numpy as np

from splitting._basics.diagnostics import Ending, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, State
from splitting._inference.outright import exactly, no_estimate
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability
from splitting._methods.monte_carlo.run import MonteCarlo
from splitting._methods.walks.run import SLOW, WalksRun
from splitting._models.permutations.base import Null
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.context import Context
from splitting._runtime.settings import Settings


def threshold_of(null: Null) -> Threshold:
    """Return the event whose probability is the null's p-value: a score of at least its bound."""
    return Threshold("at_least", float(null.bound))


def stopped(null: Null, budget: OutOfBudget) -> Estimate:
    """Return the result, with no estimate, of an enumeration that ran out of budget."""
    return no_estimate("exact", threshold_of(null), budget.ending)


def enumerated(null: Null, settings: Settings, by_table: bool = False) -> Estimate | None:
    """Return the exact p-value, from every arrangement or, if `by_table`, from every table.

    Return None if tables cannot be used, and a stopped result if the budget runs out.
    """
    settings.apply_to(context := Context(np.random.default_rng(0)))
    try:
        found = null.log_p_by_table(context) if by_table else null.log_p_of_all(context)
    except OutOfBudget as budget:
        return stopped(null, budget)
    return None if found is None else exactly(found, threshold_of(null), context.n_evaluations)


class PlateauWalks(WalksRun):
    """These walks stall on a plateau that would take over `most` evaluations to cross."""

    blames_plateaus = False

    def __init__(self, question: Probability, most: float, n_walks: int, key: int) -> None:
        super().__init__(question, n_walks, key)
        self._most = most

    def ending(self, settings: Settings) -> Ending | None:
        """Return how the run has ended, with a stall on a wide plateau, or None if it goes on."""
        if (ending := super().ending(settings)) or not self.started:
            return ending
        passed, delta = self.plateau() if self.ledger.census()[1] > self.n_walks else (0, 1)
        cost = (self.n_walks - passed) / delta * self.context.tuning.get("steps", 1)
        if delta > SLOW or cost < self._most:
            return None
        return "stalled", diagnostic("statistic-plateau", cost=cost)


class Resampling(MonteCarlo):
    """This is a run of plain Monte Carlo on arrangements, which keeps no samples."""

    def estimate(self, ending: Ending) -> Estimate:
        """Return the share of resamples in the tail, with their number as `n_walks`."""
        return replace(super().estimate(ending), n_walks=self._n_samples)

    def restore(self, state: State) -> None:
        """Resume from a checkpoint's state, dropping any samples that it holds."""
        super().restore(state | {"kept": None})  # format 2 may hold arrangements


class Look(Resampling):
    """This is the pilot: a few plain resamples, which also give a rough guess at the p-value."""

    depth = 0.0
    """This is about -log p, if the scores are normally distributed."""

    def _see(self, scores: Floats) -> None:
        """Guess `depth` from how many standard deviations the bound lies above these scores."""
        with np.errstate(all="ignore"):
            sigmas = (self._threshold.value - scores.mean()) / scores.std()
            self.depth = float(np.nan_to_num(np.maximum(sigmas, 0) ** 2 / 2))

    def state(self) -> State:
        """Return all that a checkpoint needs to resume the pilot, with its `depth`."""
        return super().state() | {"depth": self.depth}

    def restore(self, state: State) -> None:
        """Resume from what `state` returned."""
        super().restore(state)
        self.depth = state["depth"]
