"""This module has the main result classes. Pickles name it, so the classes must not move."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import LOG_2, LOG_10, exp, readable
from splitting._basics.types import Array, Bools, EstimatorUsed, Floats, MethodUsed, Status, Verdict
from splitting._engine.record import WalkRecord
from splitting._inference.diagnosed import Diagnosed
from splitting._inference.factors import factors_of
from splitting._inference.intervals import Interval, WalkInterval, tail_of
from splitting._inference.summaries import message_lines, summary
from splitting._inference.tables import Tabular
from splitting._models.function.sampled import SampledInputs

# A notebook shows the importance factors of at most this many inputs.
_N_FACTORS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Diagnosed, Tabular):
    """This result holds an estimated probability, its uncertainty, and how it was obtained.

    Attributes
    ----------
    log_probability : float
        The natural logarithm of the estimate, which stays finite where `probability` underflows.
    log_variance : float
        The estimated variance of `log_probability`. It is NaN unless the run is complete.
    status : {"complete", "stalled", "stopped"}
        How the run ended. A stalled run could not reach the event, and estimates 0. A stopped run
        met a budget or a limit, and estimates NaN. The walks still give an upper bound then, and a
        stopped surrogate gives what it knows so far.
    warnings : tuple of str
        The messages that give reasons to doubt the result.
    event : str
        The event whose probability was estimated, such as "X > 15".
    estimator : str
        The name of the walks' estimator, such as "non-strict", or else of the method.
    n_walks : int
        The size of one run, in walks, particles or draws. It is 0 if the method reports none.
    n_evaluations : int
        The number of evaluations of the model, including those of pilot runs and checks.
    effective_families : float
        How many of the initial states the result still rests on. It is infinite for a model that
        samples exactly.
    samples : ndarray or None
        States that lie in the event, one in each row. They follow the law given the event, but are
        not independent.
    record : WalkRecord or None
        The walks' counts, which also serve other estimators and nearer thresholds. It is None if no
        walks ran, or with replicas, which each have their own.
    replicas : tuple of Estimate
        The independent runs that were averaged. There are none for a single run.
    method : str
        The method that gave the number: "walks", "widening", "importance", "exact", "ensemble",
        "replay", "surrogate", "monte-carlo" or, for a baseline, "subset-simulation".
    cross_check : {"agreed", "contradicted", "inconclusive", "failed"} or None
        What ``method="auto"`` found when it checked its first result by another method. It is None
        if no check was made.
    notes : tuple of str
        Remarks on how the result came about, which are no reasons for doubt.
    n_failed : int
        The number of evaluations that failed, for a `FunctionModel` with ``on_failure``.
    failed_inputs : ndarray or None
        The first 100 inputs at which an evaluation failed, in the form of `samples`.
    diagnostics : tuple of Diagnostic
        The `warnings` and `notes`, each with a code that a program can read.
    details : object or None
        Figures that are particular to the method, such as the runs that a surrogate made. With
        replicas, they are those of the first.
    """

    log_probability: float
    log_variance: float
    status: Status
    warnings: tuple[str, ...]
    event: str
    estimator: EstimatorUsed
    n_walks: int
    n_evaluations: int
    _interval: Interval
    effective_families: float = math.inf
    samples: Array | None = None
    record: WalkRecord | None = None
    replicas: tuple["Estimate", ...] = ()
    method: MethodUsed = "walks"
    cross_check: Verdict | None = None
    notes: tuple[str, ...] = ()
    n_failed: int = 0
    failed_inputs: Array | None = None
    _sampled: SampledInputs | None = None
    diagnostics: Diagnostics = ()
    details: Any = None

    @property
    def probability(self) -> float:
        """Return the estimated probability."""
        return math.exp(self.log_probability)

    @property
    def log10_probability(self) -> float:
        """Return the decimal logarithm of the estimated probability."""
        return self.log_probability / LOG_10

    @property
    def relative_error(self) -> float:
        """Return the standard error over the probability, or coefficient of variation."""
        return math.sqrt(math.expm1(self.log_variance)) if not self.log_variance > 700 else math.inf

    @property
    def standard_error(self) -> float:
        """Return the estimated standard deviation of `probability`."""
        return self.probability * self.relative_error

    @property
    def reliability_index(self) -> float:
        """Return beta, the point beyond which a standard normal has this probability."""
        return 0.0 - float(scipy.special.ndtri_exp(min(self.log_probability, 0)))

    @property
    def importance_factors(self) -> dict[str, float] | Floats | None:
        """Return each input's share in causing the event, or None if that is not known.

        The shares add up to 1, and are a dict if the inputs are named and otherwise an array. They
        are known only for a `FunctionModel` whose run gave samples of the event.
        """
        if (sampled := self._sampled) is None:
            return None
        factors = self._factors.copy()
        return dict(zip(sampled.names, factors.tolist(), strict=True)) if sampled.names else factors

    @cached_property
    def _factors(self) -> Floats:
        """Return the importance factors as an array, which is computed on first use."""
        assert self._sampled is not None
        return factors_of(self._sampled, self.effective_families)

    def _more_rows(self) -> list[tuple[str, str]]:
        """Return the reliability index and the main importance factors, for a notebook's table."""
        rows = [("reliability index", f"{self.reliability_index:.3f}")]
        if isinstance(factors := self.importance_factors, dict):
            leading = sorted(factors, key=factors.__getitem__, reverse=True)[:_N_FACTORS_SHOWN]
            rows.append(("importance", ", ".join(f"{n} {factors[n]:.0%}" for n in leading)))
        return rows

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for the probability, or the bounds of an exact solve.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The lower and the upper end. They are not symmetric about the estimate.
        """
        low, high = self.log_confidence_interval(confidence_level)
        return math.exp(low), math.exp(high)

    def log_confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return `confidence_interval` as natural logarithms, which do not underflow.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The logarithms of the lower and the upper end.
        """
        low, high = self._interval.log_ends(tail_of(confidence_level))
        return float(low), float(high)

    def __repr__(self) -> str:
        interval = " to ".join(map(readable, self.log_confidence_interval()))
        return summary(f"P[{self.event}] = {readable(self.log_probability)}", interval, self)


