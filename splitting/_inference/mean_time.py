"""A mean time, as the mean length of a cycle over the chance that a cycle reaches the target."""

import math
from dataclasses import dataclass

import scipy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import exp, readable
from splitting._basics.types import Status
from splitting._inference.intervals import tail_of
from splitting._inference.results import Estimate, summary
from splitting._inference.tables import Tabular

CYCLE_SHARE = 0.25  # of rtol, for a cycle's length: it adds 3% to the width, which sizing can spare


@dataclass(frozen=True, eq=False, repr=False)
class MeanTimeEstimate(Tabular):
    """An estimated mean time to reach a target.

    Attributes
    ----------
    estimate : Estimate
        The chance that a cycle reaches the target. Its status, warnings and evaluations are those
        of the whole call.
    cycle_length : float
        The mean length of a cycle.
    cycle_error : float
        The relative standard error of that.
    """

    estimate: Estimate
    cycle_length: float
    cycle_error: float

    @property
    def mean_time(self) -> float:
        """The estimate. Infinite if the run stalled, and NaN if it stopped."""
        return exp(self._log_time(self.estimate.log_probability))

    @property
    def status(self) -> Status:
        """As `Estimate.status`."""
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
    def n_evaluations(self) -> int:
        """The paths that were drawn."""
        return self.estimate.n_evaluations

    def _log_time(self, log_probability: float) -> float:
        return (math.log(self.cycle_length) if self.cycle_length else -math.inf) - log_probability

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return the ends of an interval for the mean time."""
        if math.isnan(self.cycle_length):
            return 0.0, math.inf
        low, high = self.estimate.log_confidence_interval(confidence_level)
        own = -float(scipy.special.ndtri(tail_of(confidence_level))) * self.cycle_error
        if self.estimate.method == "exact":
            return exp(self._log_time(high)), exp(self._log_time(low))
        if self.status != "complete":
            return exp(self._log_time(high) - own), math.inf
        # The two errors are independent, so they add in squares.
        centre, log_time = (
            self.estimate.log_probability,
            self._log_time(self.estimate.log_probability),
        )
        return exp(log_time - math.hypot(high - centre, own)), exp(
            log_time + math.hypot(centre - low, own)
        )

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        headline = f"mean time = {readable(self._log_time(self.estimate.log_probability))}"
        return summary(headline, f"{low:.4g} to {high:.4g}", self.estimate)
