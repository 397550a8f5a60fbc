"""This module estimates an expected shortfall from the survival curve.

The shortfall is the quantile, plus the area under the curve beyond it over the tail probability.
That form (Rockafellar and Uryasev, 2002) counts just the right part of an atom at the quantile.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.types import Floats, Status
from splitting._inference.curve import Curve
from splitting._inference.intervals import tail_of
from splitting._inference.results import QuantileEstimate
from splitting._inference.summaries import summary
from splitting._inference.tables import Tabular

# Hill's tail index is estimated from this share of the walks' last scores, and from no fewer than
# this number.
_TOP_SHARE, _FEWEST_FOR_AN_INDEX = 0.1, 10
# A tail is too heavy if its index is over this. A finite mean needs an index under 1, and an
# exponential tail shows 0.33.
_HEAVY_INDEX = 0.7
# The largest excess must also be this many times the one that the index is measured from, since
# whole numbers a few steps apart can show any index.
_LEAST_REACH = 6
# Heights are capped at the exponential of this, whose square is still a float.
_LARGEST_LOG = 300


class Area(NamedTuple):
    """This is the area under the survival curve beyond a quantile, over the tail probability."""

    value: float
    error: float
    """This is the standard error of `value`. The variance is not kept, as it could underflow."""
    freedom: float
    """The error has this many degrees of freedom, for Student's interval."""
    heavy: bool
    """This is true if the tail is too heavy for its mean to be estimated."""


def _area_beyond(curve: Curve, quantile: float, tail_probability: float, scores: Floats) -> Area:
    """Return one run's area beyond the quantile, with its standard error.

    `scores` are the walks' last scores, which give the part beyond the curve's end. They and
    `quantile` are in the user's units.
    """
    edges = np.maximum(np.append(curve.levels, curve.frontier), curve.sign * quantile)
    excesses = np.sort(curve.sign * scores[curve.sign * scores > edges[-1]] - edges[-1])
    if edges[-1] == math.inf or np.isinf(excesses).any():
        return Area(math.inf, 0, 1, True)
    interval = curve.interval(np.arange(len(edges)))
    # Before the quantile the steps have no width, and their heights could overflow.
    log_heights = -interval.depth - math.log(tail_probability)
    heights, widths = np.exp(np.minimum(log_heights, _LARGEST_LOG)), np.diff(edges)
    # Scaling keeps the squares below in range, and a power of 2 changes no digit.
    unit = math.ldexp(1, math.frexp(max(widths.max(initial=0), excesses.max(initial=0)))[1] - 1)
    widths, excesses = widths / unit, excesses / unit
    families = float(min(np.min(interval.families), curve.record.n_walks))
    rest = rest_variance = 0.0
    if len(excesses):
        scale = heights[-1] * curve.passed / (curve.passed + curve.tied)
        rest = scale * excesses.mean()
        rest_variance = scale**2 * excesses.var() / min(len(excesses), families)
        rest_variance += rest**2 * curve.tied / (curve.passed + curve.tied) / curve.passed
    # An error in the curve's logarithm at one level scales all the area beyond it.
    beyond = np.cumsum(np.append(heights[1:] * widths, rest)[::-1])[::-1]
    variance = np.diff(np.maximum.accumulate(interval.variance)) @ beyond[:-1] ** 2
    error = math.sqrt(variance + rest_variance)
    return Area(unit * float(beyond[0]), unit * error, families - 1, _heavy(excesses))


def _heavy(excesses: Floats) -> bool:
    """Return whether Hill's index of these sorted excesses shows a tail too heavy for a mean."""
    n_top = max(int(_TOP_SHARE * len(excesses)), _FEWEST_FOR_AN_INDEX)
    if 2 * n_top > len(excesses):
        return False
    ratios = excesses[-n_top:] / excesses[-n_top - 1]
    return bool(np.log(ratios).mean() > _HEAVY_INDEX and ratios[-1] > _LEAST_REACH)


def pooled_area(
    runs: Sequence[tuple[Curve, Floats]], tail_probability: float, quantile: float
) -> Area:
    """Return the replicas' mean area beyond the quantile.

    Each of `runs` is a replica's curve, with the last scores of its walks.
    """
    areas = [_area_beyond(curve, quantile, tail_probability, scores) for curve, scores in runs]
    values, errors, freedoms, heavy = np.array(areas).T
    if len(areas) == 1 or np.isinf(values).any():
        return max(areas)
    n = len(areas)
    spread = math.hypot(*(values - values.mean())) / math.sqrt(n - 1)
    error = max(math.hypot(*errors) / math.sqrt(n), spread) / math.sqrt(n)
    return Area(values.mean(), error, freedoms.sum(), bool(2 * heavy.sum() >= len(areas)))


@dataclass(frozen=True, eq=False, repr=False)
class ShortfallEstimate(Tabular):
    """This result holds an expected shortfall: the mean score over the worst share of outcomes.

    Attributes
    ----------
    expected_shortfall : float
        The estimated mean. It is NaN unless the run is complete.
    estimate : QuantileEstimate
        The quantile at which the worst share begins. Its status, warnings and evaluations are those
        of the whole call.
    """

    expected_shortfall: float
    estimate: QuantileEstimate
    _area_beyond: Callable[[float], Area]

    @property
    def quantile(self) -> float:
        """Return the estimated score at which the worst share of outcomes begins."""
        return self.estimate.quantile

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

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for the expected shortfall.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that such an interval holds the true value.

        Returns
        -------
        tuple of float
            The lower and the upper end. The end further out in the tail is infinite if the tail is
            too heavy, or the run is not complete.
        """
        sign, tail = -1 if self.estimate.tail == "lower" else 1, tail_of(confidence_level)

        def end(start: float, side: int) -> float:
            """Return the near (`side` -1) or far (1) end, if the quantile were at `start`."""
            area = self._area_beyond(sign * start)
            sigmas = -float(scipy.special.stdtrit(max(area.freedom, 1), tail))
            width = math.inf if area.heavy and side > 0 else sigmas * area.error
            return start + area.value + side * width

        near = min(sign * end for end in self.estimate.confidence_interval(confidence_level))
        far = math.inf
        if math.isfinite(self.expected_shortfall):
            # The quantile may be a nearer atom, whose step then adds its own error.
            starts = filter(math.isfinite, [near, sign * self.quantile])
            near = max(near, min(end(start, -1) for start in starts))
            far = end(sign * self.quantile, 1)
        low, high = sorted([float(sign * near), float(sign * far)])
        return low, high

    def __repr__(self) -> str:
        (low, high), of = self.confidence_interval(), self.estimate
        headline = f"{of.tail} {of.tail_probability:g} expected shortfall"
        return summary(
            f"{headline} = {self.expected_shortfall:.6g}", f"{low:.6g} to {high:.6g}", of
        )
