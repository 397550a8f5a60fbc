"""A curve holds an estimator's running sums over the levels, from which estimates are read.

The *depth* at a level is minus the logarithm of the estimated probability of getting beyond it. A
*family* is the states that descend from one first draw. Markov draws in one family are dependent,
so a result that rests on few families is unreliable.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.diagnostics import Diagnostic, Diagnostics, diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Array, EstimatorUsed, Floats, Integers
from splitting._engine.record import WalkRecord
from splitting._inference.intervals import BinomialInterval, UpperBound, WalkInterval
from splitting._inference.results import Estimate, SurvivalCurve
from splitting._inference.rounding import magnitude, reach, rounded_ties
from splitting._kernels.walks.sums import running_sums

# A result warns if it rests on fewer effective families than this.
MIN_FAMILIES = 10
# A strict estimate warns if fewer walks than this got past some level without visiting it.
_MIN_SURVIVORS = 5
# The families needed triple as the variance grows from the first to the second of these multiples
# of its value under exact sampling.
_POOR_MIXING = 2, 6

Terms = Callable[[Integers, int], tuple[Floats, Floats, Floats]]
"""From counts and the number of walks, this gives each count's depth, variance and bias."""


def _running_sums(counts: Array, n_walks: int, terms: Terms) -> Floats:
    """Return three rows: the depth, its variance and its bias, summed over the first k levels.

    `counts` has a count for each level, and column k of the result is for k = 0, 1, ... levels.
    """
    sums, picks = np.empty((3, len(counts) + 1)), np.ascontiguousarray(counts, np.int64)
    # Without heavy atoms there are many levels but few different counts, so a table is quicker.
    if (most := picks.max(initial=0)) < len(picks):
        table = terms(np.arange(most + 1), n_walks)
    else:
        table, picks = terms(picks, n_walks), np.arange(len(picks))
    running_sums(np.array(table), picks, sums)
    return sums


def families_needed(inflation: float) -> float:
    """Return how many effective families a result needs if it is to be trusted.

    `inflation` is the result's variance over what exact sampling would give. Where poor mixing
    makes most of the variance, the estimate has a heavy upper tail that one run seldom sees, so
    more families are needed.
    """
    least, most = _POOR_MIXING
    return MIN_FAMILIES * min(max(inflation, least), most) / least


def few_families(families: float, needed: float, n: int, advice: str = "") -> Diagnostic:
    """Return the warning that a run of size `n` rests on fewer families than are `needed`.

    The warning suggests a size that should give twice as many, and adds any other `advice`.
    """
    enough, advice = math.ceil(2 * needed / families) * n, advice and f", or {advice}"
    return diagnostic("few-families", families=families, n=n, enough=enough, advice=advice)


