"""This module has the result of a permutation test."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import LOG_10, readable
from splitting._basics.types import Alternative, Array
from splitting._inference.results import Estimate
from splitting._inference.summaries import summary
from splitting._inference.tables import Tabular

# A printed array of p-values shows at most this many warnings.
_N_SHOWN = 3


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult(Tabular):
    """This result holds a p-value, or an array of them if the samples have further axes.

    Attributes
    ----------
    statistic : float or ndarray
        The observed value of the test statistic.
    alternative : {"two-sided", "less", "greater"}
        The tail of the statistic that counted as extreme.
    estimates : ndarray of Estimate
        For each test, the probability of its one tail, or of the smaller of the two.

    See Also
    --------
    permutation_test : Returns this result.
    """

    statistic: Any
    alternative: Alternative
    estimates: Array

    def _each(self, read: Callable[[Estimate], Any]) -> Any:
        """Return `read` of each test's estimate, as an array or for one test as a scalar."""
        values = np.reshape([read(one) for one in self.estimates.flat], self.estimates.shape)
        return values if values.ndim else values.item()

    def _log_p(self, read: Callable[[Estimate], float]) -> Any:
        """Return each test's log p-value, from the log tail probability that `read` gives."""
        factor = math.log(2) if self.alternative == "two-sided" else 0.0
        return self._each(lambda estimate: min(read(estimate) + factor, 0.0))

    @property
    def pvalue(self) -> Any:
        """Return each test's estimated p-value, which is NaN if a budget stopped its run."""
        return np.exp(self._log_p(lambda estimate: estimate.log_probability))

    @property
    def log10_pvalue(self) -> Any:
        """Return the decimal logarithm of `pvalue`, which stays finite where that underflows."""
        return self._log_p(lambda estimate: estimate.log_probability) / LOG_10

    @property
    def status(self) -> Any:
        """Return how each test ended: "complete", "stalled" or "stopped". See `Estimate`."""
        return self._each(lambda estimate: estimate.status)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the messages that give reasons to doubt any of the tests."""
        return tuple(each.message for each in self.diagnostics if each.severity == "warning")

    @property
    def diagnostics(self) -> Diagnostics:
        """Return the distinct warnings and notes of all the tests, each with its code."""
        return tuple(dict.fromkeys(each for one in self.estimates.flat for each in one.diagnostics))

    @property
    def n_evaluations(self) -> int:
        """Return the number of permutations that were scored, over all the tests."""
        return int(sum(estimate.n_evaluations for estimate in self.estimates.flat))

    def _log_ends(self, level: float) -> tuple[Any, Any]:
        """Return the logarithms of the ends of each p-value's interval at this confidence level."""
        low = self._log_p(lambda estimate: estimate.log_confidence_interval(level)[0])
        return low, self._log_p(lambda estimate: estimate.log_confidence_interval(level)[1])

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Return a confidence interval for the p-value that full enumeration would give.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        low : float or ndarray
            The lower end for each test.
        high : float or ndarray
            The upper end for each test.
        """
        low, high = self._log_ends(confidence_level)
        return np.exp(low), np.exp(high)

    def __repr__(self) -> str:
        if self.estimates.ndim:
            lines = [f"  warning: {text}" for text in self.warnings]
            more = [f"  and {len(lines) - _N_SHOWN:,} more warnings"] * (len(lines) > _N_SHOWN)
            headline = f"{self.alternative} p-values = {self.pvalue}"
            return "\n".join([headline, *lines[:_N_SHOWN], *more])
        headline = f"statistic {self.statistic:.6g}, {self.alternative} p-value"
        interval = " to ".join(map(readable, self._log_ends(0.95)))
        value = readable(self.log10_pvalue * LOG_10)
        return summary(f"{headline} = {value}", interval, self.estimates.item())
