"""These are the records that a method hands to the planner, besides the results that users see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from splitting._basics.diagnostics import Diagnostic, Diagnostics
from splitting._basics.logarithms import exp
from splitting._basics.types import Array, Floats, Status, Verdict
from splitting._inference.diagnosed import Diagnosed
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._inference.shortfall import Area
from splitting._methods.frame.question import Probability


class Trial(NamedTuple):
    """A trial is what a method has found by the time that it knows what an answer will cost."""

    result: Any
    """This is the answer or a rough estimate of it, or None if the method has neither."""
    price: float | None = None
    """This is the predicted cost of the final run, or None if there is no more to run."""
    remarks: Diagnostics = ()
    """These are notes to show if another method answers, and warnings to show if none does."""


class SmallRun(NamedTuple):
    """This is the outcome of a small run that was made to cross-check another method."""

    estimate: Estimate
    is_short: bool = False
    """This says whether the budget made the run smaller than was wanted."""
    scores: Floats | None = None
    """These are the scores of states drawn given the event. They are negated for a lower tail."""
    is_conclusive: bool = False
    """This says that the method cannot miss a part of the event, so no other check is needed."""


class CrossCheck(NamedTuple):
    """This is the verdict on a claim, with the note for the user and the run behind it."""

    verdict: Verdict
    note: Diagnostic
    run: SmallRun


class Claim(NamedTuple):
    """A claim is a probability that a result implies, and that another method can test."""

    question: Probability
    log_probability: float
    log_variance: float
    stage: str = "cross-check"
    amend: Callable[[Any, CrossCheck], Any] | None = None
    """This function, if given, adds a check's finding to a result that no other method could
    replace, such as a quantile."""


@dataclass(frozen=True)
class Tail:
    """This holds a quantile, with what the call needs to finish a quantile or shortfall result."""

    estimate: QuantileEstimate
    samples: Array | None = None
    claims: tuple[Claim, ...] = ()
    shortfall: float = math.nan
    area_beyond: Callable[[float], Area] | None = None


@dataclass(frozen=True)
class Duration(Diagnosed):
    """This is an estimate of a mean length of time."""

    log_mean: float
    log_variance: float
    status: Status
    method: str
    diagnostics: Diagnostics = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    n_effective: float = math.inf
    skew: float = 0.0
    """`n_effective` and `skew` describe the runs that were averaged. See `SkewedInterval`."""

    @property
    def mean(self) -> float:
        return exp(self.log_mean)

    @property
    def relative_error(self) -> float:
        """Return the standard error of the mean length, as a share of that length."""
        return math.sqrt(exp(self.log_variance) - 1)


def core_of(result: Any) -> Any:
    """Return the part of any result that has its status and its diagnostics."""
    return getattr(result, "estimate", result)


def with_core(result: Any, core: Any) -> Any:
    """Return the result with its `core_of` part replaced by `core`."""
    return replace(result, estimate=core) if hasattr(result, "estimate") else core
