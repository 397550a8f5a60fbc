"""This module solves a chain up to a horizon, by whichever is cheaper of stepping and squaring."""

import math

from splitting._methods.exact import squaring, stepping
from splitting._methods.exact.effort import SLICE, SMALLEST, Effort, Underflow, Unsolved
from splitting._methods.exact.generator import Generator, Request, Solution
from splitting._methods.exact.ticks import ticks_of

# Stepping ends early if the law settles, so it is first tried with this share of the work that
# squaring would take, or that is left.
_TRIAL_SHARE = 0.25
# Squaring is used up to this many states, for which it holds three matrices of 72 MB.
_MOST_DENSE = 3000


def solve(chain: Generator, request: Request, effort: Effort) -> Solution:
    """Return the mean time in each state up to the request's last time, or raise `Unsolved`."""
    ticks = ticks_of(chain, horizon := float(request.times[-1]))
    if ticks.rate * horizon > 1 / SMALLEST:
        raise Underflow
    by_squares = squaring.work(chain, ticks, request) if chain.rows.n <= _MOST_DENSE else math.inf
    by_steps = stepping.work(chain, ticks, horizon)
    effort.to_go = min(by_steps, (1 + _TRIAL_SHARE) * by_squares)
    if by_steps < min(by_squares, effort.left):
        return stepping.solve(chain, ticks, request, effort)
    if by_squares > SLICE:
        trial = _TRIAL_SHARE * min(by_squares, effort.left)
        brief = effort.brief(trial)
        try:
            return stepping.solve(chain, ticks, request, brief)
        except Unsolved:
            effort.require(by_squares + trial)
        finally:
            effort.left -= trial - brief.left
    return squaring.solve(chain, ticks, request, effort)


def by_steps(chain: Generator, request: Request, effort: Effort) -> Solution:
    """Solve without squaring, whose matrices underflow however large the source is."""
    ticks = ticks_of(chain, horizon := float(request.times[-1]))
    if stepping.work(chain, ticks, horizon) > effort.left:
        raise Underflow
    return stepping.solve(chain, ticks, request, effort)
