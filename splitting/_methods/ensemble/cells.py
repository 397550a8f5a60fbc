"""What a pilot's flows say of each cell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats, State
from splitting._kernels.chains.linear import Rows
from splitting._kernels.ensembles.population import DURATION, HIT, LOST, Flows, Grid
from splitting._methods.ensemble.axes import Axes
from splitting._methods.ensemble.running import Task
from splitting._methods.exact import passage
from splitting._methods.exact.effort import Effort
from splitting._methods.exact.generator import Generator, unit_vector
from splitting._models.paths.jumps import Jumps

_SPARE_CELLS = 2000  # for those that a run finds, and no pilot did
_LEAK = 1e-12  # from each cell, since a pilot may have seen no way out of some
_CLOSE = 1.2
# A spread, over the cell's value. Below: its states differ, if by no more. Above: more comes from
# rare steps, which add no variance where every jump is taken.
_LEAST_SPREAD, _MOST_SPREAD, _MOST_EXHAUSTIVE_SPREAD = 0.02, 100, 1.5
_SPREADS_WITH_TAILS = 0.05, 4  # tail children add noise to a weight, and make rare steps common
# A step is large if it multiplies the committor by this. It is then at least as rare, and one such
# step by a plain child adds as much to a population's result as a good part of all the others.
_LARGE_STEP = 300
# A cell gets this share of a neighbour's copies at least, out to so many cells. With 0.6 and 6, a
# fifth of an event that ends in long steps was left to a few heavy particles.
_SHARED, _REACH = 0.8, 10
_SHARED_BY_JUMPS = 0.5  # where every jump is taken, no long step is missed


class Moves(NamedTuple):
    tails: Array
    heads: Array
    flows: Floats


@dataclass(frozen=True)
class Cells:
    """Cell 0 stands for the start, so its value is the pilot's estimate."""

    bins: Array
    examples: Floats
    """A state in each."""
    values: Floats
    """The committor, or the time still to come."""
    importances: Floats
    """The same, but raised where a pilot may have seen too little."""
    spreads: Floats
    """The deviation of the value over one step."""
    visits: Floats
    """The mean number of steps that a path takes from each."""
    durations: Floats
    large_share: float = 0
    """The share of the answer that comes by large steps. See `_LARGE_STEP`."""
    are_times: bool = False
    """Whether the values are times, and not chances."""
    n_served: int = 1
    """For a curve, how many of the last times a run on these cells will say enough about."""

    @classmethod
    def restored(cls, state: State) -> "Cells":
        """Take up cells from a checkpoint. Before format 4, `importances` had another name."""
        return cls(**{"importances" if key == "promises" else key: state[key] for key in state})

    @property
    def answer_as_mass(self) -> float:
        """The answer over the most that a unit of weight can gain, which for a chance is 1."""
        return float(self.values[0] / (self.values.max() if self.are_times else 1))

    def grid(self, axes: Axes, horizon: float) -> Grid:
        most = len(self.values) + _SPARE_CELLS
        return Grid(axes, horizon, most, self.bins, self.importances, self.spreads)

    def roughness(self, moves: Moves) -> float:
        before, after = self.values[moves.tails], self.values[moves.heads]
        kept = (before > 0) & (after > 0) & (moves.tails > 0) & (moves.tails != moves.heads)
        flux = (moves.flows * after)[kept]
        return float(np.sqrt(flux @ np.log(after[kept] / before[kept]) ** 2 / (flux.sum() or 1)))

    def refined(self, axes: Axes, moves: Moves) -> Axes:
        before, after = self.values[moves.tails], self.values[moves.heads]
        kept = (before > 0) & (after > 0) & (moves.tails > 0)
        tails, heads, flows = (part[kept] for part in moves)
        changes = np.log(after[kept] / before[kept])
        # The root, so that a route that the pilot underrates still gets its cells.
        return axes.refined(self.bins, tails, heads, changes, np.sqrt(flows * after[kept]))


def empty_grid(axes: Axes, horizon: float, most: int) -> Grid:
    return Grid(axes, horizon, most, np.empty((0, len(axes.kinds)), np.uint8), *np.empty((2, 0)))


