"""The axes define the grid of cells: what each axis measures, and where its edges are."""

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

FEW_DIMENSIONS = 3  # Up to this dimension, the state's own components are always the axes.
# Up to this dimension the components are tried as axes, since they are often tied together or take
# few values.
_MOST_COMPONENTS = 8
# This many plain paths take this many steps, to measure the scale of each component.
_N_PROBES, _PROBE_STEPS = 64, 8
# In `graded`, the width grows e-fold over this many bins, and each side has this many bins. They
# span 8,000 steps.
_GRADING, _N_GRADED = 16, 100
_LEVELS = 50  # The coordinate's axis has at most this many bins from the start to the event.
TIME_BINS = 8
# Up to this many breaks in the rates get edges on the time axis. More are likely a fine grid of
# times, between which the rates change little.
_MOST_BREAKS = 16
# Refining aims at this change in the log-committor across a bin. On a lattice finer cells become
# single states, which saves up to four fifths of the variance. Elsewhere they only leave the pilots
# too few particles in each.
_CHANGE_A_BIN, _CHANGE_ON_A_LATTICE = 0.3, 0.15
# One refinement makes a bin at most this many times finer or coarser.
_MOST_FINER, _MOST_COARSER = 6, 2
# A coordinate is far from linear, as a maximum is, if a linear fit leaves more than this share of
# its standard deviation.
_MOST_MISFIT = 0.25
# A least-squares fit ignores singular values under this share of the largest, since components that
# are tied together leave the fit undecided.
RIDGE = 1e-8


@dataclass(frozen=True)
class Axes:
    """These are the axes of a grid. A cell is a choice of one bin on each axis."""

    kinds: Integers
    """This says what each axis measures: the component with that index or, if negative, one of the
    kernel's quantities such as `TIME`."""
    edges: Floats
    """Each row has the edges of one axis, padded with infinities."""
    is_whole: Bools
    """This says whether each axis takes only whole numbers."""
    origin: Floats
    """This is the mean start, from which distances are measured."""
    units: Floats
    """This is the size of a step for each component of the state, or infinity for a clock."""
    linear: Floats
    """These are two learnt linear functions of the state, with a row for each stretch of time."""
    breaks: Floats = field(default_factory=NO_BREAKS.copy)
    """These times are always among the edges of the time axis."""

    def own_edges(self, k: int) -> Floats:
        """Return the edges of axis `k`, without the padding."""
        edges: Floats = self.edges[k, np.isfinite(self.edges[k])]
        return edges

    def with_axis(self, kind: int, edges: Floats, is_whole: bool = False) -> "Axes":
        """Return a copy with one more axis, whose bins have these edges.

        `kind` says what the axis measures, as in `kinds`, and `is_whole` that it takes only whole
        numbers.
        """
        return replace(
            self,
            kinds=np.append(self.kinds, kind),
            edges=np.vstack([self.edges, self._row(kind, edges, is_whole)]),
            is_whole=np.append(self.is_whole, is_whole),
        )

    def only(self, kinds: Sequence[int]) -> "Axes":
        """Return the axes that are of these kinds."""
        kept = np.isin(self.kinds, kinds)
        return replace(
            self, kinds=self.kinds[kept], edges=self.edges[kept], is_whole=self.is_whole[kept]
        )

    @property
    def has_components(self) -> bool:
        """Return whether any axis measures one of the state's own components."""
        return bool((self.kinds >= 0).any())

    @property
    def has_clock(self) -> bool:
        """Return whether the state has a *clock*: a component that only keeps time.

        A hidden component counts as a clock too. This does not say whether there is a time axis.
        """
        return bool(np.isinf(self.units).any())

    def scaled(self, pieces: Sequence[Floats] | Floats) -> "Axes":
        """Return the axes with bin `i` of axis `k` divided into `pieces[k][i]` bins.

        A fraction merges bins. The first and last edge of each axis stay where they are.
        """
        rows = []
        for k, counts in enumerate(pieces):
            if len(old := self.own_edges(k)) > 1:
                places = np.append(0, np.cumsum(counts[1 : len(old)]))
                n = min(max(2, round(places[-1]) + 1), kernel.MOST_BINS - 1 - len(self.breaks))
                old = np.interp(np.linspace(0, places[-1], n), places, old)
            rows.append(self._row(self.kinds[k], old, self.is_whole[k]))
        return replace(self, edges=np.reshape(rows, self.edges.shape))

    def coarser(self, factor: float) -> "Axes":
        """Return the axes with bins `factor` times wider, except those of time and rare jumps."""
        small = np.isin(self.kinds, [kernel.TIME, kernel.RARE_JUMPS])
        return self.scaled(np.where(small[:, None], 1, np.full(self.edges.shape, 1 / factor)))

    def refined(
        self, bins: Array, tails: Array, heads: Array, changes: Floats, flux: Floats
    ) -> "Axes":
        """Return axes on which the log-committor changes about equally across each bin.

        Move `i` goes from cell `tails[i]` to cell `heads[i]`, changes the log-committor by
        `changes[i]`, and has the weight `flux[i]`. `bins` has each cell's bin on each axis.
        """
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
        """Return the axes made twice as fine in these visited bins, and half as fine elsewhere."""
        seen = [np.bincount(own, minlength=kernel.MOST_BINS) > 0 for own in bins.T]
        small = np.isin(self.kinds, [kernel.TIME, kernel.RARE_JUMPS])
        return self.scaled(np.where(small[:, None], 1, np.where(seen, 2, 0.5)))

    def _row(self, kind: int, edges: Floats, is_whole: bool) -> Floats:
        """Return one axis's row of `edges`. On a whole axis they lie halfway between integers."""
        edges = np.append(edges, self.breaks) if kind == kernel.TIME else edges
        edges = np.unique(np.floor(edges) + 0.5 if is_whole else edges)
        return np.append(edges, np.full(kernel.MOST_BINS - len(edges), np.inf))


