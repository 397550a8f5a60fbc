"""Define the question of one tail's p-value, and choose which tails of a test to ask about."""

import math
from dataclasses import dataclass
from functools import partial

from splitting._basics.logarithms import readable
from splitting._inference.results import Estimate
from splitting._methods.frame import Question
from splitting._methods.permutations.ways import Look, stopped, threshold_of
from splitting._models.permutations.base import Null, Resamples
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.session import Session
from splitting._runtime.stage import Stage

_LOOK = 256  # resamples in the pilot, or "first look", which is no part of the estimate
_SURELY_SMALLER = 0.33  # with less of the pilot than this, a tail is the smaller of the two
_MOST_ENUMERATED = 5e7  # the most arrangements to enumerate, since all scores are held at once


@dataclass(frozen=True)
class PValue(Question):
    """This asks for the p-value of one alternative. The answer is an `Estimate`."""

    model: Null
    alternative: str
    n_resamples: float
    n_walks: int | None
    may_enumerate: bool = False
    share: float = 0
    """This share of the pilot's resamples was in the tail. It is 0 if there was no pilot."""
    depth: float = 0
    """This is the pilot's rough guess at -log p."""

    @property
    def name(self) -> str:
        """Return the name that tells this tail's question from the other's in a checkpoint."""
        return f"p-value, {self.alternative}"


def tails_to_ask(
    nulls: dict[str, Null], n_resamples: float, n_walks: int | None, session: Session
) -> list[PValue] | Estimate:
    """Return a question for each tail that may have the smallest p-value.

    `nulls` has one null for each alternative. A pilot of plain resamples is run unless the answer
    will be exact. If the budget runs out first, return that stopped result instead.
    """
    most, first = min(n_resamples, _MOST_ENUMERATED), next(iter(nulls.values()))
    tail = {name: partial(PValue, null, name, n_resamples, n_walks) for name, null in nulls.items()}
    if first.log_arrangements <= math.log(most) + 1e-9:
        if round(math.exp(first.log_arrangements)) * len(nulls) <= session.evaluations_left:
            return [each(may_enumerate=True) for each in tail.values()]
        if n_resamples == math.inf:
            return stopped(first, OutOfBudget("max_evaluations"))
    elif n_resamples == math.inf:
        raise ValueError(
            f"n_resamples=inf asks for all {readable(first.log_arrangements, 2)} arrangements, but "
            f"no more than {most:,.0f} can be enumerated; leave n_resamples out for an estimate"
        )
    for name, null in nulls.items():
        log_p = null.log_p_if_extreme()
        if log_p is not None and (len(nulls) == 1 or log_p <= math.log(0.5)):
            return [tail[name]()]
    tails = []
    for name, null in nulls.items():
        start = partial(Look, Resamples(null), threshold_of(null), _LOOK)
        [(run, ending)] = session.run(Stage(f"look, {name}", f"first look, {name}"), start)
        if (look := run.estimate(ending)).status != "complete":
            return look
        tails.append(tail[name](share=look.probability, depth=run.depth))
        if look.probability < _SURELY_SMALLER:
            return tails[-1:]
    return tails
