"""A mean time is the mean length of a cycle, over the chance that a cycle reaches the target."""

import math
from dataclasses import dataclass

import scipy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import exp, readable
from splitting._basics.types import Status
from splitting._inference.intervals import tail_of
from splitting._inference.results import Estimate
from splitting._inference.summaries import summary
from splitting._inference.tables import Tabular

# A cycle's length is estimated to this share of `rtol`. That adds 3% to the interval's width, which
# is within the margin that runs are sized with.
CYCLE_SHARE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class MeanTimeEstimate(Tabular):
    """This result holds the estimated mean time that a chain takes to reach its target.

    The mean time is the mean length of a *cycle* over the chance that a cycle reaches the target. A
    cycle runs from the start until the chain is back there, or has reached the target.

    Attributes
    ----------
    estimate : Estimate
        The chance that a cycle reaches the target. Its status, warnings and evaluations are those
        of the whole call.
    cycle_length : float
        The mean length of a cycle.
    cycle_error : float
        The relative standard error of `cycle_length`.

    See Also
    --------
    mean_time : Returns this result.
    """

    estimate: Estimate
    cycle_length: float
    cycle_error: float

    @property
    def mean_time(self) -> float:
        """Return the mean time, which is infinite if the run stalled and NaN if it stopped."""
        return exp(self._log_time(self.estimate.log_probability))

    @property
    def status(self) -> Status:
        """Return how the call ended: "complete", "stalled" or "stopped". See `Estimate`."""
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
    def n_evaluations(self) -> int:
        """Return the number of evaluations of the model in the whole call."""
        return self.estimate.n_evaluations

    def _log_time(self, log_probability: float) -> float:
        """Return the log of the mean time, given the log of a cycle's chance of the target."""
        return (math.log(self.cycle_length) if self.cycle_length else -math.inf) - log_probability

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for the mean time, or the bounds of an exact solve.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The lower and the upper end. The upper end is infinite if a sampled run is not complete.
        """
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
