"""A tail rebuilt from the log-density, for where SciPy's own inverse has run out of digits."""

import math
from collections.abc import Callable

import numpy as np

from splitting._types import Floats

MAX_DEPTH = 25_000.0
_GROWTH = math.log(1.02)
_MAX_DROP = 0.25  # of the log-density across one cell
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _coarse_grid(
    log_density: Callable[[Floats], Floats], start: float, end: float, scale: float
) -> tuple[Floats, Floats, bool]:
    """A geometric grid from `start`, its log-density, and whether floats ran out first."""
    first = log_density(np.array([start]))
    grid, heights = [np.array([start])], [first]
    for block in range(0, 80_000, 512):
        spread = _GROWTH * np.arange(block + 1, block + 513)
        with np.errstate(over="ignore"):
            points = start + np.exp(spread + math.log(scale)) - scale
        if math.isfinite(end):
            points = np.minimum(points, end - np.exp(math.log(end - start) - spread))
        points = points[(np.abs(points) < 1e305) & (end - points > 1e-305)]
        values = log_density(points)
        usable = np.logical_and.accumulate(np.isfinite(values) & (values > first - MAX_DEPTH))
        grid.append(points[usable])
        heights.append(values[usable])
        if not usable.all() or len(points) < 512:
            break
    points, distinct = np.unique(np.concatenate(grid), return_index=True)
    return points, np.concatenate(heights)[distinct], bool(usable.all())


class TailTable:
    """The law beyond `start`, with depths counted from there. Its last point takes the rest."""

    def __init__(
        self, log_density: Callable[[Floats], Floats], start: float, end: float, scale: float
    ) -> None:
        self._points, self._depths, self._slopes = np.array([start]), np.zeros(1), np.zeros(1)
        self.log_mass = -math.inf
        if start >= end:
            return
        points, heights, out_of_floats = _coarse_grid(log_density, start, end, scale)
        if len(points) < 3:
            return
        pieces = np.minimum(np.abs(np.diff(heights)) // _MAX_DROP + 1, 4000).astype(np.intp)
        cell = np.repeat(np.arange(len(pieces)), pieces)
        within = (np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]) / pieces[cell]
        points = np.unique(np.append(points[cell] + within * np.diff(points)[cell], points[-1]))

        half = np.diff(points) / 2
        nodes = points[:-1, None] + half[:, None] * (1 + _NODES)
        inside = log_density(nodes.ravel()).reshape(nodes.shape) + np.log(_WEIGHTS)
        cells = np.logaddexp.reduce(np.nan_to_num(inside, nan=-np.inf), axis=1) + np.log(half)
        # Past the grid, let the cells go on shrinking as its last two do.
        shrink = min(cells[-1] - cells[-2], -1e-6)
        rest = cells[-1] + shrink - math.log(-math.expm1(shrink))
        beyond = np.logaddexp.accumulate(np.append(rest, cells[::-1]))[::-1]
        # Where the density underflowed, that guess and the last digits before it are poor.
        kept = len(points) if out_of_floats else max(1, np.count_nonzero(beyond > rest + 20))
        self.log_mass = float(beyond[0])
        self._depths, distinct = np.unique(beyond[0] - beyond[:kept], return_index=True)
        self._points = points[distinct]
        with np.errstate(over="ignore"):
            self._slopes = np.exp(beyond[distinct] - log_density(self._points))

    @property
    def last(self) -> float:
        return float(self._points[-1])

    def invert(self, depths: Floats) -> Floats:
        """Cubic Hermite interpolation, with slopes limited so that it never decreases."""
        if len(self._points) == 1:
            return np.full_like(depths, self._points[0])
        i = np.clip(np.searchsorted(self._depths, depths) - 1, 0, len(self._depths) - 2)
        width, rise = self._depths[i + 1] - self._depths[i], self._points[i + 1] - self._points[i]
        u = np.clip((depths - self._depths[i]) / width, 0, 1)
        left = np.fmin(self._slopes[i] * width, 3 * rise)
        right = np.fmin(self._slopes[i + 1] * width, 3 * rise)
        bend = (3 * rise - 2 * left - right) + u * (left + right - 2 * rise)
        values: Floats = np.minimum(self._points[i] + u * (left + u * bend), self._points[i + 1])
        return np.where(u < 1, values, self._points[i + 1])

    def depth_before(self, value: float) -> float:
        """A depth that inverts to less than `value`, or zero."""
        return float(self._depths[max(0, int(np.searchsorted(self._points, value)) - 1)])