@dataclass(frozen=True, eq=False, repr=False)
class CountEstimate(Tabular):
    """This result holds the estimated number of a formula's solutions, or their total weight.

    Attributes
    ----------
    estimate : Estimate
        The probability that a random assignment is a solution.
    log2_scale : float
        The binary logarithm of the factor that turns that probability into the count.
    exact_count : int or None
        The count as an integer, if it is `exact` and the formula has no weights.
    """

    estimate: Estimate
    log2_scale: float
    exact_count: int | None = None

    @property
    def exact(self) -> bool:
        """Return whether simplifying left nothing to estimate. A count of 0 is then proven."""
        return self.estimate.method == "exact"

    @property
    def count(self) -> float:
        """Return the count. It is infinite above 1.8e308, where `log10_count` still holds it."""
        return self._scaled(self.estimate.log_probability)

    @property
    def log10_count(self) -> float:
        """Return the decimal logarithm of the count."""
        return (self.estimate.log_probability + self.log2_scale * LOG_2) / LOG_10

    @property
    def status(self) -> Status:
        """Return how the run ended. "stalled" does not prove that there is no solution."""
        return self.estimate.status

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the messages that give reasons to doubt the result."""
        return self.estimate.warnings

    @property
    def diagnostics(self) -> Diagnostics:
        """Return the warnings and the notes, each with a code that a program can read."""
        return self.estimate.diagnostics

    @property
    def method(self) -> MethodUsed:
        """Return the name of the method that gave the count."""
        return self.estimate.method

    @property
    def n_evaluations(self) -> int:
        """Return the number of assignments that were drawn."""
        return self.estimate.n_evaluations

    @property
    def record(self) -> WalkRecord | None:
        """Return the walks' counts, or None if no walks ran or there were replicas."""
        return self.estimate.record

    @cached_property
    def solutions(self) -> Bools:
        """Return the distinct solutions found, one in each row. Column j is variable j + 1."""
        samples = self.estimate.samples
        if samples is None:
            return np.empty((0, 0), bool)
        if not samples.size:
            return samples[:1]
        packed = np.packbits(samples, axis=1)
        _, first = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)
        return samples[np.sort(first)]

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for the count.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The lower and the upper end.
        """
        low, high = self.estimate.log_confidence_interval(confidence_level)
        return self._scaled(low), self._scaled(high)

    def log10_confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return `confidence_interval` as decimal logarithms, which do not overflow.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The logarithms of the lower and the upper end.
        """
        low, high = self.estimate.log_confidence_interval(confidence_level)
        shift = self.log2_scale * LOG_2
        return (low + shift) / LOG_10, (high + shift) / LOG_10

    def _scaled(self, log_probability: float) -> float:
        """Return the count that a log-probability stands for, or the exact count if known."""
        if self.exact_count is not None and self.exact_count < sys.float_info.max:
            return float(self.exact_count)
        # Base 2 keeps the count exact when every assignment is a solution.
        log2_count = self.log2_scale + log_probability / LOG_2
        return exp(log2_count * LOG_2) if log2_count >= 1024 else 2.0**log2_count

    def __repr__(self) -> str:
        if self.exact:
            whole = self.exact_count is not None and self.exact_count < 10**60
            count = f"{self.exact_count:,}" if whole else readable(self.log10_count * LOG_10, 10)
            return "\n".join([f"count = {count}", "  exact", *message_lines(self.estimate)])
        interval = " to ".join(readable(end * LOG_10) for end in self.log10_confidence_interval())
        return summary(f"count = {readable(self.log10_count * LOG_10)}", interval, self.estimate)


