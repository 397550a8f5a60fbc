"""Detect a simulator that uses `rng` only to seed a generator of its own.

The least change of a seed gives a wholly new run. The answer stays unbiased, but no move can do
better than plain Monte Carlo, so the user is told at once.
"""

import math

import numpy as np

from splitting._basics.diagnostics import diagnostic
from splitting._basics.warnings import warn
from splitting._models.protocol import Draws
from splitting._models.simulation.runs import Runs
from splitting._models.simulation.simulator import Change
from splitting._runtime.context import Context

# Only tapes of up to this many numbers are suspected of being seeds. A longer run may be just as
# sensitive, but can still be branched or partly redrawn.
_MOST_SEEDS = 64
_SHAKE = 1e-5  # this changes any seed of six digits or more, and hardly any smooth score
# The test takes between these numbers of the best runs.
_FEWEST_RUNS, _MOST_RUNS = 8, 24
# The simulator is rough if over this share of them fall to the median. With a new seed, about half
# do.
_FALLEN = 0.2


def is_smooth(runs: Runs, donors: Draws, context: Context) -> bool:
    """Return False, and warn, if the best runs become ordinary when their numbers barely change.

    The test is made once, and its verdict is kept in `context.tuning`. Until there are enough runs
    above the median to test, the answer is True.
    """
    tuning = context.tuning
    if "is smooth" not in tuning:
        from splitting._kernels.tapes.tape import summaries

        order = np.argsort(-donors.scores)
        median, best = donors.scores[order[len(order) // 2]], order[:_MOST_RUNS]
        tapes = donors.states[best[donors.scores[best] > median]]
        if len(tapes) < _FEWEST_RUNS:
            return True
        is_rough = summaries(tapes, math.inf)[:, 0].max() <= _MOST_SEEDS
        if is_rough:
            scores = runs.changed(tapes, Change(shake=_SHAKE), math.inf, context).scores
            is_rough = np.mean(scores <= median) > _FALLEN
        tuning["is smooth"] = float(not is_rough)
    if not tuning["is smooth"] and not context.spot_checks.diagnostics:
        context.spot_checks.diagnostics = (diagnostic("own-generator"),)
        warn(context.spot_checks.diagnostics)
    return bool(tuning["is smooth"])