def graded(centre: float, unit: float) -> Floats:
    """Return edges that are `unit` apart at `centre`, and ever further apart away from it.

    The centre is usually the start, where counts are small and one step matters most.
    """
    offsets = unit * (0.5 + _GRADING * np.expm1(np.arange(_N_GRADED) / _GRADING))
    edges: Floats = centre + np.append(-offsets[::-1], offsets)
    return edges


def time_edges(horizon: float, n: int = TIME_BINS) -> Floats:
    """Return the `n + 1` edges of `n` equal bins, from time 0 to the horizon."""
    return np.linspace(0, horizon, n + 1)


def _scales(before: Floats, after: Floats) -> tuple[Floats, Floats, Bools]:
    """Return each column's mean start, the size of its step, and whether it is a whole number.

    `before` and `after` are the values at the two ends of the steps that `_probed` took.
    """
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
    """Return some points near the start, and for each a point that is one step further."""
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
    """Return the axes for the first pilot, scaled by a few plain steps from the start.

    The axes are the user's features, if any. Otherwise they are the coordinate and the state's
    components, or distances from the start if there are too many components. Time is added if it
    matters. Without `by_components`, the components are used only up to `FEW_DIMENSIONS`.
    """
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
    """Return whether the coordinate is a linear function of this one component's values."""
    return bool(np.ptp(levels)) and abs(np.corrcoef(values, levels[:, 0])[0, 1]) > 1 - 1e-9


def _with_coordinate(axes: Axes, first: float, unit: float, is_whole: bool, bound: float) -> Axes:
    """Add an axis for the coordinate, with even bins from its `first` value up to `bound`.

    `unit` is the size of one step in the coordinate, and `is_whole` says that the coordinate takes
    only whole numbers.
    """
    edges = graded(first, unit)
    if first < bound < math.inf:
        width = max(unit if is_whole else unit / 2, (bound - first) / _LEVELS)
        edges = np.append(
            graded(first, width)[:_N_GRADED], np.arange(first + width / 2, bound, width)
        )
    return axes.with_axis(kernel.COORDINATE, edges, is_whole)