class Curve:
    """This is the estimated survival curve that one estimator reads from one record.

    A *position* k is the point just past the record's first k levels. The levels here always
    increase: for a lower tail they are the scores negated. The *frontier* is the score of the
    rearmost walk, where the curve ends.
    """

    advice = ""
    """This is the model's own remedy for few families, besides more walks."""
    cause: Diagnostic | None = None
    """This says why the run is not complete, where more is known than the record's text."""

    def __init__(
        self, record: WalkRecord, estimator: EstimatorUsed, counts: Array, terms: Terms
    ) -> None:
        """Sum an estimator's factors over the record's levels.

        `estimator` is the estimator's name, `counts` has the count that it reads at each level, and
        `terms` turns the counts into depths, variances and biases.
        """
        self.record = record
        self.estimator = estimator
        self.sign = -1.0 if record.lower_tail else 1.0
        self.levels = -record.levels if record.lower_tail else record.levels
        self.frontier = self.sign * record.frontier
        self.status = record.status
        self.passed = record.n_walks - record.frontier_walks
        self.tied = record.frontier_visits
        self.depth, self._variance, self._bias = _running_sums(counts, record.n_walks, terms)
        if self.depth[-1] == np.inf:
            last = np.argmax(self.depth == np.inf) - 1
            self.frontier, self.levels = self.levels[last], self.levels[:last]
            self.status, self.cause = "stalled", diagnostic("all-tied")
            self.passed, self.tied = 0, record.n_walks
        self._pruned_at = self.sign * record.genealogy[:, 0]

    @property
    def reason(self) -> Diagnostic:
        """Return the diagnostic that says why the run is not complete."""
        return self.cause or diagnostic("unfinished-record", reason=self.record.reason)

    def interval(self, position: Any) -> WalkInterval:
        """Return the interval for the probability beyond a position, or an array of positions."""
        excess: Any = 0.0
        families: Any = math.inf
        if len(self._pruned_at):
            # The genealogy has a row for each time that the pool was pruned. The first row past
            # these levels covers all the draws that their counts depend on.
            if len(self.levels):
                row = self._pruned_at.searchsorted(self.levels[position - 1], side="right")
            else:
                row = np.zeros_like(position)
            _, excess, families = self.record.genealogy[np.minimum(row, len(self._pruned_at) - 1)].T
            excess = np.where(position > 0, excess, 0.0)
            families = np.where(position > 0, families, math.inf)
        depth = self.depth[position]
        centre = depth - self._bias[position] - excess / 2
        variance = self._variance[position] + excess
        return WalkInterval(depth, centre, variance, families, self.record.n_walks)

    def beyond_frontier(self) -> UpperBound:
        """Return an upper bound on the probability of lying strictly beyond the frontier."""
        reached = self.interval(len(self.levels))
        if reached.families < MIN_FAMILIES:
            # Fall back to the last level at which the run could still be trusted.
            lost = np.argmax(self.record.genealogy[:, 2] < MIN_FAMILIES)
            last = self._pruned_at[lost - 1] if lost else -math.inf
            return UpperBound((self.interval(int(np.searchsorted(self.levels, last))),))
        # Markov draws are worth no more independent trials than there are families.
        trials = self.passed + self.tied
        independent = min(reached.families, self.record.n_walks) if len(self._pruned_at) else trials
        worth = min(1.0, independent / trials) if trials else 0.0
        return UpperBound((reached, BinomialInterval(worth * self.passed, worth * self.tied)))

    def diagnostics(self, position: int, interval: WalkInterval | None = None) -> Diagnostics:
        """Return any warnings that the estimate at a position rests on too few families or walks.

        `interval` may be passed if that position's interval has been computed already.
        """
        n_walks, diagnostics = self.record.n_walks, []
        interval = interval or self.interval(position)
        families = float(interval.families)
        inflation = float(interval.variance / self._variance[position]) if position else 1.0
        needed = families_needed(inflation)
        if families < needed:
            diagnostics.append(few_families(families, needed, n_walks, self.advice))
        if self.estimator == "strict" and position:
            most = int(self.record.visitors[:position].max())
            if most > 1 and n_walks - most < _MIN_SURVIVORS:
                diagnostics.append(diagnostic("few-survivors", n=n_walks - most))
        return tuple(diagnostics)

    def rounded_ties(self, threshold: Threshold, ahead: Floats) -> Diagnostics:
        """Return a warning if the walks met a score that differs from the threshold by rounding.

        `ahead` holds scores at or past the frontier, which the record's levels do not include.
        """
        levels = self.record.levels
        # The first n_walks levels are those that an ordinary draw may well have.
        n = min(len(levels), self.record.n_walks)
        typical = magnitude(levels[n // 4 : n : n // 2 + 1])
        width = reach(threshold, typical)
        first, last = self.levels.searchsorted([threshold.bound - width, threshold.bound + width])
        return rounded_ties(threshold, [levels[first:last], ahead], typical)

    def estimate(self, threshold: Threshold) -> Estimate:
        """Return the estimated probability of the event that `threshold` defines.

        If the walks stalled or stopped short of the threshold, the result has only an upper bound.
        Raise `ValueError` if they completed a run to a nearer threshold, or went to the other tail.
        """
        record = self.record
        if threshold.lower_tail != record.lower_tail:
            usable = "below= or at_most=" if record.lower_tail else "above= or at_least="
            raise ValueError(f"these walks went towards the other tail; ask with {usable}")
        common: dict[str, Any] = {
            "event": str(threshold),
            "estimator": self.estimator,
            "n_walks": record.n_walks,
            "n_evaluations": record.n_evaluations,
            "record": record,
        }
        position = int(np.searchsorted(self.levels, threshold.bound))
        interval = self.interval(position)
        common["effective_families"] = float(interval.families)
        if self.frontier >= threshold.bound:
            return Estimate(
                0.0 - float(interval.depth),
                float(interval.variance),
                "complete",
                (),
                _interval=interval,
                **common,
            )._adding(*self.diagnostics(position, interval))
        if self.status == "complete":
            raise ValueError(
                f"the walks only reached {record.frontier!r}, so they say nothing of "
                f"P[{threshold}]; run them further"
            )
        return Estimate(
            -math.inf if self.status == "stalled" else math.nan,
            math.nan,
            self.status,
            (),
            _interval=self.beyond_frontier(),
            **common,
        )._adding(self.reason)

    def survival(self) -> SurvivalCurve:
        """Return the whole curve in the user's units, as the public `SurvivalCurve`."""
        interval = self.interval(np.arange(1, len(self.levels) + 1))
        return SurvivalCurve(
            self.sign * self.levels, -interval.depth, self.record.lower_tail, interval
        )
