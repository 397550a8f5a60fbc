"""Map a *depth*, which is -log of the mass beyond a value, to that value.

A standard exponential variable sent through this map has the given law. The exponential law is
memoryless, so conditioning on a level only adds that level's depth. No tiny probability is formed,
so nothing underflows.
"""

import math
from functools import cached_property

import numpy as np

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.logarithms import LOG_2
from splitting._basics.types import Floats
from splitting._models.laws.adapter import Law, Side, quietly
from splitting._models.laws.table import MAX_DEPTH, TailTable

# SciPy's inverse is tested at these depths. Past the last, `exp(-depth)` underflows.
_LADDER = np.geomspace(1, 708, 32)
# the error in depth up to which SciPy's inverse is trusted
_TOLERANCE = 1e-8
# the most atoms that a tail lists; any beyond are interpolated
_MAX_ATOMS = 2**18
_DIVERGENT = 100  # a log-mass that only a density which never dies out can reach
# Tables are checked down to 1e-8, where distribution functions that integrate lose their digits.
_CHECKED_DEPTHS = np.array([1.0, 2, 3.5, 5, 7, 9, 11, 13, 15, 18])
_RELATIVE_SLACK, _QUADRATURE_ERROR = 1e-3, 2e-8


def _short_of(end: float, last: float, value: float) -> bool:
    """Return whether `value` reaches a table's `last` point, short of the support's `end`."""
    return value >= last and not math.isclose(last, end, rel_tol=1e-12, abs_tol=1e-300)


def _disagreement(
    side: Side, depths: Floats, values: Floats, before: Floats, after: Floats
) -> Diagnostics:
    """Return a warning if a table built from the density contradicts the distribution function.

    The table maps `depths` to `values`. By the law's own distribution function, each depth must lie
    between the depths of the matching points in `before` and `after`.
    """
    masses = np.exp(-depths)
    most, least = (np.exp(-quietly(side.depth, points)) for points in (before, after))
    slack = _RELATIVE_SLACK * masses + _QUADRATURE_ERROR
    for i in np.flatnonzero((masses > most + slack) | (masses < least - slack))[:1]:
        where = {"side": "above" if side.sign > 0 else "below", "value": side.sign * values[i]}
        both = {"first": masses[i], "second": np.clip(masses[i], least[i], most[i])}
        return (diagnostic("law-disagrees", law=side.law, **where, **both),)
    return ()


class ContinuousTail:
    """This inverts one tail of a continuous law.

    It uses SciPy's inverse as deep as that agrees with SciPy's own tail mass, and a `TailTable`
    from there on.
    """

    def __init__(self, side: Side) -> None:
        self._side = side
        self._top = math.nextafter(side.end, -math.inf)
        self._trusted, self._last_value = LOG_2, side.median
        # The depths are tried a few at a time, because SciPy's generic inverse searches for a long
        # time where it is going to fail.
        for rungs in np.split(_LADDER, 8):
            values = quietly(side.invert, rungs)
            with np.errstate(all="ignore"):
                wiggle = 2 * np.abs(np.spacing(values))
                agrees = (quietly(side.depth, values - wiggle) <= rungs + _TOLERANCE) & (
                    quietly(side.depth, values + wiggle) >= rungs - _TOLERANCE
                )
            passed = np.count_nonzero(np.logical_and.accumulate(agrees))
            if passed:
                self._trusted, self._last_value = rungs[passed - 1], values[passed - 1]
            if passed < len(rungs):
                break

    @cached_property
    def _table(self) -> TailTable:
        """Build the table for the depths at which SciPy's inverse is not trusted."""
        side, start = self._side, np.array([self._last_value])
        with np.errstate(over="ignore"):
            mean_excess = np.exp(-self._trusted - side.log_density(start)[0])
        scale = mean_excess if 0 < mean_excess < math.inf else 1.0
        table = TailTable(side.log_density, self._last_value, side.end, scale)
        if table.log_mass > _DIVERGENT:
            raise ValueError(
                f"the density of {side.law} has no finite integral. If it is periodic, give "
                "the law a support of one period."
            )
        return table

    def diagnostics(self) -> Diagnostics:
        """Return a warning if the table disagrees with SciPy's distribution function."""
        depths = _CHECKED_DEPTHS[self._trusted < _CHECKED_DEPTHS]
        if not len(depths):
            return ()
        values = self.invert(depths)
        depths, values = depths[values < self._table.last], values[values < self._table.last]
        wiggle = 4 * np.abs(np.spacing(values))
        return _disagreement(self._side, depths, values, values - wiggle, values + wiggle)

    def invert(self, depths: Floats) -> Floats:
        """Return, for each depth, the value beyond which the mass is `exp(-depth)`."""
        deep = depths > self._trusted
        values = np.empty_like(depths)
        if not deep.all():
            values[~deep] = self._side.invert(depths[~deep])
        if deep.any():
            values[deep] = self._table.invert(depths[deep] - self._trusted)
        # Rounding must not put mass on the end of the support.
        return np.minimum(values, self._top)

    def gives_out_at(self, value: float) -> bool:
        """Return whether precision runs out at `value`, although the law's support goes on."""
        return value >= self._last_value and _short_of(self._side.end, self._table.last, value)

    def depth_range(self, value: float) -> tuple[float, float]:
        """Return a lower and an upper bound on the depth at which `invert` reaches `value`."""
        if value > self._last_value:
            return self._trusted + self._table.depth_before(value), math.inf
        wiggle = 4 * math.ulp(value)
        low, high = self._side.depth(np.array([value - wiggle, value + wiggle]))
        return min(low, self._trusted) - 100 * _TOLERANCE, high + 100 * _TOLERANCE


