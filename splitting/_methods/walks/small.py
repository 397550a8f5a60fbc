"""Here a few walks cross-check another method, within a given number of evaluations.

Widening can settle on a way into the event that is common only under a wide law, and then finds far
too little. The walks can show that without finishing: a few that get across a plateau will do.
"""

import math
from dataclasses import replace

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._inference.outright import no_estimate
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability
from splitting._methods.walks.run import WalksRun
from splitting._runtime.settings import Settings

_N_WALKS = 100
# The variance of the logarithm of a rough estimate is taken as this, over the number of walks in
# the event. It would be 1 for independent draws. With 4, one such walk refutes only a result that
# is 1,000 times smaller.
_VARIANCE = 4
_SPENT: Ending = "stalled", diagnostic("plateau", cost="")


class SmallWalks(WalksRun):
    """This is a small run of the walks, which ends after `allowance` evaluations at the latest."""

    largest_batch = 4 * _N_WALKS

    def __init__(self, question: Probability, allowance: float, key: int) -> None:
        super().__init__(replace(question, estimator="non-strict"), _N_WALKS, key)
        self._allowance = allowance

    def ending(self, settings: Settings) -> Ending | None:
        """Return the usual ending, a stall once the allowance is spent, or else None."""
        is_spent = self.context.n_evaluations >= self._allowance
        return super().ending(settings) or (_SPENT if is_spent else None)

    def share_to_go(self) -> float:
        """Return 0, for unknown, since the allowance may end the run before it leaves a plateau."""
        return 0

    def estimate(self, ending: Ending) -> Estimate:
        """Return the usual estimate, or else a rough one from the walks that are in the event."""
        n_across = np.count_nonzero(self._threshold.holds(self.scores)) if self.started else 0
        if ending == COMPLETE or not n_across:
            return super().estimate(ending)
        share = n_across / max(self.n_walks, self.ledger.census()[1])
        return replace(
            no_estimate("walks", self._threshold, COMPLETE, self.n_walks),
            log_probability=math.log(share) - self.ledger.depth,
            log_variance=_VARIANCE / n_across,
        )
