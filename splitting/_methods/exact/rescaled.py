"""This module makes a second, slower try at a chain whose first solve left the range of a float.

The answer may still be an ordinary number. Between two deep wells, for instance, a path spends a
time of 1e320 and then falls into either with a chance of one half.
"""

import math
import sys

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._methods.exact import passage, transient
from splitting._methods.exact.effort import SMALLEST, Effort, Underflow
from splitting._methods.exact.generator import Generator, IsClose, Request, Solution

# The start's mass is multiplied by this. A power of 2 adds no rounding, and this one leaves room
# for times up to 1e200.
_MAGNIFICATION = 2.0**300
# A log-time is capped at this, just short of overflow. A state that reaches the cap has no way to
# the target or the cut.
_LONGEST_LOG_TIME = 690


def solve(
    chain: Generator, horizon: float, timed: bool, is_close: IsClose, effort: Effort
) -> Solution:
    """Return the mean time in each state, or raise `Underflow` if no float holds the answer.

    `timed` says that the answer is the sum of those times, and not a chance.
    """
    ways_out = chain.ways_out
    if not np.isfinite(chain.totals).all():
        raise Underflow
    if horizon == math.inf and (found := passage.log_times(chain, effort)):
        solution = _from_logarithms(*found, None if timed else ways_out)
    elif timed:
        raise Underflow
    else:
        source = _MAGNIFICATION * chain.start
        if horizon == math.inf:
            solution = passage.by_sweeps(chain, source, True, is_close, effort)
        else:
            solution = transient.by_steps(
                chain, Request(np.array([horizon]), source, is_close), effort
            )
        solution = solution._replace(unit=1 / _MAGNIFICATION)
    if not is_in_range(solution, ways_out):
        raise Underflow
    return solution


def is_in_range(solution: Solution, ways_out: Floats) -> bool:
    """Return whether the times are finite, and the chance of leaving is clear of underflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        total, flow = solution.high.sum(), solution.high @ ways_out
    return bool(total < math.inf and flow >= max(SMALLEST, sys.float_info.min / solution.unit))


def _from_logarithms(log_times: Floats, rounding: float, ways_out: Floats | None) -> Solution:
    """Return the times as a solution whose unit is the chance of leaving by `ways_out`, or 1."""
    log_unit = 0.0
    if ways_out is not None:
        log_unit = float(scipy.special.logsumexp(log_times, b=ways_out))
        log_times = np.minimum(log_times - log_unit, _LONGEST_LOG_TIME)
    if not log_unit > math.log(sys.float_info.min):
        raise Underflow
    with np.errstate(over="ignore", under="ignore"):
        times = np.exp(log_times)
    return Solution(times, times, rounding, unit=math.exp(log_unit))
