"""The p-value of one tail as a question, and which tails of a test are worth asking about."""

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

_LOOK = 256  # resamples in a first look, which is then thrown away
_SURELY_SMALLER = 0.33  # a share of the look under which the other tail cannot be the smaller
_MOST_ENUMERATED = 5e7  # their scores are held at once


@dataclass(frozen=True)
class PValue(Question):
    """The p-value for one alternative, as an `Estimate`."""

    model: Null
    alternative: str
    n_resamples: float
    n_walks: int | None
    may_enumerate: bool = False
    share: float = 0
    """The share of a first look that was in the tail."""
    depth: float = 0
    """About -log p, by that look."""

    @property
    def name(self) -> str:
        return f"p-value, {self.alternative}"


def tails_to_ask(
    nulls: dict[str, Null], n_resamples: float, n_walks: int | None, session: Session
) -> list[PValue] | Estimate:
    """Return the tails that may have the least p-value, or a result if the budget has run out."""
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
