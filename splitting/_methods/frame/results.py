"""What a method hands to the planner, besides the results that users see."""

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
    """What a method has found once it knows what an answer will cost."""

    result: Any
    """The answer or a rough estimate of it. None if the method has neither."""
    price: float | None = None
    """The cost of the fresh run that would give the answer. None if there is no more to run."""
    remarks: Diagnostics = ()
    """Notes to show if another method answers, and warnings to show if none does."""


class SmallRun(NamedTuple):
    estimate: Estimate
    is_short: bool = False
    """Whether the budget held it back."""
    scores: Floats | None = None
    """Of states that follow the law given the event, negated for a lower tail."""
    is_conclusive: bool = False
    """Whether its method cannot be misled, so that no other check need follow."""


class CrossCheck(NamedTuple):
    verdict: Verdict
    note: Diagnostic
    run: SmallRun


class Claim(NamedTuple):
    """A probability that a result implies, and that another method can test."""

    question: Probability
    log_probability: float
    log_variance: float
    stage: str = "cross-check"
    amend: Callable[[Any, CrossCheck], Any] | None = None
    """This adds what a check found to a result that no other method could replace."""


@dataclass(frozen=True)
class Tail:
    """A quantile, with what its call needs to finish the result."""

    estimate: QuantileEstimate
    samples: Array | None = None
    claims: tuple[Claim, ...] = ()
    shortfall: float = math.nan
    area_beyond: Callable[[float], Area] | None = None


@dataclass(frozen=True)
class Duration(Diagnosed):
    """An estimated mean length of time."""

    log_mean: float
    log_variance: float
    status: Status
    method: str
    diagnostics: Diagnostics = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    n_effective: float = math.inf
    skew: float = 0.0
    """These two describe the runs that were averaged. See `SkewedInterval`."""

    @property
    def mean(self) -> float:
        return exp(self.log_mean)

    @property
    def relative_error(self) -> float:
        return math.sqrt(exp(self.log_variance) - 1)


def core_of(result: Any) -> Any:
    """Return the part of any result that has its status and its diagnostics."""
    return getattr(result, "estimate", result)


def with_core(result: Any, core: Any) -> Any:
    return replace(result, estimate=core) if hasattr(result, "estimate") else core
