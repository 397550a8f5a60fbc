"""Solving a chain up to a horizon."""

import math
import sys

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._methods.exact.effort import SLICE, SMALLEST, Effort, Underflow, Unsolved
from splitting._methods.exact.generator import Generator, IsClose, Solution

_EPSILON = sys.float_info.epsilon
_SPARE_RATE = 1.02  # so that every state may stay, and the steps have no period
_FEWEST_STEPS = 16  # between looks at whether it is done
_LEFT_OUT = 1e-13  # of the answer, by ending the Poisson sum
_SIGMAS = 10  # short of its mean, at which a Poisson count has surely not ended
_SETTLED = 16 * _EPSILON  # the spread of the states' ratios, at which only rounding is left
_TRIAL_SHARE = 0.25  # of the work that is at hand, to see whether the law settles
_MOST_DENSE = 3000  # states: three matrices of 72 MB
_DENSE_SPEED = 15  # multiplications in BLAS, for one unit of work
_SUBSTEPS, _N_TERMS = 16, 10  # a short step has 1/16 of a jump, and over 10 with a chance of 1e-21


def solve(
    chain: Generator,
    horizon: float,
    source: Floats,
    forwards: bool,
    is_close: IsClose,
    effort: Effort,
) -> Solution:
    n, rate = chain.rows.n, _SPARE_RATE * float(chain.totals.max())
    if rate * horizon > 1 / SMALLEST:
        raise Underflow
    n_squarings = math.ceil(math.log2(_SUBSTEPS * max(rate * horizon, n)))
    squaring = (n_squarings + _N_TERMS) * n**3 / _DENSE_SPEED if n <= _MOST_DENSE else math.inf
    stepping = (rate * horizon + _FEWEST_STEPS) * chain.step_work
    effort.to_go = min(stepping, (1 + _TRIAL_SHARE) * squaring)
    if stepping < min(squaring, effort.left):
        return _uniformised(chain, rate, horizon, source, forwards, is_close, effort)
    if squaring > SLICE:
        trial = _TRIAL_SHARE * min(squaring, effort.left)
        brief = effort.brief(trial)
        try:
            return _uniformised(chain, rate, horizon, source, forwards, is_close, brief)
        except Unsolved:
            effort.require(squaring + trial)
        finally:
            effort.left -= trial - brief.left
    return _squared(chain, rate, horizon, n_squarings, source, forwards, effort)


def by_steps(
    chain: Generator, horizon: float, source: Floats, is_close: IsClose, effort: Effort
) -> Solution:
    """Solve forwards without squaring, whose matrices underflow however large the source is."""
    rate = _SPARE_RATE * float(chain.totals.max())
    if rate * horizon * chain.step_work > effort.left:
        raise Underflow
    return _uniformised(chain, rate, horizon, source, True, is_close, effort)


def _uniformised(
    chain: Generator,
    rate: float,
    horizon: float,
    source: Floats,
    forwards: bool,
    is_close: IsClose,
    effort: Effort,
) -> Solution:
    """Steps at the times of one Poisson process. Step k lasts `P[N > k] / rate` on average."""
    matrix, stays, mean = (
        chain.columns if forwards else chain.rows,
        1 - chain.totals / rate,
        rate * horizon,
    )
    pair, total, k = np.array([source, source]), np.zeros(len(source)), 0
    gains = chain.to_target + chain.to_cut
    while True:
        n_steps = min(max(_FEWEST_STEPS, min(k / 4, abs(mean - k))), SLICE / chain.step_work)
        n_steps = 2 * math.ceil(n_steps / 2)
        effort.spend(n_steps * chain.step_work)
        beyond = scipy.special.pdtrc(np.arange(k, k + n_steps + 1), mean)
        matrix.step(1 / rate, stays, pair, total, np.asarray(beyond[:-1] / rate, np.float64))
        k += n_steps
        rounding, in_flight = _LEFT_OUT + 8 * _EPSILON * k, beyond[-1] * pair[0].sum()
        if in_flight <= _LEFT_OUT * (total @ gains if forwards else total.min()):
            return Solution(total, total, rounding, in_flight)
        if k < mean / 2 and (rest := _geometric_rest(chain, pair, rate, mean, k, forwards)):
            low, high = (total + pair[0] * steps / rate for steps in rest)
            if is_close(low, high):
                return Solution(low, high, rounding)


def _geometric_rest(
    chain: Generator, pair: Floats, rate: float, mean: float, k: int, forwards: bool
) -> tuple[float, float] | None:
    """Bounds on the steps still to come, each weighed by how much of the law is left by then.

    If a step scales every state by a factor between two numbers, so does each later one.
    """
    with np.errstate(all="ignore"):
        decays = 1 - (pair[0] / pair[1])[pair.any(axis=0)]
    fast, slow = float(decays.max()) + _EPSILON, float(decays.min()) - _EPSILON
    if forwards and fast - slow < _SETTLED:  # a decay as small as that is known by the flow out
        fast = slow = float(pair[0] @ chain.exits / pair[0].sum() / rate)
    if not (
        -slow * mean < 1 and k < (left := mean * (1 - fast)) - _SIGMAS * math.sqrt(max(left, 0))
    ):
        return None

    def steps(decay: float) -> float:
        if abs(decay) < SMALLEST:
            return mean - k
        return -math.expm1(-k * math.log1p(-decay) - mean * decay) / decay

    return steps(fast), steps(slow)


def _squared(
    chain: Generator,
    rate: float,
    horizon: float,
    n_squarings: int,
    source: Floats,
    forwards: bool,
    effort: Effort,
) -> Solution:
    """A short step's matrix, squared again and again. One more state stands for all the ends."""
    (starts, heads, rates), n = chain.rows.arrays, chain.rows.n
    step = np.diag(np.append(1 - chain.totals / rate, 1))
    np.add.at(step, (np.repeat(np.arange(n), np.diff(starts)), heads), rates / rate)
    step[:n, n], mean = chain.exits / rate, math.ldexp(rate * horizon, -n_squarings)

    def moved(vector: Floats, matrix: Floats) -> Floats:
        return vector @ matrix[:n, :n] if forwards else matrix[:n, :n] @ vector

    matrix, total = (identity := np.eye(n + 1)), np.zeros(n)
    for term, beyond in enumerate(scipy.special.pdtrc(np.arange(_N_TERMS), mean)):
        effort.spend(n**3 / _DENSE_SPEED)
        matrix = identity + mean / (_N_TERMS - term) * step @ matrix
        total, source = total + beyond / rate * source, moved(source, step)
    for _ in range(n_squarings):
        effort.spend(n**3 / _DENSE_SPEED)
        # Or an error of one rounding in a row's sum would double with each squaring.
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < sys.float_info.min] = 0
        total, matrix = total + moved(total, matrix), matrix @ matrix
    return Solution(total, total, _LEFT_OUT + 16 * _EPSILON * n_squarings * (n + 8))
