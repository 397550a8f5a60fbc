"""This module finds a path's mean time in each state of a chain, and what follows from that."""

import math
from contextlib import suppress

import numpy as np

from splitting._basics.types import Floats
from splitting._methods.exact import passage, rescaled, transient
from splitting._methods.exact.effort import AGREEMENT, Effort, Underflow
from splitting._methods.exact.generator import Generator, IsClose, Request, Solution

_SOLVE_SHARE = 0.1  # An iteration's error in each sum may use this share of `AGREEMENT`.
# A committor is only plotted, so its solve stops with bounds within the first factor. A state is
# left out if the cut makes its committor unsure by more than the second.
_PLOTTED, _CLEAR_OF_THE_CUT = 1.01, 2


def agreeing_on(*gains: Floats, share: float = 1) -> IsClose:
    """Return the test that two solutions give nearly the same total of each of these gains."""
    table, factor = np.array(gains), 1 + share * _SOLVE_SHARE * AGREEMENT
    return lambda low, high: bool((table @ high <= factor * (table @ low)).all())


def mean_times(chain: Generator, horizon: float, effort: Effort, timed: bool = False) -> Solution:
    """Return the mean time in each state. With `timed`, their sum is wanted as well."""
    is_close = agreeing_on(chain.ways_out, *[np.ones(chain.rows.n)] * timed)
    with suppress(Underflow):
        solution = _solve(chain, horizon, chain.start, True, is_close, effort)
        if rescaled.is_in_range(solution, chain.ways_out):
            return solution
    return rescaled.solve(chain, horizon, timed, is_close, effort)


def _solve(
    chain: Generator, horizon: float, source: Floats, forwards: bool, close: IsClose, effort: Effort
) -> Solution:
    """Solve the chain by the algorithm for an infinite or for a finite horizon."""
    if horizon == math.inf:
        return passage.solve(chain, source, forwards, close, effort)
    return transient.solve(chain, Request(np.array([horizon]), source, close, forwards), effort)


def chance_bounds(chain: Generator, solution: Solution) -> tuple[float, float]:
    """Return bounds on the chance of the target, which count the cut as a miss and as a hit."""
    low = solution.low @ chain.to_target * (1 - solution.rounding)
    high = (solution.high @ chain.ways_out + solution.in_flight) * (1 + solution.rounding)
    return min(float(low) * solution.unit, 1.0), min(float(high) * solution.unit, 1.0)


def committor(chain: Generator, horizon: float, effort: Effort) -> Floats:
    """Return the chance of the target from each state, or NaN where the cut makes it unsure."""
    low, high = (
        _solve(
            chain, horizon, gains, False, lambda a, b: bool((b <= _PLOTTED * a).all()), effort
        ).low
        for gains in (chain.to_target, chain.ways_out)
    )
    return np.where(high <= _CLEAR_OF_THE_CUT * low, low, np.nan)
