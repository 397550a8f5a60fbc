"""This module solves up to a horizon one tick at a time, by uniformisation (Jensen, 1953).

Step k lasts `P[N > k] / rate` on average, where N is the number of ticks. Once a step scales every
state by about the same factor, all the later ones are summed as a geometric series.
"""

import math
import sys

import numpy as np

from splitting._basics.types import Floats
from splitting._kernels.chains.linear import Trace
from splitting._methods.exact.effort import LEFT_OUT, SLICE, Effort
from splitting._methods.exact.generator import Course, Generator, Request, Solution
from splitting._methods.exact.ticks import PoissonTicks

_EPSILON = sys.float_info.epsilon
_FEWEST_STEPS = 16  # Where the slice allows, this many steps are taken between tests for the end.
# If the states' decays differ by less than this, the difference is only rounding.
_SETTLED = 16 * _EPSILON
# A law that is carried over a break may have this relative error, so that hundreds of pieces still
# keep six digits.
_LAW_GAP = 1e-9


def work(chain: Generator, ticks: PoissonTicks, horizon: float) -> float:
    """Return about the work of stepping all the way to the horizon."""
    return (ticks.rate * horizon + _FEWEST_STEPS) * chain.step_work


def solve(chain: Generator, ticks: PoissonTicks, request: Request, effort: Effort) -> Solution:
    """Step until the horizon is passed or the law has settled, and return the solution."""
    steps = _Steps(chain, ticks, request)
    while True:
        steps.take_some(effort)
        if solution := steps.if_over() or steps.if_settled():
            return solution


class _Steps:
    """This holds the running sums of a uniformisation, and the vectors of its last two steps."""

    def __init__(self, chain: Generator, ticks: PoissonTicks, request: Request) -> None:
        self._chain, self._ticks, self._request = chain, ticks, request
        self._means, self._k = ticks.rate * request.times, 0
        self._pair = np.array([request.source, request.source])
        self._total, self._law = np.zeros((2, chain.rows.n))
        self._trace, self._flows = None, [np.zeros((1, 2))]
        if request.wants_course:
            self._border = np.flatnonzero(chain.ways_out)
            rates = np.column_stack([chain.to_target, chain.to_cut])[self._border]
            self._shares = rates / ticks.rate
            self._trace = Trace(self._border, self._shares, self._law)

    @property
    def _rounding(self) -> float:
        """Return a bound on the sums' relative error, from truncation and from rounding so far."""
        return LEFT_OUT + 8 * _EPSILON * self._k

    def take_some(self, effort: Effort) -> None:
        """Take about one slice of steps at most, and add them to the sums."""
        chain, ticks, request = self._chain, self._ticks, self._request
        k, mean = self._k, float(self._means[-1])
        n = min(max(_FEWEST_STEPS, min(k / 4, abs(mean - k))), SLICE / chain.step_work)
        counts = np.arange(k, k + 2 * math.ceil(n / 2))
        effort.spend(len(counts) * chain.step_work)
        if self._trace:
            wants_law = request.most_in_flight is not None
            weights = ticks.chances(counts, mean) if wants_law else np.zeros(len(counts))
            self._flows.append(self._trace.prepare(weights))
        matrix = chain.columns if request.forwards else chain.rows
        lengths = ticks.beyond(counts, mean) / ticks.rate
        matrix.step(1 / ticks.rate, ticks.stays, self._pair, self._total, lengths, self._trace)
        self._k += len(counts)

    def if_over(self) -> Solution | None:
        """Return the solution if the chance of more ticks no longer matters, or else None."""
        request, total, mass = self._request, self._total, float(self._pair[0].sum())
        wants_law, rounding = request.most_in_flight is not None, self._rounding
        # The law also lacks the paths that take just as many steps as have been made.
        in_flight = mass * float(self._ticks.beyond(self._k - wants_law, self._means[-1]))
        gained = total @ self._chain.ways_out if request.forwards else total.min()
        if in_flight > (request.most_in_flight or LEFT_OUT * gained):
            return None
        if not self._trace:
            return Solution(total, total, rounding, in_flight)
        left = mass * self._ticks.beyond(self._k - wants_law, self._means)
        low, high = (self._ticks.expected(each, self._means) for each in self._absorbed())
        if not wants_law and (left > LEFT_OUT * high).any():
            return None
        return Solution(total, total, rounding, in_flight, 1, Course(low, high + left, self._law))

    def _absorbed(self) -> tuple[Floats, Floats]:
        """Return the chances of the target, and of it or the cut, by each number of steps."""
        to_target, to_cut = np.concatenate(self._flows).T
        return np.cumsum(to_target), np.cumsum(to_target + to_cut)

    def if_settled(self) -> Solution | None:
        """Return the solution if bounds on all the steps to come are close enough, or else None."""
        ticks, k, last = self._ticks, self._k, self._means[-1:]
        if not k < last[0] / 2:
            return None
        fast, slow = decays = self._decays()
        if not (-slow * last[0] < 1 and ticks.outlasts(k, last, fast)[0]):
            return None
        low, high = (
            self._total + self._pair[0] * (ticks.steps_to_come(k, last, decay)[0] / ticks.rate)
            for decay in decays
        )
        if not self._request.is_close(low, high):
            return None
        if not self._trace:
            return Solution(low, high, self._rounding)
        least, most = (float(ticks.log_survival(k, last, decay)[0]) for decay in decays)
        wants_law = self._request.most_in_flight is not None
        if wants_law and most - least > _LAW_GAP:
            return None
        law, gap = self._pair[0] * math.exp(least), wants_law * math.expm1(min(most - least, 1))
        flows = np.cumsum(self._pair[0, self._border] @ self._shares)
        lows, highs = map(self._extrapolated, self._absorbed(), flows, decays, (fast, fast))
        return Solution(low, high, self._rounding, course=Course(lows, highs, law, gap))

    def _decays(self) -> tuple[float, float]:
        """Return the greatest and the least share that the last step took from any state.

        If a step scales every state by a factor between two numbers, so does each later one.
        """
        pair = self._pair
        with np.errstate(all="ignore"):
            decays = 1 - (pair[0] / pair[1])[pair.any(axis=0)]
        fast, slow = float(decays.max()) + _EPSILON, float(decays.min()) - _EPSILON
        if self._request.forwards and fast - slow < _SETTLED:
            # The ratios cannot resolve a tiny decay, but the flow out of the live states gives it
            # with no subtraction.
            fast = slow = float(pair[0] @ self._chain.exits / pair[0].sum() / self._ticks.rate)
        return fast, slow

    def _extrapolated(self, series: Floats, flow: float, decay: float, fastest: float) -> Floats:
        """Return a chance at each time, where the next step adds `flow` and later ones decay."""
        ticks, means = self._ticks, self._means
        is_far, chances = ticks.outlasts(self._k, means, fastest), np.empty(len(means))
        chances[is_far] = series[-1] + flow * ticks.steps_to_come(self._k, means[is_far], decay)
        n_more = max(0, ticks.last_count(means[~is_far].max(initial=0)) - self._k)
        more = series[-1] + np.cumsum(flow * (1 - decay) ** np.arange(n_more))
        chances[~is_far] = ticks.expected(np.append(series, more), means[~is_far])
        return chances
