"""What the user gets back."""

import math
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import LOG_2, LOG_10, exp, readable
from splitting._basics.types import Array, Bools, Floats, Status, Verdict
from splitting._engine.record import WalkRecord
from splitting._inference.diagnosed import Diagnosed
from splitting._inference.factors import factors_of
from splitting._inference.intervals import Interval, WalkInterval, tail_of
from splitting._inference.tables import Tabular
from splitting._models.function.sampled import SampledInputs

_WIDTH = 92
_N_FACTORS_SHOWN = 5
_UNITS = {"walks": "walks", "replay": "walks", "widening": "particles"}


def summary(headline: str, interval: str, result: "Estimate | QuantileEstimate") -> str:
    method = getattr(result, "method", "walks")
    size = f"{result.n_walks:,} {_UNITS.get(method, 'draws')}, "
    size = size if result.n_walks else ""
    if effort := getattr(getattr(result, "details", None), "effort", ""):
        size = f"{effort}, "
    if result.replicas:
        size = f"{len(result.replicas)} replicas{' of' if size else ','} {size}"
    if method == "exact" and (details := getattr(result, "details", None)):
        solved = [f"  bounds: {interval}", f"  {result.status}: exact, {details.effort}"]
        return "\n".join([headline, *solved, *_message_lines(result)])
    lines = [
        headline,
        f"  95% interval: {interval}",
        f"  {result.status}: {result.estimator}, {size}{result.n_evaluations:,} evaluations",
    ]
    return "\n".join(lines + _message_lines(result))


