"""The grid that makes the cells: what each axis measures, and where its edges are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from splitting._basics.types import Array, Bools, Floats, Integers
from splitting._kernels.ensembles import population as kernel
from splitting._methods.ensemble.running import Task
from splitting._models.paths.breaks import NO_BREAKS
from splitting._models.paths.jumps import Jumps

FEW_DIMENSIONS = 3  # up to which the state's own components are always the axes
_MOST_COMPONENTS = 8  # up to which they are tried: many are often tied together, or take few values
_N_PROBES, _PROBE_STEPS = 64, 8
_GRADING, _N_GRADED = 16, 100  # bins over which their width grows e-fold; they span 8,000 steps
_LEVELS = 50  # from the start to the event, at most
TIME_BINS = 8
_MOST_BREAKS = 16  # that get edges of their own. More are a grid, on which the rates change little.
# In the logarithm of the committor, that refining aims at. On a lattice finer cells become single
# states, which saves up to four fifths of the variance. Elsewhere they only starve the pilots.
_CHANGE_A_BIN, _CHANGE_ON_A_LATTICE = 0.3, 0.15
_MOST_FINER, _MOST_COARSER = 6, 2
_MOST_MISFIT = 0.25  # beyond which a coordinate is far from linear, as a maximum is
RIDGE = 1e-8  # components that are tied together leave a fit undecided


@dataclass(frozen=True)
class Axes:
    kinds: Integers
    edges: Floats
    """A row for each axis, filled up with infinities."""
    is_whole: Bools
    """Whether an axis takes only whole numbers."""
    origin: Floats
    units: Floats
    """The size of a step for each component of the state, or infinity for a clock."""
    linear: Floats
    """Two linear functions of the state, each with a row for each stretch of time."""
    breaks: Floats = field(default_factory=NO_BREAKS.copy)
    """Times that are always among the edges of the time's axis."""

    def own_edges(self, k: int) -> Floats:
        edges: Floats = self.edges[k, np.isfinite(self.edges[k])]
        return edges

    def with_axis(self, kind: int, edges: Floats, is_whole: bool = False) -> "Axes":
        return replace(
            self,
            kinds=np.append(self.kinds, kind),
            edges=np.vstack([self.edges, self._row(kind, edges, is_whole)]),
            is_whole=np.append(self.is_whole, is_whole),
        )

    def only(self, kinds: Sequence[int]) -> "Axes":
        kept = np.isin(self.kinds, kinds)
        return replace(
            self, kinds=self.kinds[kept], edges=self.edges[kept], is_whole=self.is_whole[kept]
        )

    @property
    def has_components(self) -> bool:
        return bool((self.kinds >= 0).any())

    @property
    def has_clock(self) -> bool:
        return bool(np.isinf(self.units).any())

    def scaled(self, pieces: Sequence[Floats] | Floats) -> "Axes":
        """With each bin of each axis made so many, which may be a fraction. The two ends stay."""
        rows = []
        for k, counts in enumerate(pieces):
            if len(old := self.own_edges(k)) > 1:
                places = np.append(0, np.cumsum(counts[1 : len(old)]))
                n = min(max(2, round(places[-1]) + 1), kernel.MOST_BINS - 1 - len(self.breaks))
                old = np.interp(np.linspace(0, places[-1], n), places, old)
            rows.append(self._row(self.kinds[k], old, self.is_whole[k]))
        return replace(self, edges=np.reshape(rows, self.edges.shape))

    def coarser(self, factor: float) -> "Axes":
        small = np.isin(self.kinds, [kernel.TIME, kernel.RARE_JUMPS])
        return self.scaled(np.where(small[:, None], 1, np.full(self.edges.shape, 1 / factor)))

    def refined(
        self, bins: Array, tails: Array, heads: Array, changes: Floats, flux: Floats
    ) -> "Axes":
        """`changes` are in the log-committor between cells, and `flux` how much each matters."""
        pieces, moves = [], bins[heads].astype(int) - bins[tails]
        # A change is put down to all the axes that moved, in proportion.
        slopes = changes / np.abs(moves).sum(axis=1).clip(1)
        is_lattice = self.has_components and self.is_whole[self.kinds >= 0].all()
        change = _CHANGE_ON_A_LATTICE if is_lattice else _CHANGE_A_BIN
        for k in range(len(self.kinds)):
            own = flux * (moves[:, k] != 0)
            places, n = np.append(bins[tails, k], bins[heads, k]), kernel.MOST_BINS
            total = np.bincount(places, np.tile(own, 2), n)
            squares = np.bincount(places, np.tile(own * slopes**2, 2), n)
            wanted = np.sqrt(squares / np.where(total > 0, total, 1)) / change
            wanted = wanted.clip(1 / _MOST_COARSER, _MOST_FINER)
            pieces.append(np.maximum(wanted, self.kinds[k] == kernel.RARE_JUMPS))
        return self.scaled(pieces)

    def finer_where(self, bins: Array) -> "Axes":
        """Twice as fine in the bins that were visited, and half elsewhere."""
        seen = [np.bincount(own, minlength=kernel.MOST_BINS) > 0 for own in bins.T]
        small = np.isin(self.kinds, [kernel.TIME, kernel.RARE_JUMPS])
        return self.scaled(np.where(small[:, None], 1, np.where(seen, 2, 0.5)))

    def _row(self, kind: int, edges: Floats, is_whole: bool) -> Floats:
        edges = np.append(edges, self.breaks) if kind == kernel.TIME else edges
        edges = np.unique(np.floor(edges) + 0.5 if is_whole else edges)
        return np.append(edges, np.full(kernel.MOST_BINS - len(edges), np.inf))


