"""This module solves a chain that has no horizon, by Gauss-Seidel sweeps or banded elimination."""

import sys

import numpy as np

from splitting._basics.types import Floats
from splitting._kernels.chains.linear import Band
from splitting._methods.exact.effort import SLICE, SMALLEST, Effort, Underflow, Unsolved
from splitting._methods.exact.generator import Generator, IsClose, Solution, dense_row, unit_vector

_EPSILON = sys.float_info.epsilon
# With so few states, eliminating in any order is quicker than finding a good one.
_FEW_STATES = 300
# A chain with more jumps is not reordered. It would fit no band, and ordering would double the
# memory.
_MOST_ORDERED = 5e6
# A hub is a state with this many times the mean number of jumps into it, such as the result of a
# reset. One hub would widen the whole band, so up to `_MOST_HUBS` are kept apart and eliminated
# last.
_MOST_HUBS, _HUB_DEGREE = 32, 10
_MOST_STORED = 5e7  # The band may hold this many numbers, or 400 MB.
_BAND_SPEED = 4  # Elimination is vectorised, and so does this many operations per unit of work.
_LOG_SPEED = 0.04  # In logarithms it is far slower, since each addition takes an exp and a log.
_FEWEST_SWEEPS = 50  # Sweeps seldom converge in fewer, so they are not tried with less work.
_STAY = 0.05  # Each sweep keeps this share of the last change, so that sweeps do not oscillate.
_SWEEPS_A_LOOK = 4  # Convergence is tested after every so many sweeps.
# The bounds on the chances of a cycle's endings must be within this factor, which is well inside
# `AGREEMENT`.
_AGREE = 1 + 1e-8
# If a sweep shrinks the change by less than the first share, the decay is lost in rounding. If no
# state's change shrinks by more than the second either, the chain is solved over cycles.
_SLOWEST_DECAY, _SETTLED = 1e-6, 1e-3


def solve(
    chain: Generator, source: Floats, forwards: bool, is_close: IsClose, effort: Effort
) -> Solution:
    """Solve the chain's linear system, by sweeps or by elimination.

    Forwards, `source` is the starting mass, and the result is the mean time in each state.
    Backwards, `source` is each state's rate of gain, and the result is the mean gain from each
    state. Sweeps stop once `is_close` accepts their bounds. They get as long as elimination would
    take, so the choice at most doubles the time.
    """
    band = _band_of(chain)
    work = band.work / _BAND_SPEED
    is_feasible = band.size <= _MOST_STORED and work < effort.left
    effort.to_go = 2 * work if is_feasible else 0
    if not is_feasible:
        return by_sweeps(chain, source, forwards, is_close, effort)
    if (trial := min(work, effort.left - work)) > _FEWEST_SWEEPS * chain.step_work + SLICE / 10:
        brief = effort.brief(trial)
        try:
            return by_sweeps(chain, source, forwards, is_close, brief)
        except Unsolved:
            pass
        finally:
            effort.left -= trial - brief.left
    _eliminate(band, chain, _BAND_SPEED, effort)
    if not band.least_pivot > SMALLEST:
        raise Underflow
    solution = band.solve(source, forwards)
    return Solution(solution, solution, 8 * _EPSILON * (chain.rows.n + 8))


def log_times(chain: Generator, effort: Effort) -> tuple[Floats, float] | None:
    """Return the logarithm of the mean time in each state, and the share that rounding can add.

    Return None if the chain is too large for elimination in logarithms.
    """
    band = _band_of(chain, in_logs=True)
    if band.size > _MOST_STORED or band.work / _LOG_SPEED > effort.left:
        return None
    _eliminate(band, chain, _LOG_SPEED, effort)
    logs = band.solve(chain.start, True)
    # A logarithm is rounded in proportion to its own size.
    largest = float(np.abs(logs[np.isfinite(logs)]).max(initial=1))
    return logs, 8 * _EPSILON * (chain.rows.n + 8) * largest


def _eliminate(band: Band, chain: Generator, speed: float, effort: Effort) -> None:
    """Eliminate all the band's states, in slices between which the solve can be interrupted."""
    effort.spend(band.work / speed)
    while band.n_done < chain.rows.n:
        effort.spend(0)
        band.eliminate(chain.exits, speed * SLICE)