def solved(task: Task, grid: Grid, flows: Flows) -> tuple[Cells, Moves]:
    n, moves = grid.n_cells, Moves(*flows.between())
    ends, (tails, heads, shares) = flows.ends[:n], moves
    visits = np.bincount(tails, shares, n) + ends[:, HIT] + ends[:, LOST]
    divisors = np.where(visits > 0, visits, 1)
    shares, ends = shares / divisors[tails], ends / divisors[:, None]
    away = np.flatnonzero(tails != heads)
    away = away[np.argsort(tails[away], kind="stable")]
    rows = Rows(tails[away].searchsorted(np.arange(n + 1)), heads[away], shares[away])
    within, stops = np.bincount(tails[away], shares[away], n), ends[:, LOST] + _LEAK + (visits == 0)
    chain = Generator(
        rows, ends[:, HIT], np.zeros(n), stops, within.astype(float), unit_vector(n, 0)
    )
    gains = np.ascontiguousarray(ends[:, DURATION if task.is_timed else HIT])
    values = passage.solve(chain, gains, False, _are_close, Effort()).low
    spreads = _spreads(values, ends, Moves(tails, heads, shares), task)
    bins, examples = grid.bins[:n].copy(), grid.examples[:n].copy()
    importances, pairs = values.copy(), _neighbours(bins[2:])
    jumps = isinstance(task.path.dynamics, Jumps)
    for shared in [importances] if jumps else [importances, spreads]:
        _share(shared[2:], visits[2:], pairs, _SHARED_BY_JUMPS if jumps else _SHARED)
    large = 0 if jumps or task.is_timed else _large_share(values, flows.ends[:n, HIT], moves)
    durations = ends[:, DURATION].copy()
    learnt = values, importances, spreads, visits, durations, large, task.is_timed
    return Cells(bins, examples, *learnt), moves


def _large_share(values: Floats, hits: Floats, moves: Moves) -> float:
    before, after = values[moves.tails], values[moves.heads]
    is_large = (after > _LARGE_STEP * before) & (moves.tails > 0)
    flux = moves.flows[is_large] @ after[is_large] + hits[1:][_LARGE_STEP * values[1:] < 1].sum()
    return min(1.0, float(flux / values[0])) if values[0] > 0 else 0.0


def _are_close(low: Floats, high: Floats) -> bool:
    return bool((high <= _CLOSE * low).all())


def _spreads(values: Floats, ends: Floats, moves: Moves, task: Task) -> Floats:
    """In units of each cell's value, whose square could underflow."""
    own = np.where(values > 0, values, 1)
    with np.errstate(over="ignore"):
        ratios = (values[moves.heads] / own[moves.tails]).clip(max=1e100)
        at_hit = np.zeros(len(own)) if task.is_timed else (1 / own).clip(max=1e100)
    variances = (
        np.bincount(moves.tails, moves.flows * (ratios - 1) ** 2, len(own))
        + ends[:, LOST]
        + ends[:, HIT] * (at_hit - 1) ** 2
    )
    most = _MOST_EXHAUSTIVE_SPREAD if task.path.dynamics.is_exhaustive else _MOST_SPREAD
    bounds = _SPREADS_WITH_TAILS if task.has_tail_steps else (_LEAST_SPREAD, most)
    spreads: Floats = values * np.sqrt(variances).clip(*bounds)
    return spreads


def _neighbours(bins: Array) -> list[tuple[Array, Array]]:
    """The next cell each way along each axis, which may be some bins off."""
    pairs = []
    for k in range(bins.shape[1]):
        others = np.delete(bins, k, axis=1)
        order = np.lexsort([bins[:, k], *others.T])
        in_line = (others[order[:-1]] == others[order[1:]]).all(axis=1)
        below, above = order[:-1][in_line], order[1:][in_line]
        pairs += [(below, above), (above, below)]
    return pairs


def _share(amounts: Floats, visits: Floats, pairs: list[tuple[Array, Array]], part: float) -> None:
    """A pilot misses rare long steps and thins out its lightest cells, so these seem worthless."""
    shares = [
        part * visits[others] / np.maximum(visits[cells], visits[others]).clip(1e-300)
        for cells, others in pairs
    ]
    for _ in range(_REACH):
        for (cells, others), share in zip(pairs, shares, strict=True):
            amounts[cells] = np.maximum(amounts[cells], share * amounts[others])
