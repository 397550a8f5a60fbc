"""The chance of reaching a target by each of several times."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from splitting._basics.diagnostics import Diagnostics
from splitting._basics.logarithms import readable
from splitting._basics.types import Floats, Integers, Status
from splitting._inference.intervals import Bounds, Interval, tail_of
from splitting._inference.results import Estimate, summary
from splitting._inference.tables import Tabular

# Of the chance by a run's horizon. A time with this share has about four times the error.
_LEAST_SERVED = 0.06
_N_SHOWN = 8  # times in a printed result


def n_times_served(chances: Floats | Integers) -> int:
    """Return for how many of the last times a run like this pilot will say enough."""
    return max(1, int(np.count_nonzero(chances >= _LEAST_SERVED * chances[-1])))


class TimedEstimates(NamedTuple):
    """What one sampled run says of each time up to its horizon."""

    log_probabilities: Floats
    intervals: list[Interval | None]
    """None stands where the run rests on too few paths for an interval of its own."""
    n_served: int
    """How many of the last times need no run of their own. A pilot has decided this, since a choice
    that was made by the run's own estimates would bias them."""


@dataclass(frozen=True)
class VagueInterval:
    """An interval for an unbiased estimate that rests on a few paths, or on none.

    By Markov's inequality such an estimate is seldom far too high, which gives the lower end. The
    upper end is that of a later time, by which the chance can only have grown.
    """

    log_estimate: float
    later: Interval

    def log_ends(self, tail: float) -> tuple[float, float]:
        high = max(float(self.later.log_ends(tail)[1]), self.log_estimate)
        return self.log_estimate + math.log(tail), high


@dataclass(frozen=True)
class Passages:
    """A method's answer for times that are distinct and increase."""

    estimate: Estimate
    """The chance by the last time, with the status and the diagnostics of them all."""
    log_probabilities: Floats
    intervals: tuple[Interval, ...]
    """Each is for one time, or has arrays for several."""


def exact_curve(estimate: Estimate, low: Floats, high: Floats) -> Passages:
    """Return a solve's result. If it was cut short, only its bounds say anything."""
    with np.errstate(divide="ignore"):
        bounds = Bounds(np.log(low), np.log(high))
        # Where the bounds are too small to agree, the lower one is what was computed.
        logs = np.log(np.where(high <= 2 * low, (low + high) / 2, low))
    return Passages(estimate, logs if estimate.status == "complete" else logs * math.nan, (bounds,))


@dataclass(frozen=True, eq=False, repr=False)
class FirstPassageCurve(Tabular):
    """The chance of having reached a target by each of several times.

    Attributes
    ----------
    times : ndarray
        The times, in the order in which they were given.
    log_probability : ndarray
        The natural logarithm of the chance by each time. It is NaN if the call stopped early.
    estimate : Estimate
        The chance by the latest time. Its status, warnings and evaluations are those of the whole
        call.
    """

    times: Floats
    log_probability: Floats
    estimate: Estimate
    _intervals: tuple[Interval, ...] = field(repr=False)
    _places: Integers = field(repr=False)

    @property
    def probability(self) -> Floats:
        """The chance by each time."""
        return np.exp(self.log_probability)

    @property
    def status(self) -> Status:
        """How the call ended. See `Estimate`."""
        return self.estimate.status

    @property
    def method(self) -> str:
        """The method that gave the chance by the latest time."""
        return self.estimate.method

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result."""
        return self.estimate.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on how the result came about, which are no reasons for doubt."""
        return self.estimate.notes

    @property
    def diagnostics(self) -> Diagnostics:
        """The warnings and the notes, each with a code that a program can read."""
        return self.estimate.diagnostics

    @property
    def n_evaluations(self) -> int:
        """The evaluations of the whole call."""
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
        low, high : ndarray
            One end for each time.
        """
        low, high = self.log_confidence_interval(confidence_level)
        return np.exp(low), np.exp(high)

    def log_confidence_interval(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the natural logarithms of the ends that `confidence_interval` gives."""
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