@dataclass(frozen=True, eq=False, repr=False)
class QuantileEstimate(Diagnosed, Tabular):
    """This result holds the first score beyond which lies at most `tail_probability`.

    Attributes
    ----------
    quantile : float
        The estimated quantile. It is NaN if the run stopped before reaching it.
    tail_probability : float
        The probability that was asked for.
    tail : {"upper", "lower"}
        Whether that probability lies above or below the quantile.
    status : {"complete", "stalled", "stopped"}
        How the run ended: it reached the quantile, could get no further, or met a budget.
    warnings : tuple of str
        The messages that give reasons to doubt the result.
    estimator : str
        The name of the walks' estimator, such as "non-strict", or else of the method.
    n_walks : int
        The number of walks in one run, or 0 if another method answered.
    n_evaluations : int
        The number of evaluations of the model, including those of checks.
    record : WalkRecord or None
        The walks' counts. It is None if no walks ran, or with replicas, which each have their own.
    replicas : tuple of QuantileEstimate
        The independent runs that were combined. There are none for a single run.
    cross_check : {"agreed", "contradicted", "inconclusive", "failed"} or None
        What ``method="auto"`` found when it checked the walks, or None if it made no check.
    notes : tuple of str
        Remarks on how the result came about, which are no reasons for doubt.
    n_failed : int
        The number of evaluations that failed, for a `FunctionModel` with ``on_failure``.
    failed_inputs : ndarray or None
        The first 100 inputs at which an evaluation failed.
    diagnostics : tuple of Diagnostic
        The `warnings` and `notes`, each with a code that a program can read.
    details : object or None
        Figures that are particular to the method, such as the runs that a surrogate made.
    """

    quantile: float
    tail_probability: float
    tail: str
    status: Status
    warnings: tuple[str, ...]
    estimator: EstimatorUsed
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
        """Return a confidence interval for the quantile, which includes both its ends.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The lower and the upper end. An end is infinite if the run did not bound it.
        """
        return self._ends(tail_of(confidence_level))

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        headline = f"{self.tail} {self.tail_probability:g} quantile = {self.quantile:.6g}"
        return summary(headline, f"{low:.6g} to {high:.6g}", self)


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """This step function is the estimated probability of lying strictly beyond each level.

    Attributes
    ----------
    levels : ndarray
        The scores that the walks passed, in order.
    log_probability : ndarray
        The logarithm of ``P[X > level]`` at each level, or of ``P[X < level]`` for the lower tail.
    lower_tail : bool
        Whether the walks went downwards.
    """

    levels: Floats
    log_probability: Floats
    lower_tail: bool
    _interval: WalkInterval = field(repr=False)

    @property
    def probability(self) -> Floats:
        """Return the probability of lying strictly beyond each level."""
        return np.exp(self.log_probability)

    def confidence_band(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return a confidence interval for the probability at each level.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that the band holds the true curve at any one level.

        Returns
        -------
        tuple of ndarray
            The lower ends and the upper ends.
        """
        low, high = self.log_confidence_band(confidence_level)
        return np.exp(low), np.exp(high)

    def log_confidence_band(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return `confidence_band` as natural logarithms, which do not underflow.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that the band holds the true curve at any one level.

        Returns
        -------
        tuple of ndarray
            The logarithms of the lower ends and of the upper ends.
        """
        return self._interval.log_ends(tail_of(confidence_level))
