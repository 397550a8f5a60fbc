"""One tail of a permutation test, by the cheapest way that is right."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Ending, Floats, State
from splitting._inference.results import Estimate
from splitting._methods.method import Method, exactly, no_estimate
from splitting._methods.monte_carlo import MonteCarlo
from splitting._methods.question import Question
from splitting._methods.sizing import sized
from splitting._methods.walks import walks
from splitting._models.permutations.base import Null
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.context import Context
from splitting._runtime.session import Session, Stage
from splitting._runtime.settings import Settings

# A first look, which is then thrown away, picks the tail and the method.
_LOOK = 256
_SURELY_SMALLER, _COMMON = 0.33, 0.03  # shares of the look
_FEWEST_HITS = 100  # expected, for plain resampling
_WALKS_A_DEPTH, _MOST_WALKS = 70, 5000  # families die out in proportion to -log p
_MOST_ENUMERATED = 5e7  # their scores are held at once


def p_values(
    nulls: dict[str, Null], n_resamples: float, n_walks: int | None, session: Session
) -> list[Estimate]:
    """Of those alternatives that may have the least."""
    most = min(n_resamples, session.evaluations_left / len(nulls), _MOST_ENUMERATED)
    log_arrangements = next(iter(nulls.values())).log_arrangements
    if log_arrangements <= math.log(max(most, 0.5)) + 1e-9:
        return [_enumerated(null, session.settings) for null in nulls.values()]
    if n_resamples == math.inf:
        raise ValueError(
            f"n_resamples=inf asks for all {readable(log_arrangements, 2)} arrangements, but no "
            f"more than {most:,.0f} can be enumerated; leave n_resamples out for an estimate"
        )
    for null in nulls.values():
        log_p = null.log_p_if_extreme()
        if log_p is not None and (len(nulls) == 1 or log_p <= math.log(0.5)):
            return [exactly(log_p, _threshold(null))]
    looks = {}
    for name, null in nulls.items():
        start = partial(_Look, null, _threshold(null), _LOOK)
        [(run, ending)] = session.run(Stage(f"look, {name}"), start)
        if (look := run.estimate(ending)).status != "complete":
            return [look]
        looks[name] = look.probability, run.depth
        if look.probability < _SURELY_SMALLER:
            looks = {name: looks[name]}
            break
    estimates = []
    for name, (share, depth) in looks.items():
        null = nulls[name]
        wanted = _WALKS_A_DEPTH * min(depth, null.log_arrangements)
        size = n_walks or int(np.clip(wanted, null.usual_walks, _MOST_WALKS))
        method = walks(Question(null, _threshold(null), size, "non-strict"), "go on")
        if share >= _COMMON and share * n_resamples >= _FEWEST_HITS:
            method, size = Method(partial(_Resampling, null, _threshold(null))), int(n_resamples)
        # Its remarks are left out: they are of scores near the threshold, as ties are meant to be.
        estimates.append(sized(method._replace(purpose=name), size, session).estimate)
    return estimates


class _Look(MonteCarlo):
    depth = 0.0
    """About -log p, if the scores are normal."""

    def _see(self, scores: Floats) -> None:
        with np.errstate(all="ignore"):
            sigmas = (self._threshold.value - scores.mean()) / scores.std()
            self.depth = float(np.nan_to_num(np.maximum(sigmas, 0) ** 2 / 2))

    def state(self) -> State:
        return super().state() | {"depth": self.depth}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.depth = state["depth"]


class _Resampling(MonteCarlo):
    def estimate(self, ending: Ending) -> Estimate:
        return replace(super().estimate(ending), n_walks=self._n_samples)


def _threshold(null: Null) -> Threshold:
    return Threshold("at_least", float(null.bound))


def _enumerated(null: Null, settings: Settings) -> Estimate:
    settings.apply_to(context := Context(np.random.default_rng(0)))
    try:
        scores = null.all_scores(context)
    except OutOfBudget as budget:
        return no_estimate("exact", _threshold(null), ("stopped", budget.reason), 0, 0)
    # The observed arrangement counts, even if the statistic rounds it another way here.
    n_hits = max(1, int(np.count_nonzero(scores >= null.bound)))
    return exactly(math.log(n_hits / len(scores)), _threshold(null), len(scores))