def _band_of(chain: Generator, in_logs: bool = False) -> Band:
    """Return the chain's matrix as a band, with the states ordered to make the band narrow."""
    if (n := chain.rows.n) <= _FEW_STATES or len(chain.rows.arrays[1]) > _MOST_ORDERED:
        return Band(chain.rows, np.arange(n)[::-1].copy(), 0, in_logs)
    from scipy.sparse import csgraph, csr_array

    starts, heads, _ = chain.rows.arrays
    degrees = np.diff(chain.columns.arrays[0])
    hubs = np.flatnonzero(degrees > _HUB_DEGREE * (degrees.mean() + 1))
    hubs = hubs[np.argsort(-degrees[hubs])[:_MOST_HUBS]]
    graph = csr_array((np.ones(len(heads), np.int8), heads, starts), (n, n))
    rest = np.delete(np.arange(n), hubs)
    order = csgraph.reverse_cuthill_mckee(graph[rest][:, rest] if len(hubs) else graph)
    return Band(chain.rows, np.append(rest[order], hubs), len(hubs), in_logs)


def by_sweeps(
    chain: Generator, source: Floats, forwards: bool, is_close: IsClose, effort: Effort
) -> Solution:
    """Solve the same system as `solve`, by sweeps alone.

    Sweeps would converge too slowly on a chain that seldom ends. Such a chain is solved over its
    cycles from a *home*, a state that it often visits.
    """
    with np.errstate(all="ignore"):
        plain = _swept(chain, source, forwards, is_close, effort)
        if isinstance(plain, Solution):
            return plain
        home, out = plain, dense_row(chain.rows, plain)
        into, own = dense_row(chain.columns, home), unit_vector(chain.rows.n, home)

        def apart(start: Floats, way: bool) -> Solution:
            def are_close(low: Floats, high: Floats) -> bool:
                ends = np.array([into, chain.exits]) if way else out[None]
                return is_close(low, high) and bool((ends @ high <= _AGREE * (ends @ low)).all())

            solution = _swept(chain, start, way, are_close, effort, home)
            assert isinstance(solution, Solution)
            return solution

        # `first` covers the time until a path first gets home. The times in `cycle` are for each
        # unit of time that is spent at home.
        first, cycle = apart(source, forwards), apart(out, True)
        again = cycle if forwards else apart(into, False)
        bounds = []
        for before, each_cycle, opposite in (
            (first.low, again.low, cycle.high),
            (first.high, again.high, cycle.low),
        ):
            gained = source[home] + (into if forwards else out) @ before
            lost = chain.exits @ (own + opposite)
            bounds.append(before + gained / lost * (own + each_cycle))
    return Solution(bounds[0], bounds[1], first.rounding + 2 * cycle.rounding)


def _swept(
    chain: Generator,
    source: Floats,
    forwards: bool,
    is_close: IsClose,
    effort: Effort,
    home: int | None = None,
) -> Solution | int:
    """Sweep until the bounds are close enough, and return them.

    If `home` is given, a path also ends on reaching that state. If not, and the sweeps converge too
    slowly, the index of a state to use as home is returned in place of a solution.

    If a sweep shrinks every state's change by a factor between two numbers, so does each later one
    (Collatz and Wielandt). That bounds all that is still to come, a slow state included.
    """
    matrix, scales = chain.columns if forwards else chain.rows, 1 / chain.totals
    if home is not None:
        scales[home] = 0
    change, total, n_sweeps = np.zeros(len(source)), np.zeros(len(source)), 1
    matrix.sweep(scales, _STAY, change, total, source)
    while True:
        for _ in range(_SWEEPS_A_LOOK):
            effort.spend(chain.step_work)
            least, greatest = matrix.sweep(scales, _STAY, change, total)
        n_sweeps += _SWEEPS_A_LOOK
        if greatest < 1 - (_SLOWEST_DECAY if home is None else 1e3 * _EPSILON):
            ratios = max(0, least - 8 * _EPSILON), greatest + 8 * _EPSILON
            low, high = (total + change * (ratio / (1 - ratio)) for ratio in ratios)
            if is_close(low, high):
                return Solution(low, high, 64 * _EPSILON * n_sweeps)
        elif home is None and least > 1 - _SETTLED:
            return int((change * chain.totals).argmax())
