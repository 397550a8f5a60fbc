"""This module steps a continuous-time chain by Gillespie's direct method.

A point is the state, then the clock, then the logarithm of the path's likelihood ratio.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Bools, Floats
from splitting._kernels.ensembles.population import Population
from splitting._models.paths.abilities import Tilt
from splitting._models.paths.chain import BAD_EVENTS, Chain
from splitting._models.paths.dynamics import Compiled, Dynamics
from splitting._models.paths.ends import Ends
from splitting._models.paths.work import COMPILED_STEP, lanes_work

CLOCK, LOG_WEIGHT = -2, -1
ENDED, BAD_RATES = -1, -2
"""These marks replace a path's clock, as in jumps.pxi.

`ENDED` means that the path met the horizon or an absorbing state, and `BAD_RATES` that a rate was
invalid.
"""
_PIECE = CLOCK - 1
# A path whose log-weight is under this has taken a rare jump, so `Tilt.floor` no longer applies to
# it. The value must agree with jumps.pxi.
_LIFTED = -3
_FIRST_BUDGET = 4096  # see `Compiled.first_budget`
_ENDLESS = (
    "The chain may explode, or drift away and never reach a stop. Give stop= or a horizon, or else "
    "raise max_steps."
)
_ENDLESS_CYCLE = (
    "Sampled cycles need the chain to come back often to exactly one state, and this one may drift "
    "away for ever, or have no steady state. Start from a common state, and count in whole "
    "numbers, since sums of decimals do not return; or raise max_steps."
)


def _kernel(chain: Chain, is_timed: bool, tilt: Tilt, ends: Ends) -> Any:
    """Return the vector kernel for plain paths of formulas, and otherwise the general kernel."""
    if chain.formulas is None or tilt.n_steps or ends.home is not None:
        return _kernels.simd.Jumps(chain, ends, is_timed, tilt)
    return _kernels.simd.JumpLanes(chain, ends, is_timed, tilt, chain.formulas.program(ends))


class Jumps(Dynamics):
    """These dynamics make one jump of a chain at each step, with chances that `tilt` may change.

    The clock runs only if the chain needs it, or if `is_timed`. A cycle's clock adds up the mean
    holding times in place of random ones.
    """

    n_extras = 2

    def __init__(self, chain: Chain, is_timed: bool = False, tilt: Tilt = Tilt()) -> None:  # noqa: B008
        self.chain, self._is_timed, self._tilt = chain, is_timed, tilt
        self._has_clock = is_timed or chain.has_clock
        self.n_children = len(chain.changes) + (len(chain.breaks) > 0)
        self.n_temporaries = 2 * len(chain.changes)
        self.is_exhaustive = not chain.has_clock
        self.advice = _ENDLESS if chain.ends.home is None else _ENDLESS_CYCLE
        if chain.is_compiled:
            kernel = partial(_kernel, chain, self._has_clock, tilt)
            work: float = COMPILED_STEP
            if chain.formulas is not None:
                work = lanes_work(len(chain.function.program.codes), n_rates=len(chain.changes))
            self.compiled = Compiled(kernel, _FIRST_BUDGET, None, work, chain.formulas is not None)
            self.n_temporaries = 0

    def clock_at(self, times: Floats) -> Floats:
        """Return the times as they are, since a chain's clock counts time and not steps."""
        return times

    def with_ends(self, ends: Ends) -> "Jumps":
        return Jumps(replace(self.chain, ends=ends), self._is_timed, self._tilt)

    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Floats:
        """Return the points after one jump each, or raise ValueError if a rate is invalid.

        A path that meets the horizon or an absorbing state gets `ENDED` as its clock. In NumPy, the
        jump is tilted while `n_steps`, the number of jumps so far, is under `Tilt.n_steps`.
        Compiled rates ignore `n_steps`, and take every jump as a path's first.
        """
        if self.compiled is None:
            return self._jump(points, rng, is_biased=n_steps < self._tilt.n_steps)
        moved = self.compiled.step(points, self.chain.ends, rng)
        if (bad := moved[:, CLOCK] == BAD_RATES).any():
            raise self.chain.bad_rates(moved[bad][0, :CLOCK])
        return moved

    def _jump(self, points: Array, rng: np.random.Generator, is_biased: bool) -> Floats:
        """Return the points after one jump in NumPy. A path that cannot jump is marked `ENDED`."""
        moved = points.copy()
        rates, totals, ended = self._wait(moved, rng)
        while len(passing := self._first_to_pass_a_break(moved)):
            # A wait has no memory, so it can begin again at the break.
            later = moved[passing]
            later[:, CLOCK] = self.chain.breaks[int(later[0, _PIECE])]
            later[:, _PIECE] += 1
            rates[passing], totals[passing], ended[passing] = self._wait(later, rng)
            moved[passing] = later
        if ended.any():
            rates[ended], totals[ended] = 1, rates.shape[1]
        shares = self._tilted(rates / totals[:, None], points) if is_biased else rates
        sums = shares.cumsum(axis=1)
        chosen = (sums > (rng.random(len(sums)) * sums[:, -1])[:, None]).argmax(axis=1)
        if is_biased:
            picked = np.arange(len(chosen)), chosen
            moved[:, LOG_WEIGHT] += np.log(rates[picked] / totals * sums[:, -1] / shares[picked])
        moved[:, :CLOCK] = self.chain.jumped(moved[:, :CLOCK], chosen)
        if ended.any():
            moved[ended], moved[ended, CLOCK] = points[ended], ENDED
        return moved

    def _wait(self, points: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Bools]:
        """Move each clock on by one wait. Return the rates, their totals, and which paths end."""
        ends, rates = self.chain.ends, self.chain.rates(points[:, :CLOCK])
        totals = rates @ np.ones(rates.shape[1])
        ended = totals == 0
        if self._has_clock:
            waits = rng.standard_exponential(len(totals)) if ends.home is None else 1
            with np.errstate(divide="ignore", over="ignore"):
                points[:, CLOCK] += waits / totals
            ended |= points[:, CLOCK] > ends.horizon
        return rates, totals, ended

    def _first_to_pass_a_break(self, points: Floats) -> Array:
        """Return the rows whose waits pass the earliest break that any of them passes.

        Taking the breaks in order lets one call of the rates serve all the rows in a piece.
        """
        if not len(self.chain.breaks):
            return np.empty(0, np.int64)
        breaks = np.append(self.chain.breaks, math.inf)[points[:, _PIECE].astype(np.int64)]
        passes = (points[:, CLOCK] > breaks) & (breaks <= self.chain.ends.horizon)
        return np.flatnonzero(passes & (breaks == breaks[passes].min(initial=math.inf)))

    def set_clocks(self, points: Floats, time: float) -> None:
        """Reset the clocks and pieces of paths that ended at the horizon `time`, to go on."""
        points[:, CLOCK] = time
        if len(self.chain.breaks):
            points[:, _PIECE] = self.chain.breaks.searchsorted(time, "right")

    def _tilted(self, chances: Floats, points: Array) -> Floats:
        """Return the jumps' chances under the tilt, not yet normalised."""
        power, floor, _ = self._tilt
        if not floor:
            return chances**power
        lifted = (chances > 0) & (points[:, LOG_WEIGHT, None] > _LIFTED)
        shares: Floats = np.maximum(chances, floor * lifted)
        return shares

    def typed(self, states: Array) -> Array:
        return self.chain.typed(states)

    def has_ended(self, points: Array) -> Array:
        """Return a mask of the points whose clocks hold a mark, `ENDED` or `BAD_RATES`."""
        ended: Array = points[:, CLOCK] < 0
        return ended

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        """Make the children of an ensemble's particles: one for each kind of jump."""
        population.jump(self.chain.rates(population.points))

    def neighbours(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return each state after one jump, chosen uniformly so that rare jumps show too.

        A break before the horizon counts as one more possible jump.
        """
        chain = self.chain
        possible = chain.rates(states) > 0
        m = possible.shape[1]
        if len(chain.breaks):
            n_in_time = np.count_nonzero(chain.breaks <= chain.ends.horizon)
            possible = np.column_stack([possible, states[:, -1] < n_in_time])
        chosen, moved = (possible * rng.random(possible.shape)).argmax(axis=1), states * 1.0
        jumping = possible.any(axis=1) & (chosen < m)
        moved[jumping] = chain.jumped(states[jumping], chosen[jumping])
        if (passing := chosen == m).any():
            moved[passing] = chain.in_next_piece(states[passing])
        return moved

    def velocities(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return each state's mean change in unit time: the sum of the rates times the changes."""
        return self.chain.rates(states) @ self.chain.changes

    def waits(self, states: Floats) -> Floats:
        """Return the mean time until the next jump from each state, or 0 if it has no way out."""
        totals = self.chain.rates(states).sum(axis=1)
        waits: Floats = (totals > 0) / np.where(totals > 0, totals, 1)
        return waits

    def failure(
        self, ends: Ends, step: float, point: Array, coordinate: float, before: Array | None = None
    ) -> ValueError:
        """Return the error for a path that failed at `point`, after `step` jumps.

        The cause is a failed event, an invalid rate, a NaN coordinate, or else too many jumps.
        `before` is not used.
        """
        state = point[: self.chain.changes.shape[1]]
        if not np.isfinite(state).all():
            return ValueError(BAD_EVENTS)
        if point[CLOCK] == BAD_RATES:
            return self.chain.bad_rates(state)
        if math.isnan(coordinate):
            return ValueError(f"the coordinate is NaN at the state {ends.view.text(state)}")
        when = f" by the time {point[CLOCK]:.6g}" if point[CLOCK] else ""
        return ValueError(
            f"a path made {step:,.0f} jumps{when} and had still not stopped, at the state "
            f"{ends.view.text(state)}. {self.advice}"
        )
