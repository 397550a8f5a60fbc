"""This module solves up to a horizon by repeatedly squaring the dense matrix of one short step.

This suits a small chain that is stiff, since its cost grows only as the logarithm of the horizon.
Any earlier time is reached on the way, by the squares that the binary digits of that time pick.
"""

import math
import sys

import numpy as np

from splitting._basics.types import Floats
from splitting._methods.exact.effort import LEFT_OUT, Effort
from splitting._methods.exact.generator import Course, Generator, Request, Solution
from splitting._methods.exact.ticks import PoissonTicks, SureTicks

_DENSE_SPEED = 15  # BLAS does this many multiplications in one unit of work.
# A short step has at most 1/16 of a tick on average. Its series is cut after 10 ticks, since more
# have a chance of about 1e-21.
_SUBSTEPS, _N_TERMS = 16, 10
_MOST_SQUARINGS = 1000  # With more, the number of short steps would not fit a float.
_N_ENDS = 3  # The matrix has three more states, for the target, the cut and the stop.


def _n_squarings(chain: Generator, ticks: PoissonTicks, times: Floats) -> int:
    """Return how many squarings lead from one short step to the horizon.

    The step must be short even for a path that goes through all the states by the first time.
    """
    if isinstance(ticks, SureTicks):
        return int(times[-1]).bit_length() - 1
    first = math.log2(chain.rows.n) + math.log2(times[-1]) - math.log2(times[times > 0][0])
    return math.ceil(math.log2(_SUBSTEPS) + max(math.log2(max(1, ticks.rate * times[-1])), first))


def work(chain: Generator, ticks: PoissonTicks, request: Request) -> float:
    """Return the work that `solve` would take, or infinity if it would need too many squarings."""
    n, n_squarings = chain.rows.n, _n_squarings(chain, ticks, request.times)
    if n_squarings > _MOST_SQUARINGS:
        return math.inf
    return (n_squarings + _N_TERMS) * n**2 * (n + len(request.times) / 2) / _DENSE_SPEED


def solve(chain: Generator, ticks: PoissonTicks, request: Request, effort: Effort) -> Solution:
    """Return the mean time in each state up to the horizon, with the course of the paths."""
    n, n_squarings = chain.rows.n, _n_squarings(chain, ticks, request.times)
    each_work = work(chain, ticks, request) / (n_squarings + _N_TERMS)
    matrix, source = _one_tick(chain, ticks), np.append(request.source, np.zeros(_N_ENDS))
    if not request.forwards:
        matrix = matrix.T
    if isinstance(ticks, SureTicks):
        counts, laws, stretch = request.times, np.tile(source, (len(request.times), 1)), source
    else:
        effort.spend(_N_TERMS * each_work)
        mean = math.ldexp(ticks.rate * request.times[-1], -n_squarings)
        fractions, counts = np.modf(np.ldexp(request.times / request.times[-1], n_squarings))
        matrix, laws, stretch = _short_step(matrix, ticks, mean, source, fractions)
    # `stretch` is the time in each state during the steps that `matrix` now stands for.
    total = np.zeros(len(source))
    for digit in range(n_squarings + 1):
        # Otherwise an error of one rounding in a row's sum would double with each squaring.
        matrix /= matrix.sum(axis=int(request.forwards), keepdims=True)
        matrix[matrix < sys.float_info.min] = 0
        counts, has_digit = np.divmod(counts, 2)
        if len(rows := np.flatnonzero(has_digit)):
            laws[rows] = laws[rows] @ matrix
            total = stretch + total @ matrix if has_digit[-1] else total
        if digit < n_squarings:
            effort.spend(each_work)
            stretch, matrix = stretch + stretch @ matrix, matrix @ matrix
    rounding = LEFT_OUT + 16 * sys.float_info.epsilon * (n_squarings + 1) * (n + 8)
    course = Course(laws[:, n], laws[:, n] + laws[:, n + 1], laws[-1, :n])
    return Solution(total[:n], total[:n], rounding, course=course)


def _one_tick(chain: Generator, ticks: PoissonTicks) -> Floats:
    """Return the dense transition matrix of one tick, with the three absorbing states last."""
    (starts, heads, rates), n = chain.rows.arrays, chain.rows.n
    step = np.diag(np.append(ticks.stays, np.ones(_N_ENDS)))
    np.add.at(step, (np.repeat(np.arange(n), np.diff(starts)), heads), rates / ticks.rate)
    step[:n, n:] = np.column_stack([chain.to_target, chain.to_cut, chain.to_stop]) / ticks.rate
    return step


def _short_step(
    tick: Floats, ticks: PoissonTicks, mean: float, source: Floats, fractions: Floats
) -> tuple[Floats, Floats, Floats]:
    """Sum the Poisson series for a step that has `mean` ticks on average.

    Return the step's matrix up to a factor, the laws after these `fractions` of the step, and the
    mean time in each state during the step.
    """
    matrix, powers = (identity := np.eye(len(tick))), [source]
    for term in range(_N_TERMS, 0, -1):
        matrix = identity + mean / term * tick @ matrix
        powers.append(powers[-1] @ tick)
    terms, means = np.arange(_N_TERMS + 1), mean * fractions[:, None]
    chances = np.exp(-means) * np.cumprod(np.where(terms, means / terms.clip(1), 1), axis=1)
    return matrix, chances @ powers, ticks.beyond(terms, mean) / ticks.rate @ powers
