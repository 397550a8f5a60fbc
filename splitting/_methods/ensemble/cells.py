"""This module turns a pilot's flows between cells into each cell's committor and variance."""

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

_SPARE_CELLS = 2000  # A grid has room for this many cells that a run finds and no pilot did.
# Each cell loses this share at each step, since a pilot may have seen no way out of some.
_LEAK = 1e-12
_CLOSE = 1.2  # The cells' values only guide the allocation, so bounds within this factor will do.
# These bound a cell's spread over its value. The spread is never 0, since the states in a cell
# differ. A large spread comes from rare steps, which add no variance if every jump is taken.
_LEAST_SPREAD, _MOST_SPREAD, _MOST_EXHAUSTIVE_SPREAD = 0.02, 100, 1.5
# The bounds are narrower with tail children, which add noise to a weight and make rare steps
# common.
_SPREADS_WITH_TAILS = 0.05, 4
# A step is large if it multiplies the committor by this. It is then at least as rare, and one such
# step by a plain child adds as much to a population's result as a good part of all the others.
_LARGE_STEP = 300
# A cell gets at least this share of a neighbour's copies, out to this many cells away. With 0.6 and
# 6, a fifth of an event that ends in long steps was left to a few heavy particles.
_SHARED, _REACH = 0.8, 10
# A smaller share will do if every jump is taken, since no long step is then missed.
_SHARED_BY_JUMPS = 0.5


class Moves(NamedTuple):
    """These are the edges of the chain of cells: weight `flows` moved from `tails` to `heads`."""

    tails: Array
    heads: Array
    flows: Floats


@dataclass(frozen=True)
class Cells:
    """This holds what a pilot has learnt about each cell, in arrays with a row for each.

    Cell 0 stands for the start, so its value is the pilot's estimate. Cell 1 takes the particles
    for which the grid has no room. The cells of the grid begin at index 2.
    """

    bins: Array
    """This is the cell's bin along each axis."""
    examples: Floats
    """This is one state in the cell."""
    values: Floats
    """This is the cell's committor, or for a timed task the mean time still to come."""
    importances: Floats
    """These are the values, raised where a pilot may have seen too little. See `_share`."""
    spreads: Floats
    """This is the standard deviation of the value over one step from the cell."""
    visits: Floats
    """This is the mean number of steps that a path takes from the cell."""
    durations: Floats
    """This is the mean duration of a step from the cell."""
    large_share: float = 0
    """This share of the answer comes by large steps. See `_LARGE_STEP`."""
    are_times: bool = False
    """This says whether the values are times, and not chances."""
    n_served: int = 1
    """A run on these cells will have enough hits at this many of a curve's last times."""

    @classmethod
    def restored(cls, state: State) -> "Cells":
        """Take up cells from a checkpoint. Before format 4, `importances` had another name."""
        return cls(**{"importances" if key == "promises" else key: state[key] for key in state})

    @property
    def answer_as_mass(self) -> float:
        """Return the answer over the most that a unit of weight can gain (1, for a chance)."""
        return float(self.values[0] / (self.values.max() if self.are_times else 1))

    def grid(self, axes: Axes, horizon: float) -> Grid:
        """Return the kernel's grid, filled with these cells' importances and spreads."""
        most = len(self.values) + _SPARE_CELLS
        return Grid(axes, horizon, most, self.bins, self.importances, self.spreads)

    def roughness(self, moves: Moves) -> float:
        """Return the root mean square change in the log-committor from one cell to the next.

        Each move counts by its contribution to the answer.
        """
        before, after = self.values[moves.tails], self.values[moves.heads]
        kept = (before > 0) & (after > 0) & (moves.tails > 0) & (moves.tails != moves.heads)
        flux = (moves.flows * after)[kept]
        return float(np.sqrt(flux @ np.log(after[kept] / before[kept]) ** 2 / (flux.sum() or 1)))

    def refined(self, axes: Axes, moves: Moves) -> Axes:
        """Return axes that are finer where the committor changes fast, and coarser elsewhere."""
        before, after = self.values[moves.tails], self.values[moves.heads]
        kept = (before > 0) & (after > 0) & (moves.tails > 0)
        tails, heads, flows = (part[kept] for part in moves)
        changes = np.log(after[kept] / before[kept])
        # The square root evens out the fluxes, so that a route that the pilot underrates still gets
        # its cells.
        return axes.refined(self.bins, tails, heads, changes, np.sqrt(flows * after[kept]))


def empty_grid(axes: Axes, horizon: float, most: int) -> Grid:
    """Return a grid that knows no cells yet, and has room for `most`."""
    return Grid(axes, horizon, most, np.empty((0, len(axes.kinds)), np.uint8), *np.empty((2, 0)))


def solved(task: Task, grid: Grid, flows: Flows) -> tuple[Cells, Moves]:
    """Solve the Markov chain of a pilot's flows, and return the cells and their moves."""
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
    """Return the share of the answer that comes by large steps. See `_LARGE_STEP`."""
    before, after = values[moves.tails], values[moves.heads]
    is_large = (after > _LARGE_STEP * before) & (moves.tails > 0)
    flux = moves.flows[is_large] @ after[is_large] + hits[1:][_LARGE_STEP * values[1:] < 1].sum()
    return min(1.0, float(flux / values[0])) if values[0] > 0 else 0.0


def _are_close(low: Floats, high: Floats) -> bool:
    """Return whether each upper bound is within the factor `_CLOSE` of its lower bound."""
    return bool((high <= _CLOSE * low).all())


def _spreads(values: Floats, ends: Floats, moves: Moves, task: Task) -> Floats:
    """Return the standard deviation of the value over one step from each cell, within bounds.

    `moves` and `ends` hold the chances of each step. The sums are in units of the cell's own value,
    whose square could underflow.
    """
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
    """Return, for each direction along each axis, the indices of cells and of their next cells.

    The next cell may be several bins away, if the bins between were never visited.
    """
    pairs = []
    for k in range(bins.shape[1]):
        others = np.delete(bins, k, axis=1)
        order = np.lexsort([bins[:, k], *others.T])
        in_line = (others[order[:-1]] == others[order[1:]]).all(axis=1)
        below, above = order[:-1][in_line], order[1:][in_line]
        pairs += [(below, above), (above, below)]
    return pairs


def _share(amounts: Floats, visits: Floats, pairs: list[tuple[Array, Array]], part: float) -> None:
    """Raise each cell's amount, in place, to `part` of its neighbours' amounts.

    A pilot misses rare long steps and thins out its lightest cells, so those cells seem worth less
    than they are. A neighbour with fewer visits than the cell counts for less, in proportion.
    """
    shares = [
        part * visits[others] / np.maximum(visits[cells], visits[others]).clip(1e-300)
        for cells, others in pairs
    ]
    for _ in range(_REACH):
        for (cells, others), share in zip(pairs, shares, strict=True):
            amounts[cells] = np.maximum(amounts[cells], share * amounts[others])
