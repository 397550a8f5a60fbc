"""With `rtol`, whether the walks or the ensemble would get there sooner.

Walks on a poor coordinate would else spend minutes on ever larger pilots.
"""

import math
from dataclasses import replace

from splitting._inference.comparing import is_far_above, is_far_below
from splitting._inference.precision import size_for
from splitting._inference.results import Estimate
from splitting._methods.ensemble.method import Ensemble
from splitting._methods.frame import Method
from splitting._methods.plan.attempts import Attempts
from splitting._methods.walks.method import Walks

_WORTH_A_RACE = 1.5e9  # work that the walks would take. The ensemble's trial takes about a third.
_HOPELESS = 0.5  # a relative error. Such walks are from a few families, and more gain little.


def lost_race(attempts: Attempts, walks: Walks) -> Estimate | None:
    """The walks' trial, if the ensemble beat it."""
    if attempts.session.settings.rtol is None or not isinstance(attempts.checker, Ensemble):
        return None
    walked, cost = _tried(attempts, walks)
    if walked.status == "stopped" or (cost < _WORTH_A_RACE and not walked._is_unsure):
        return None
    other, other_cost = _tried(attempts, attempts.checker)
    if other.status != "complete" or (
        walked.status == "complete" and is_far_below(other, walked) and other._is_unsure
    ):
        return None
    is_beaten = other_cost < cost or walked.relative_error > _HOPELESS
    return walked if is_beaten or is_far_above(other, walked) else None


def _tried(attempts: Attempts, method: Method) -> tuple[Estimate, float]:
    """With the work that `rtol` would take."""
    session, question = attempts.session, replace(attempts.question, is_trial=True)
    before = session.work
    estimate = method.answer(question, session, guarded=method is attempts.checker)
    if estimate.status != "complete":
        return estimate, math.inf
    work = estimate.details.work if estimate.details else session.work - before
    return estimate, work * size_for(session.settings.rtol or 1, estimate, 1) / estimate.n_walks
