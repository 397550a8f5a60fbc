"""The jumps of a continuous-time chain, in NumPy.

A point is the state, then the clock, then the logarithm of the path's likelihood ratio.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.abilities import Tilt
from splitting._models.paths.chain import Chain, bad_rates
from splitting._models.paths.stops import Stops

CLOCK, LOG_WEIGHT = -2, -1
ENDED, BAD_RATES = -1, -2
"""On the clock, as in jumps.pxi. A path has ended at the horizon, or where it has no way out."""
_LIFTED = -3  # the log-weight under which a floor has done its work, as in jumps.pxi


class Plan(NamedTuple):
    horizon: float
    timed: bool
    home: Floats | None = None
    """For cycles, which end there. Their clock adds up the mean holding times."""
    tilt: Tilt = Tilt()


class JumpStops(Stops):
    def require_sound(self, points: Array) -> None:
        if (bad := points[:, CLOCK] == BAD_RATES).any():
            raise bad_rates(points[bad][0, :CLOCK])

    def failure(
        self, step: float, point: Array, coordinate: float, before: Array | None = None
    ) -> ValueError:
        state = point[:CLOCK]
        if point[CLOCK] == BAD_RATES:
            return bad_rates(state)
        if math.isnan(coordinate):
            return ValueError(f"the coordinate is NaN at the state {state.tolist()}")
        when = f" by the time {point[CLOCK]:.6g}" if point[CLOCK] else ""
        return ValueError(
            f"a path made {step:,.0f} jumps{when} and had still not stopped, at the state "
            f"{state.tolist()}. {self.advice}"
        )


@dataclass
class NumPyJumps:
    chain: Chain
    plan: Plan
    n_steps: int = 0
    """Counted only under a tilt, where one of these serves one batch."""

    def coordinate(self, points: Array) -> Floats:
        return self.chain.ends.coordinates(points[:, :CLOCK])

    def stop(self, points: Array) -> Bools:
        over: Bools = points[:, CLOCK] < 0
        if self.plan.home is not None:
            over |= (points[:, :CLOCK] == self.plan.home).all(axis=1)
        if in_a := self.chain.ends.in_a:
            over |= in_a(points[:, :CLOCK])
        return over

    def _tilted(self, chances: Floats, points: Array) -> Floats:
        power, floor, _ = self.plan.tilt
        if not floor:
            return chances**power
        lifted = (chances > 0) & (points[:, LOG_WEIGHT, None] > _LIFTED)
        shares: Floats = np.maximum(chances, floor * lifted)
        return shares

    def step(self, points: Array, rng: np.random.Generator) -> Floats:
        rates, plan, moved = self.chain.rates(points[:, :CLOCK]), self.plan, points.copy()
        totals = rates @ np.ones(rates.shape[1])
        if (ended := totals == 0).any():
            rates[ended], totals[ended] = 1, rates.shape[1]
        if plan.timed:
            waits = rng.standard_exponential(len(totals)) if plan.home is None else 1
            moved[:, CLOCK] += waits / totals
            ended |= moved[:, CLOCK] > plan.horizon
        self.n_steps += plan.tilt.n_steps > 0
        biased = 0 < self.n_steps <= plan.tilt.n_steps
        shares = self._tilted(rates / totals[:, None], points) if biased else rates
        sums = shares.cumsum(axis=1)
        chosen = (sums > (rng.random(len(sums)) * sums[:, -1])[:, None]).argmax(axis=1)
        if biased:
            picked = np.arange(len(chosen)), chosen
            moved[:, LOG_WEIGHT] += np.log(rates[picked] / totals * sums[:, -1] / shares[picked])
        moved[:, :CLOCK] += self.chain.changes.take(chosen, axis=0)
        if ended.any():
            moved[ended], moved[ended, CLOCK] = points[ended], ENDED
        return moved