def _message_lines(result: "Estimate | QuantileEstimate") -> list[str]:
    lines = []
    for label, texts in (("note", result.notes), ("warning", result.warnings)):
        for text in texts:
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent=f"  {label}: ", subsequent_indent="    "
            )
    return lines


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Diagnosed, Tabular):
    """An estimated probability.

    Attributes
    ----------
    log_probability : float
        Its natural logarithm, which stays finite where `probability` underflows.
    log_variance : float
        The estimated variance of `log_probability`. NaN unless the run is complete.
    status : {"complete", "stalled", "stopped"}
        A stalled run estimates 0 and a stopped one NaN. The walks still give an upper bound,
        and a stopped surrogate what it knows so far.
    warnings : tuple of str
        Reasons to doubt the result.
    event, estimator : str
        What was estimated, and how.
    n_walks, n_evaluations : int
        What it took.
    effective_families : float
        How many of the initial states the result still rests on. Infinite for exact samplers.
    samples : ndarray or None
        States that lie in the event, one a row. They follow the law given the event, but are
        not independent.
    record : WalkRecord or None
        The walks' counts, from which other estimators and nearer thresholds can be had. None
        with replicas, which each have their own.
    replicas : tuple of Estimate
        The independent runs that were averaged. Empty for a single run.
    method : str
        The method that gave the number: "walks", "widening", "importance", "exact", "ensemble",
        "replay", "surrogate" or "monte-carlo". A `record` is always from the walks.
    cross_check : {"agreed", "contradicted", "inconclusive", "failed"} or None
        What ``method="auto"`` found when it checked its first result. None if no check was made.
    notes : tuple of str
        What the check found, and why another method took over. These are no reasons for doubt.
    n_failed : int
        Evaluations that failed, for a `FunctionModel` with ``on_failure``.
    failed_inputs : ndarray or None
        The first 100 of their inputs, in the form of `samples`.
    diagnostics : tuple of Diagnostic
        The `warnings` and `notes`, each with a code that a program can read.
    details : record or None
        What only the method that answered knows. With replicas, the first one's.
    """

    log_probability: float
    log_variance: float
    status: Status
    warnings: tuple[str, ...]
    event: str
    estimator: str
    n_walks: int
    n_evaluations: int
    _interval: Interval
    effective_families: float = math.inf
    samples: Array | None = None
    record: WalkRecord | None = None
    replicas: tuple["Estimate", ...] = ()
    method: str = "walks"
    cross_check: Verdict | None = None
    notes: tuple[str, ...] = ()
    n_failed: int = 0
    failed_inputs: Array | None = None
    _sampled: SampledInputs | None = None
    diagnostics: Diagnostics = ()
    details: Any = None

    @property
    def probability(self) -> float:
        """The estimate."""
        return math.exp(self.log_probability)

    @property
    def log10_probability(self) -> float:
        """Its decimal logarithm."""
        return self.log_probability / LOG_10

    @property
    def relative_error(self) -> float:
        """The coefficient of variation: the standard error over the probability."""
        return math.sqrt(math.expm1(self.log_variance)) if not self.log_variance > 700 else math.inf

    @property
    def standard_error(self) -> float:
        """The estimated standard deviation of `probability`."""
        return self.probability * self.relative_error

    @property
    def reliability_index(self) -> float:
        """Beta: the point beyond which a standard normal has this probability."""
        return 0.0 - float(scipy.special.ndtri_exp(min(self.log_probability, 0)))

    @property
    def importance_factors(self) -> dict[str, float] | Floats | None:
        """Each input's share in bringing on the event: a dict if they are named, else an array.

        None without a `FunctionModel`'s samples of the event.
        """
        if (sampled := self._sampled) is None:
            return None
        factors = self._factors.copy()
        return dict(zip(sampled.names, factors.tolist(), strict=True)) if sampled.names else factors

    @cached_property
    def _factors(self) -> Floats:
        assert self._sampled is not None
        return factors_of(self._sampled, self.effective_families)

    def _more_rows(self) -> list[tuple[str, str]]:
        rows = [("reliability index", f"{self.reliability_index:.3f}")]
        if isinstance(factors := self.importance_factors, dict):
            leading = sorted(factors, key=factors.__getitem__, reverse=True)[:_N_FACTORS_SHOWN]
            rows.append(("importance", ", ".join(f"{n} {factors[n]:.0%}" for n in leading)))
        return rows

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the ends of an interval for the probability."""
        low, high = self.log_confidence_interval(confidence_level)
        return math.exp(low), math.exp(high)

    def log_confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the natural logarithms of the ends of `confidence_interval`."""
        low, high = self._interval.log_ends(tail_of(confidence_level))
        return float(low), float(high)

    def __repr__(self) -> str:
        interval = " to ".join(map(readable, self.log_confidence_interval()))
        return summary(f"P[{self.event}] = {readable(self.log_probability)}", interval, self)


