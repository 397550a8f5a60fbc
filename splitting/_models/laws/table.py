"""Rebuild a tail by integrating its log-density, where SciPy's inverse has run out of digits."""

import math
from collections.abc import Callable

import numpy as np

from splitting._basics.types import Floats

MAX_DEPTH = 25_000.0
"""A table ends once the log-density has fallen by this much."""
# each cell of the first grid is 2% wider than the last
_GROWTH = math.log(1.02)
_MAX_DROP = 0.25  # the most that the log-density may change across one cell
_MAX_DESCENT = 0.3  # the most that the log of the tail's mass may fall across one cell
_MAX_HALVINGS = 64
# The density's power near the end of the support is fitted at two points whose distances from the
# end have this ratio, which the rounding of the last few points cannot upset.
_SLIVER_FIT = 1000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _coarse_grid(
    log_density: Callable[[Floats], Floats], start: float, end: float, scale: float
) -> tuple[Floats, Floats, bool]:
    """Lay a geometric grid from `start` towards `end`, with a first spacing set by `scale`.

    Return the points, the log-density at each, and whether the grid ended because floats ran out
    rather than because the density became negligible or not finite.
    """
    first = log_density(np.array([start]))
    grid, heights = [np.array([start])], [first]
    for block in range(0, 80_000, 512):
        spread = _GROWTH * np.arange(block + 1, block + 513)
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


def _log_masses(log_density: Callable[[Floats], Floats], starts: Floats, ends: Floats) -> Floats:
    """Return the log of the mass of each interval, by Gauss-Legendre quadrature."""
    half = (ends - starts) / 2
    nodes = starts[:, None] + half[:, None] * (1 + _NODES)
    inside = log_density(nodes.ravel()).reshape(nodes.shape) + np.log(_WEIGHTS)
    masses: Floats = np.logaddexp.reduce(np.nan_to_num(inside, nan=-np.inf), axis=1) + np.log(half)
    return masses


def _log_last_sliver(points: Floats, heights: Floats, end: float) -> float:
    """Return the log of the mass between the grid's last point and the support's `end`.

    `heights` holds the log-density at the points. The density is extrapolated as a power of the
    distance to the end.
    """
    gaps = end - points
    far = max(0, int(np.count_nonzero(gaps > _SLIVER_FIT * gaps[-1])) - 1)
    power = (heights[far] - heights[-1]) / math.log(gaps[far] / gaps[-1])
    return float(heights[-1] + math.log(gaps[-1] / max(1 + power, 1e-6)))


def _integrated(
    log_density: Callable[[Floats], Floats], points: Floats, rest: float | None
) -> tuple[Floats, Floats]:
    """Refine a grid, and return it with the log of the mass beyond each of its points.

    `rest` is the log of the mass beyond the last point, or None to extrapolate that. Cells are
    halved wherever the tail's mass falls fast, as it does near the end of a support even if the
    density is constant.
    """
    cells = _log_masses(log_density, points[:-1], points[1:])
    if rest is None:  # let the cells go on shrinking as the last two do
        shrink = min(cells[-1] - cells[-2], -1e-6)
        rest = cells[-1] + shrink - math.log(-math.expm1(shrink))
    for halvings_left in reversed(range(_MAX_HALVINGS)):
        beyond = np.logaddexp.accumulate(np.append(rest, cells[::-1]))[::-1]
        middles = points[:-1] + np.diff(points) / 2
        steep = -np.diff(beyond) > _MAX_DESCENT
        split = np.flatnonzero(steep & (points[:-1] < middles) & (middles < points[1:]))
        if not (split.size and halvings_left):
            break
        cells[split] = _log_masses(log_density, points[split], middles[split])
        right = _log_masses(log_density, middles[split], points[split + 1])
        cells = np.insert(cells, split + 1, right)
        points = np.insert(points, split + 1, middles[split])
    return points, beyond


class TailTable:
    """This table inverts a law's tail from `start` to `end`, given only its log-density.

    Depths are -log of the mass beyond a value, given that the value is beyond `start`. Any depth
    past the table maps to its last point. `scale` is a typical distance in the tail, and `log_mass`
    is the log of the whole tail's mass.
    """

    def __init__(
        self, log_density: Callable[[Floats], Floats], start: float, end: float, scale: float
    ) -> None:
        self._points, self._depths, self._slopes = np.array([start]), np.zeros(1), np.zeros(1)
        self.log_mass = -math.inf
        if start >= end:
            return
        with np.errstate(all="ignore"):
            self._tabulate(log_density, start, end, scale)

    def _tabulate(
        self, log_density: Callable[[Floats], Floats], start: float, end: float, scale: float
    ) -> None:
        """Integrate the density, and store the points with their depths and slopes."""
        points, heights, out_of_floats = _coarse_grid(log_density, start, end, scale)
        if len(points) < 3:
            return
        rest = _log_last_sliver(points, heights, end) if out_of_floats and end < math.inf else None
        pieces = np.minimum(np.abs(np.diff(heights)) // _MAX_DROP + 1, 4000).astype(np.intp)
        cell = np.repeat(np.arange(len(pieces)), pieces)
        within = (np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]) / pieces[cell]
        points = np.unique(np.append(points[cell] + within * np.diff(points)[cell], points[-1]))
        points, beyond = _integrated(log_density, points, rest)
        # Where the density underflowed, the extrapolated rest and the last values before it are
        # inaccurate, so the points that depend on them are dropped.
        kept = len(points) if out_of_floats else max(1, np.count_nonzero(beyond > beyond[-1] + 20))
        self.log_mass = float(beyond[0])
        self._depths, distinct = np.unique(beyond[0] - beyond[:kept], return_index=True)
        self._points = points[distinct]
        self._slopes = np.exp(beyond[distinct] - log_density(self._points))

    @property
    def last(self) -> float:
        """Return the furthest value that the table reaches."""
        return float(self._points[-1])

    def invert(self, depths: Floats) -> Floats:
        """Return the value at each depth.

        This is cubic Hermite interpolation, with the slopes limited so that it never decreases.
        """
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
        """Return the greatest tabulated depth whose value is under `value`, or 0 if none is."""
        return float(self._depths[max(0, int(np.searchsorted(self._points, value)) - 1)])