def graded(centre: float, unit: float) -> Floats:
    """Fine near the start, where counts are small, and ever coarser away from it."""
    offsets = unit * (0.5 + _GRADING * np.expm1(np.arange(_N_GRADED) / _GRADING))
    edges: Floats = centre + np.append(-offsets[::-1], offsets)
    return edges


def time_edges(horizon: float, n: int = TIME_BINS) -> Floats:
    return np.linspace(0, horizon, n + 1)


def _scales(before: Floats, after: Floats) -> tuple[Floats, Floats, Bools]:
    """For each column: where it starts, the size of its step, and whether it is whole."""
    steps = np.abs(after - before)
    is_whole: Any = ~(np.vstack([before, after]) % 1).any(axis=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    units = np.where(is_whole, np.where(least < np.inf, least, 1), np.sqrt((steps**2).mean(axis=0)))
    return (
        before[:_N_PROBES].mean(axis=0),
        np.where(units > 0, units, units.max(initial=0) or 1),
        is_whole,
    )


def _probed(task: Task, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Some points near the start, and a neighbour of each."""
    path, pairs = task.path, []
    points = np.array(path.start.draw(_N_PROBES, rng), np.float64)
    going = path.outcomes(points, task.bound, 0)[2]
    if not len(points := points[going]):
        return (np.array(path.start.draw(1, rng), np.float64),) * 2
    for step in range(_PROBE_STEPS):
        pairs.append((points, moved := path.dynamics.neighbours(points, rng)))
        going = path.outcomes(moved, task.bound, step + 1, points)[2]
        points = np.where(going[:, None], moved, points)
    before, after = map(np.concatenate, zip(*pairs, strict=True))
    return before, after


def first_axes(task: Task, rng: np.random.Generator, by_components: bool = True) -> Axes:
    path, (before, after) = task.path, _probed(task, rng)
    origin, units, is_whole = _scales(before, after)
    d, nothing = len(origin), np.empty((0, kernel.MOST_BINS))
    has_jumps, changes = isinstance(path.dynamics, Jumps), after - before
    # A clock in the state would outrun the other components in any distance from the start.
    is_clock = (not has_jumps) & (changes[0] != 0) & np.isclose(changes, changes[0]).all(axis=0)
    is_clock[d - path.ends.view.n_hidden :] = True
    in_distances, linear = np.where(is_clock, np.inf, units), np.zeros((2, 1, d + 1))
    axes = Axes(np.empty(0, np.int64), nothing, np.empty(0, bool), origin, in_distances, linear)
    breaks = path.dynamics.chain.breaks if isinstance(path.dynamics, Jumps) else NO_BREAKS
    breaks = breaks[breaks < path.ends.horizon]
    axes = replace(axes, breaks=breaks) if len(breaks) <= _MOST_BREAKS else axes
    if span := path.ends.horizon if path.ends.horizon < math.inf else breaks.max(initial=0):
        axes = axes.with_axis(kernel.TIME, time_edges(span))
    if span or has_jumps:  # the time's axis then stands for a hidden clock
        d -= path.ends.view.n_hidden
    if task.features is not None:
        for k, own in enumerate(
            zip(*_scales(*map(task.features_of, (before, after))), strict=True)
        ):
            axes = axes.with_axis(kernel.FEATURE - k, graded(*own[:2]), own[2])
        return axes
    can_look_ahead = path.ends.horizon < math.inf and path.ends.coordinate is not None
    most = _MOST_COMPONENTS if by_components and not can_look_ahead else FEW_DIMENSIONS
    components = list(range(d if d <= most else 0))
    if path.ends.coordinate is not None:
        levels = [
            path.ends.coordinates(path.dynamics.typed(each))[:, None] for each in (before, after)
        ]
        levels[1] = np.where(np.isfinite(levels[1]), levels[1], levels[0])
        [first], [unit], [whole] = _scales(*levels)
        axes = _with_coordinate(axes, first, unit, whole, task.bound)
        same = [
            j for j in components if np.ptp(before[:, j]) and _is_linear(before[:, j], levels[0])
        ]
        components = [j for j in components if j not in same[:1]]
        # A coordinate such as a maximum over channels hides which of them has got far. A chain with
        # rates gets an axis for that when it looks ahead.
        is_usable = d > most and not has_jumps and np.isfinite(levels[0]).all()
        if is_usable and not is_nearly_linear(before, levels[0][:, 0]):
            axes = axes.with_axis(kernel.LARGEST_DISTANCE, graded(0, 1))
    elif not components:
        for kind in (kernel.TOTAL_DISTANCE, kernel.LARGEST_DISTANCE):
            axes = axes.with_axis(kind, graded(0, 1 if is_whole.all() else math.sqrt(d) / 2))
    for j in components:
        axes = axes.with_axis(j, graded(origin[j], units[j]), is_whole[j])
    if d > FEW_DIMENSIONS and not components and has_jumps:
        axes = axes.with_axis(kernel.RARE_JUMPS, np.array([0.5, 1.5]), True)
    return axes


def is_nearly_linear(points: Floats, levels: Floats) -> bool:
    """Return whether a linear function of these points gives their coordinates well."""
    design = np.column_stack([points, np.ones(len(points))])
    misfits = levels - design @ np.linalg.lstsq(design, levels, RIDGE)[0]
    return bool(misfits.std() <= _MOST_MISFIT * levels.std() + RIDGE * np.abs(levels).max())


def _is_linear(values: Floats, levels: Floats) -> bool:
    return bool(np.ptp(levels)) and abs(np.corrcoef(values, levels[:, 0])[0, 1]) > 1 - 1e-9


def _with_coordinate(axes: Axes, first: float, unit: float, is_whole: bool, bound: float) -> Axes:
    edges = graded(first, unit)
    if first < bound < math.inf:
        width = max(unit if is_whole else unit / 2, (bound - first) / _LEVELS)
        edges = np.append(
            graded(first, width)[:_N_GRADED], np.arange(first + width / 2, bound, width)
        )
    return axes.with_axis(kernel.COORDINATE, edges, is_whole)