@dataclass(frozen=True, eq=False, repr=False)
class CountEstimate(Tabular):
    """An estimated number of solutions, or their total weight.

    Attributes
    ----------
    estimate : Estimate
        The probability that a random assignment is a solution.
    log2_scale : float
        The binary logarithm of the factor from that probability to the count.
    exact_count : int or None
        The count in full, if it is `exact` and has no weights.
    """

    estimate: Estimate
    log2_scale: float
    exact_count: int | None = None

    @property
    def exact(self) -> bool:
        """Whether simplifying left nothing to estimate. A count of 0 is then proven."""
        return self.estimate.method == "exact"

    @property
    def count(self) -> float:
        """The estimate. Infinite above 1.8e308, where `log10_count` still holds it."""
        return self._scaled(self.estimate.log_probability)

    @property
    def log10_count(self) -> float:
        """Its decimal logarithm."""
        return (self.estimate.log_probability + self.log2_scale * LOG_2) / LOG_10

    @property
    def status(self) -> Status:
        """As `Estimate.status`. "stalled" does not prove that there is no solution."""
        return self.estimate.status

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result."""
        return self.estimate.warnings

    @property
    def diagnostics(self) -> Diagnostics:
        """As `Estimate.diagnostics`."""
        return self.estimate.diagnostics

    @property
    def method(self) -> str:
        """As `Estimate.method`."""
        return self.estimate.method

    @property
    def n_evaluations(self) -> int:
        """The number of assignments drawn."""
        return self.estimate.n_evaluations

    @property
    def record(self) -> WalkRecord | None:
        """As `Estimate.record`."""
        return self.estimate.record

    @cached_property
    def solutions(self) -> Bools:
        """Distinct solutions that were found, one a row. Column j is variable j + 1."""
        samples = self.estimate.samples
        if samples is None:
            return np.empty((0, 0), bool)
        if not samples.size:
            return samples[:1]
        packed = np.packbits(samples, axis=1)
        _, first = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)
        return samples[np.sort(first)]

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the ends of an interval for the count."""
        low, high = self.estimate.log_confidence_interval(confidence_level)
        return self._scaled(low), self._scaled(high)

    def log10_confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the decimal logarithms of the ends of `confidence_interval`."""
        low, high = self.estimate.log_confidence_interval(confidence_level)
        shift = self.log2_scale * LOG_2
        return (low + shift) / LOG_10, (high + shift) / LOG_10

    def _scaled(self, log_probability: float) -> float:
        if self.exact_count is not None and self.exact_count < sys.float_info.max:
            return float(self.exact_count)
        # Base 2 keeps the count exact when every assignment is a solution.
        log2_count = self.log2_scale + log_probability / LOG_2
        return exp(log2_count * LOG_2) if log2_count >= 1024 else 2.0**log2_count

    def __repr__(self) -> str:
        if self.exact:
            whole = self.exact_count is not None and self.exact_count < 10**60
            count = f"{self.exact_count:,}" if whole else readable(self.log10_count * LOG_10, 10)
            return "\n".join([f"count = {count}", "  exact", *_message_lines(self.estimate)])
        interval = " to ".join(readable(end * LOG_10) for end in self.log10_confidence_interval())
        return summary(f"count = {readable(self.log10_count * LOG_10)}", interval, self.estimate)


@dataclass(frozen=True, eq=False, repr=False)
class QuantileEstimate(Diagnosed, Tabular):
    """An estimated quantile: the first value beyond which lies at most `tail_probability`.

    Attributes
    ----------
    quantile : float
        The estimate. NaN if the run stopped before it.
    tail_probability : float
    tail : {"upper", "lower"}
    status, warnings, estimator, n_walks, n_evaluations, record, replicas, cross_check, notes
        As for `Estimate`.
    n_failed, failed_inputs, diagnostics, details
        Likewise.
    """

    quantile: float
    tail_probability: float
    tail: str
    status: Status
    warnings: tuple[str, ...]
    estimator: str
    n_walks: int
    n_evaluations: int
    record: WalkRecord | None
    _ends: Callable[[float], tuple[float, float]]
    replicas: tuple["QuantileEstimate", ...] = ()
    cross_check: Verdict | None = None
    notes: tuple[str, ...] = ()
    n_failed: int = 0
    failed_inputs: Array | None = None
    diagnostics: Diagnostics = ()
    details: Any = None

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the ends of a closed interval. One is infinite if the walks ended too soon."""
        return self._ends(tail_of(confidence_level))

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        headline = f"{self.tail} {self.tail_probability:g} quantile = {self.quantile:.6g}"
        return summary(headline, f"{low:.6g} to {high:.6g}", self)


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """The estimated probability of lying strictly beyond each level: a step function.

    Attributes
    ----------
    levels : ndarray
        The values that the walks passed, in order.
    log_probability : ndarray
        The logarithm of P[X > level], or of P[X < level] for the lower tail.
    lower_tail : bool
    """

    levels: Floats
    log_probability: Floats
    lower_tail: bool
    _interval: WalkInterval = field(repr=False)

    @property
    def probability(self) -> Floats:
        """The curve itself."""
        return np.exp(self.log_probability)

    def confidence_band(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the ends of a pointwise interval at each level."""
        low, high = self.log_confidence_band(confidence_level)
        return np.exp(low), np.exp(high)

    def log_confidence_band(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the natural logarithms of `confidence_band`."""
        return self._interval.log_ends(tail_of(confidence_level))