class DiscreteTail:
    """This inverts one tail of a discrete law, by summing its masses in logarithms.

    SciPy's discrete inverses are slow, and fail from 1e-16 on. `values` lists the atoms from the
    median outwards, and `depths` holds -log of the mass at or beyond each.
    """

    def __init__(self, side: Side) -> None:
        self._side = side
        self._far: TailTable | None = None
        values, masses = self._list_atoms()
        rest = self._far.log_mass if self._far else -math.inf
        self.depths = -np.logaddexp.accumulate(np.append(rest, masses[::-1]))[::-1]
        kept = masses > -math.inf
        self._cut = not self._far and values[kept][-1] < side.end and masses[kept][-1] < -700
        if self._cut:
            kept &= masses > masses[kept][-1] + 20  # the sums just before a cut miss its mass
        self.depth_beyond_the_list = self.depths[-1]
        self.values, self.depths = values[kept], self.depths[:-1][kept]
        self.log_masses = masses[kept]
        self.all_listed = self._far is None

    def _list_atoms(self) -> tuple[Floats, Floats]:
        """Return the atoms from the median outwards, and their log-masses.

        If there are too many to list, also build a table for the rest of the tail.
        """
        side = self._side
        if side.law.atoms is not None:
            values, masses = (array[:: side.sign] for array in side.law.atoms)
            beyond = side.sign * values >= side.median
            with np.errstate(divide="ignore"):
                return side.sign * values[beyond].astype(float), np.log(masses[beyond])
        size = 2**9
        while True:
            values = self._round(side.median + np.arange(min(size, side.end - side.median + 0.5)))
            masses = np.nan_to_num(side.log_density(values), nan=-np.inf, neginf=-np.inf)
            if values[-1] >= side.end or masses[size // 2 :].max() < -MAX_DEPTH:
                return values, masses
            if size == _MAX_ATOMS:
                self._far = TailTable(self._smoothed, values[-1] + 0.5, side.end + 0.5, size / 8)
                return values, masses
            size *= 8

    def _smoothed(self, points: Floats) -> Floats:
        """Interpolate the log-masses linearly, as a log-density for the far tail's table.

        So far out, neighbouring masses barely differ.
        """
        left = np.minimum(self._round(points - 0.5), self._side.end - 1)
        here, there = self._side.log_density(left), self._side.log_density(left + 1)
        return here + (points - left) * (there - here)

    def _round(self, points: Floats) -> Floats:
        """Round to the nearest possible atom: an integer plus the law's `loc`."""
        shift = self._side.sign * self._side.law.shift
        return np.floor(points - shift + 0.5) + shift

    def invert(self, depths: Floats) -> Floats:
        """Return, for each depth, the furthest atom with at least `exp(-depth)` at or beyond it."""
        index = np.searchsorted(self.depths, depths, side="right") - 1
        values = self.values[np.maximum(index, 0)]
        if self._far and (far := depths >= self.depth_beyond_the_list).any():
            points = self._round(self._far.invert(depths[far] - self.depth_beyond_the_list))
            values[far] = np.minimum(points, self._side.end)
        return values

    def diagnostics(self) -> Diagnostics:
        """Return a warning if the summed masses disagree with SciPy's distribution function."""
        side = self._side
        if side.law.atoms is not None or side.law.sums_masses:
            # SciPy's distribution function sums these same masses, so it could not disagree.
            return ()
        values = self.invert(_CHECKED_DEPTHS)
        kept = values < (self._far.last if self._far else math.inf)
        # The distribution function counts an atom in the lower tail, and not in the upper.
        before = values[kept] - (side.sign > 0)
        wiggle = 4 * np.floor(np.abs(np.spacing(before)))
        return _disagreement(
            side, _CHECKED_DEPTHS[kept], values[kept], before - wiggle, before + 1 + wiggle
        )

    def gives_out_at(self, value: float) -> bool:
        """Return whether precision runs out at `value`, although the law's support goes on."""
        if self._far:
            return _short_of(self._side.end, self._far.last, value)
        return bool(self._cut and value >= self.values[-1])

    def depth_range(self, value: float) -> tuple[float, float]:
        """Return a lower and an upper bound on the depth at which `invert` reaches `value`."""
        index = int(np.searchsorted(self.values, value))
        if index < len(self.values):
            return self.depths[index], self.depths[index]
        if self._far is None:
            return math.inf, math.inf
        return self.depth_beyond_the_list + self._far.depth_before(value - 0.5), math.inf


def other_side(depths: Floats) -> Floats:
    """Convert depths in one tail to those of the same points in the other: `-log(1 - e**-d)`."""
    with np.errstate(divide="ignore"):
        return -np.where(depths > 1, np.log1p(-np.exp(-depths)), np.log(-np.expm1(-depths)))


class Tails:
    """This inverts a whole law, using for each value the tail that it lies in."""

    def __init__(self, law: Law) -> None:
        tail = DiscreteTail if law.discrete else ContinuousTail
        self.upper, self.lower = tail(Side(law, 1)), tail(Side(law, -1))
        self.median = law.median
        if isinstance(self.upper, DiscreteTail) and isinstance(self.lower, DiscreteTail):
            # The median is in both halves.
            lower = self.lower.depth_range(math.nextafter(-law.median, math.inf))[0]
            total = math.exp(-self.upper.depths[0]) + math.exp(-lower)
            if abs(total - 1) > 1e-4:
                raise ValueError(
                    f"by SciPy's logpmf, the masses of {law} sum to {total:.6g}, not 1"
                )

    def diagnostics(self) -> Diagnostics:
        """Check both tables against the law's own distribution function."""
        return (self.upper.diagnostics() + self.lower.diagnostics())[:1]

    def mirrored(self) -> "Tails":
        """Return the tails of -X, where these are the tails of X."""
        mirror = Tails.__new__(Tails)
        mirror.upper, mirror.lower, mirror.median = self.lower, self.upper, -self.median
        return mirror

    def invert(self, depths: Floats) -> Floats:
        """Return, for each depth, the value above which the mass is `exp(-depth)`."""
        near = depths < LOG_2
        if not near.any():
            return self.upper.invert(depths)
        values = np.empty_like(depths)
        values[near] = -self.lower.invert(other_side(depths[near]))
        values[~near] = self.upper.invert(depths[~near])
        return values

    def depth_before(self, value: float) -> float:
        """Return a depth, as large as is safe, such that smaller ones map to less than `value`."""
        if value > self.median:
            return max(0.0, float(self.upper.depth_range(value)[0]))
        depth = self.lower.depth_range(math.nextafter(-value, math.inf))[1]
        return float(other_side(np.array(depth))) * (1 - 1e-9)

    def depth_of(self, value: float) -> float:
        """Return -log P[X >= value], for a continuous law."""
        low, high = self.depth_before(value), 2 * MAX_DEPTH
        if self.invert(np.array([high]))[0] < value:
            raise ValueError(f"the law's tail cannot be resolved as far as {abs(value):g}")
        for _ in range(11):
            grid = np.linspace(low, high, 65)
            index = int(np.argmax(self.invert(grid[1:]) >= value))
            low, high = grid[index], grid[index + 1]
        return float(low)

    def atom_depths(self, bound: float) -> Floats:
        """Return -log P[X >= d] for each atom d, up to the first atom at or past `bound`."""
        assert isinstance(self.upper, DiscreteTail)
        assert isinstance(self.lower, DiscreteTail)
        if bound > self.upper.values[-1] or self.lower.depth_range(math.inf)[0] < 36:
            raise ValueError("the law has too many atoms on the way to this threshold to list")
        values = np.concatenate([-self.lower.values[:0:-1], self.upper.values])
        depths = np.concatenate(
            [[0.0], other_side(self.lower.depths[:0:-1]), self.upper.depths[1:]]
        )
        return np.maximum.accumulate(depths[: np.searchsorted(values, bound) + 1])
