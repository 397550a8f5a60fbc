"""This module holds the chance of reaching a target by each of several times."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import readable
from splitting._basics.types import Floats, Integers, MethodUsed, Status
from splitting._inference.intervals import Bounds, Interval, tail_of
from splitting._inference.results import Estimate
from splitting._inference.summaries import summary
from splitting._inference.tables import Tabular

# A run serves an earlier time too, if the chance by then is at least this share of the chance by
# the run's horizon. A time with just this share has about four times the relative error.
_LEAST_SERVED = 0.06
# A printed result shows at most this many times.
_N_SHOWN = 8


def n_times_served(chances: Floats | Integers) -> int:
    """Return how many of the latest times one run can estimate well enough.

    `chances` are a pilot run's estimates, or its counts of hits, by each of the increasing times.
    """
    return max(1, int(np.count_nonzero(chances >= _LEAST_SERVED * chances[-1])))


class TimedEstimates(NamedTuple):
    """These are one sampled run's estimates for each time up to its horizon."""

    log_probabilities: Floats
    intervals: list[Interval | None]
    """An item is None where the run has too few paths for an interval at that time."""
    n_served: int
    """This many of the latest times need no run of their own.

    A pilot run decides the number, since a choice made by this run's estimates would bias them.
    """


@dataclass(frozen=True)
class VagueInterval:
    """This is the interval for an unbiased estimate that rests on a few paths, or on none.

    By Markov's inequality such an estimate is seldom far too high, which gives the lower end. The
    upper end is that of a later time, by which the chance can only have grown.
    """

    log_estimate: float
    later: Interval

    def log_ends(self, tail: float) -> tuple[float, float]:
        """Return the logarithms of the two ends, each wrong with a chance of at most `tail`."""
        high = max(float(self.later.log_ends(tail)[1]), self.log_estimate)
        return self.log_estimate + math.log(tail), high


@dataclass(frozen=True)
class Passages:
    """This is a method's first-passage curve, for times that are distinct and increasing."""

    estimate: Estimate
    """This is the chance by the last time, with the status and diagnostics of the whole curve."""
    log_probabilities: Floats
    intervals: tuple[Interval, ...]
    """Each interval is for one time, or holds arrays for several times in a row."""


def exact_curve(estimate: Estimate, low: Floats, high: Floats) -> Passages:
    """Return the curve from an exact solve, given its lower and upper bound at each time.

    If the solve was cut short, the curve's values are NaN and only its bounds are kept.
    """
    with np.errstate(divide="ignore"):
        bounds = Bounds(np.log(low), np.log(high))
        # Where the bounds are too small to agree, the lower one is what was computed.
        logs = np.log(np.where(high <= 2 * low, (low + high) / 2, low))
    return Passages(estimate, logs if estimate.status == "complete" else logs * math.nan, (bounds,))


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassageCurve(Tabular):
    """This result holds the chance of having reached a target by each of several times.

    Attributes
    ----------
    times : ndarray
        The times, in the order in which they were given.
    log_probability : ndarray
        The natural logarithm of the chance by each time. It is NaN if the call stopped early.
    estimate : Estimate
        The chance by the latest time. Its status, warnings and evaluations are those of the whole
        call.

    See Also
    --------
    first_passage : Returns this result.
    plot.first_passage : Draws the curve.
    """

    times: Floats
    log_probability: Floats
    estimate: Estimate
    _intervals: tuple[Interval, ...] = field(repr=False)
    _places: Integers = field(repr=False)

    @property
    def probability(self) -> Floats:
        """Return the chance by each time."""
        return np.exp(self.log_probability)

    @property
    def status(self) -> Status:
        """Return how the call ended: "complete", "stalled" or "stopped". See `Estimate`."""
        return self.estimate.status

    @property
    def method(self) -> MethodUsed:
        """Return the name of the method that gave the chance by the latest time."""
        return self.estimate.method

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the messages that give reasons to doubt the result."""
        return self.estimate.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """Return the remarks on how the result came about, which are no reasons for doubt."""
        return self.estimate.notes

    @property
    def diagnostics(self) -> Diagnostics:
        """Return the warnings and the notes, each with a code that a program can read."""
        return self.estimate.diagnostics

    @property
    def n_evaluations(self) -> int:
        """Return the number of evaluations of the model in the whole call."""
        return self.estimate.n_evaluations

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the ends of an interval at each time.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that one time's interval holds the truth. An exact curve has sure bounds,
            which are the same at every level.

        Returns
        -------
        low : ndarray
            The lower end at each time.
        high : ndarray
            The upper end at each time.
        """
        low, high = self.log_confidence_interval(confidence_level)
        return np.exp(low), np.exp(high)

    def log_confidence_interval(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the natural logarithms of the ends that `confidence_interval` gives.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The chance that one time's interval holds the truth.

        Returns
        -------
        low : ndarray
            The logarithm of the lower end at each time.
        high : ndarray
            The logarithm of the upper end at each time.
        """
        tail = tail_of(confidence_level)
        low, high = zip(*(each.log_ends(tail) for each in self._intervals), strict=True)
        return np.hstack(low)[self._places], np.hstack(high)[self._places]

    def __repr__(self) -> str:
        order, (lows, highs) = np.argsort(self.times), self.log_confidence_interval()
        shown = order[np.unique(np.linspace(0, len(order) - 1, _N_SHOWN).round().astype(int))]
        *earlier, last = shown.tolist()
        event = f"P[{self.estimate.event} by time {self.times[last]:.6g}]"
        interval = f"{readable(lows[last])} to {readable(highs[last])}"
        lines = [
            summary(f"{event} = {readable(self.log_probability[last])}", interval, self.estimate)
        ]
        for i in reversed(earlier):
            ends = f" ({readable(lows[i], 2)} to {readable(highs[i], 2)})" * (
                self.method != "exact"
            )
            lines.append(f"  by {self.times[i]:.6g}: {readable(self.log_probability[i])}{ends}")
        return "\n".join(lines)
