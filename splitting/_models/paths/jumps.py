"""One jump of a continuous-time chain.

A point is the state, then the clock, then the logarithm of the path's likelihood ratio.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Floats
from splitting._kernels.ensembles.population import Population
from splitting._models.paths.abilities import Tilt
from splitting._models.paths.chain import Chain, bad_rates
from splitting._models.paths.dynamics import Compiled, Dynamics
from splitting._models.paths.ends import Ends

CLOCK, LOG_WEIGHT = -2, -1
ENDED, BAD_RATES = -1, -2
"""On the clock, as in jumps.pxi. A path has ended at the horizon, or where it has no way out."""
_LIFTED = -3  # the log-weight under which a floor has done its work, as in jumps.pxi
_FIRST_BUDGET = 4096
_ENDLESS = (
    "The chain may explode, or drift away and never reach a stop. Give stop= or a horizon, or else "
    "raise max_steps."
)
_ENDLESS_CYCLE = (
    "mean_time needs the chain to come back often to exactly its start. Start from a common state, "
    "and count in whole numbers, since sums of decimals do not return; or raise max_steps."
)


def _kernel(chain: Chain, is_timed: bool, tilt: Tilt) -> Any:
    return _kernels.simd.Jumps(chain.kernel_rates, chain.ends, chain.changes, is_timed, tilt)


class Jumps(Dynamics):
    """The clock runs only if `is_timed`. That of a cycle adds up the mean holding times."""

    n_extras = 2

    def __init__(self, chain: Chain, is_timed: bool, tilt: Tilt) -> None:
        self.chain, self._is_timed, self._tilt = chain, is_timed, tilt
        self.n_children, self.n_temporaries = len(chain.changes), 2 * len(chain.changes)
        self.is_exhaustive = chain.ends.horizon == math.inf
        self.advice = _ENDLESS if chain.ends.home is None else _ENDLESS_CYCLE
        if chain.is_compiled:
            kernel = partial(_kernel, chain, is_timed, tilt)
            self.compiled = Compiled(kernel, _FIRST_BUDGET, chain.kernel_rates, chain.changes)
            self.n_temporaries = 0

    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Floats:
        if self.compiled is None:
            return self._jump(points, rng, is_biased=n_steps < self._tilt.n_steps)
        moved = self.compiled.step(points, rng)
        if (bad := moved[:, CLOCK] == BAD_RATES).any():
            raise bad_rates(moved[bad][0, :CLOCK])
        return moved

    def _jump(self, points: Array, rng: np.random.Generator, is_biased: bool) -> Floats:
        rates, ends, moved = self.chain.rates(points[:, :CLOCK]), self.chain.ends, points.copy()
        totals = rates @ np.ones(rates.shape[1])
        if (ended := totals == 0).any():
            rates[ended], totals[ended] = 1, rates.shape[1]
        if self._is_timed:
            waits = rng.standard_exponential(len(totals)) if ends.home is None else 1
            moved[:, CLOCK] += waits / totals
            ended |= moved[:, CLOCK] > ends.horizon
        shares = self._tilted(rates / totals[:, None], points) if is_biased else rates
        sums = shares.cumsum(axis=1)
        chosen = (sums > (rng.random(len(sums)) * sums[:, -1])[:, None]).argmax(axis=1)
        if is_biased:
            picked = np.arange(len(chosen)), chosen
            moved[:, LOG_WEIGHT] += np.log(rates[picked] / totals * sums[:, -1] / shares[picked])
        moved[:, :CLOCK] += self.chain.changes.take(chosen, axis=0)
        if ended.any():
            moved[ended], moved[ended, CLOCK] = points[ended], ENDED
        return moved

    def _tilted(self, chances: Floats, points: Array) -> Floats:
        power, floor, _ = self._tilt
        if not floor:
            return chances**power
        lifted = (chances > 0) & (points[:, LOG_WEIGHT, None] > _LIFTED)
        shares: Floats = np.maximum(chances, floor * lifted)
        return shares

    def typed(self, states: Array) -> Array:
        return self.chain.typed(states)

    def has_ended(self, points: Array) -> Array:
        ended: Array = points[:, CLOCK] < 0
        return ended

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        population.jump(self.chain.rates(population.points), self.chain.changes)

    def neighbours(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Take each possible jump with the same chance, so that rare ones show too."""
        possible = self.chain.rates(states) > 0
        chosen = (possible * rng.random(possible.shape)).argmax(axis=1)
        moved: Floats = states + self.chain.changes[chosen] * possible.any(axis=1, keepdims=True)
        return moved

    def velocities(self, states: Floats, rng: np.random.Generator) -> Floats:
        return self.chain.rates(states) @ self.chain.changes

    def waits(self, states: Floats) -> Floats:
        totals = self.chain.rates(states).sum(axis=1)
        waits: Floats = (totals > 0) / np.where(totals > 0, totals, 1)
        return waits

    def failure(
        self, ends: Ends, step: float, point: Array, coordinate: float, before: Array | None = None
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
