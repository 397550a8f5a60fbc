"""Give SciPy's frozen and new-style laws one interface."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splitting._basics.types import Distribution, Floats


def is_law(item: object) -> bool:
    """Return whether the item is a SciPy law, or has an `rvs` or `sample` method like one."""
    return hasattr(item, "rvs") or (hasattr(item, "sample") and not hasattr(item, "index"))


def quietly(function: Callable[[Any], Any], points: Any) -> Floats:
    """Return `function(points)` without warnings, and with NaN where the function raises.

    SciPy warns, or raises, where a law runs out of precision, so callers judge by the values. The
    points must run outwards into the tail: once some fail, later ones may be NaN untried.
    """
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            return np.asarray(function(points), dtype=np.float64)
        except (ArithmeticError, RuntimeError, ValueError):
            if np.size(points) <= 1:
                return np.full(np.shape(points), np.nan)
    half = len(points) // 2
    nearer = quietly(function, points[:half])
    if np.isnan(nearer).any():
        return np.concatenate([nearer, np.full_like(points[half:], np.nan)])
    return np.concatenate([nearer, quietly(function, points[half:])])


def _shifted(function: Callable[[Any], Any], shift: float, values: Floats) -> Any:
    """Call a function of a discrete law on the values less `shift`, rounded to integers."""
    return function(np.rint(values - shift))


def _inverse(function: Callable[..., Any], masses: Any) -> Any:
    """Call a new-style law's `icdf` or `iccdf`, asking for numerical inversion if it fails.

    SciPy 1.17 raises a TypeError where it falls back on inversion for a law with shapes.
    """
    try:
        return function(masses)
    except TypeError:
        return function(masses, method="inversion")


class Law:
    """This wraps a one-dimensional SciPy law of either style, after checking its parameters.

    It has `cdf`, `sf`, `ppf` and `isf` as a frozen law does, and `log_density` for the log of the
    density or of the mass.
    """

    def __init__(self, distribution: Distribution) -> None:
        from scipy import stats

        if isinstance(distribution, stats.rv_continuous | stats.rv_discrete):
            if distribution.shapes:
                name, shapes = distribution.name, distribution.shapes
                raise TypeError(f"the law {name} needs its parameters: write {name}({shapes})")
            distribution = distribution()
        if isinstance(distribution, type):
            raise TypeError(f"pass a law, {distribution.__name__}(...), and not its class")
        self.distribution = distribution
        family = getattr(distribution, "dist", None)
        if type(family) is type(stats.vonmises) and np.isinf(family.b):
            # SciPy repeats this density all along the line; `vonmises_line` covers a single turn.
            distribution = stats.vonmises_line(*distribution.args, **distribution.kwds)
        if hasattr(distribution, "iccdf"):
            bases = {base.__name__ for base in type(distribution).__mro__}
            self.discrete = "DiscreteDistribution" in bases
            self.sf: Callable[[Any], Any] = distribution.ccdf
            self.isf = partial(_inverse, distribution.iccdf)
            self.ppf = partial(_inverse, distribution.icdf)
        elif isinstance(family, stats.rv_continuous | stats.rv_discrete):
            self.discrete = isinstance(family, stats.rv_discrete)
            self.sf, self.isf, self.ppf = distribution.sf, distribution.isf, distribution.ppf
        else:
            raise TypeError(
                "expected a one-dimensional SciPy law, such as stats.poisson(3) or "
                f"stats.Normal(), not {distribution!r}"
            )
        self.cdf = distribution.cdf
        self.log_density = distribution.logpmf if self.discrete else distribution.logpdf
        with np.errstate(all="ignore"):
            support, median = distribution.support(), self.ppf(0.5)
        if np.ndim(median):
            raise ValueError(
                f"{self} has array parameters, so it is several laws; give one law at a time"
            )
        if np.isnan(support).any():
            raise ValueError(f"{self} has invalid parameters; see its SciPy documentation")
        if not np.isfinite(median):
            raise ValueError(
                f"SciPy finds no median for {self}: invalid parameters, or too extreme"
            )
        self.support = float(support[0]), float(support[1])
        self.median = float(np.clip(median, *self.support))  # SciPy puts that of geom(1) at 0
        self.atoms: tuple[Floats, Floats] | None = None
        self.shift = 0.0
        self.sums_masses = False
        """This is true if SciPy's distribution function adds up the masses one by one."""
        if family is not None and self.discrete:
            self.sums_masses = type(family)._cdf is stats.rv_discrete._cdf
            self._unshift(family)

    def _unshift(self, family: Any) -> None:
        """Handle a discrete law's `loc` here, in place of SciPy.

        SciPy subtracts `loc` from a value, and finds no mass if rounding leaves the difference
        slightly off an integer.
        """
        named, n_shapes = dict(self.distribution.kwds), family.numargs
        shapes, rest = self.distribution.args[:n_shapes], self.distribution.args[n_shapes:]
        self.shift = float(named.pop("loc", rest[0] if rest else 0))
        if hasattr(family, "xk"):
            self.atoms = family.xk + self.shift, family.pk
        elif self.shift:
            plain = family(*shapes, **named)
            self.log_density, self.cdf, self.sf = (
                partial(_shifted, function, self.shift)
                for function in (plain.logpmf, plain.cdf, plain.sf)
            )

    def __str__(self) -> str:
        law = self.distribution
        if not hasattr(law, "dist"):
            return " ".join(str(law).split())
        arguments = [*map(str, law.args), *(f"{k}={v}" for k, v in law.kwds.items())]
        return f"{law.dist.name}({', '.join(arguments)})"


class Side:
    """This views one half of the law of X as the upper half of `sign * X`.

    `sign` is 1 for the upper half and -1 for the lower, so that code for upper tails serves both.
    All values here are values of `sign * X`.
    """

    def __init__(self, law: Law, sign: int) -> None:
        self.law = law
        self.sign = sign
        self.median = sign * law.median
        self.end = sign * law.support[sign > 0]

    def log_density(self, values: Floats) -> Floats:
        """Return the log of the density or mass at each value, with NaN where SciPy raises."""
        return quietly(self.law.log_density, self.sign * values)

    def depth(self, values: Any) -> Any:
        """Return -log P[sign * X > v] for each value v, by SciPy's own `sf` or `cdf`.

        For the lower half `cdf` is used, so the probability includes any atom at v.
        """
        with np.errstate(all="ignore"):
            return -np.log((self.law.sf if self.sign > 0 else self.law.cdf)(self.sign * values))

    def invert(self, depths: Floats) -> Any:
        """Undo `depth`: return the values of `sign * X` at these depths, by `isf` or `ppf`."""
        with np.errstate(all="ignore"):
            return self.sign * (self.law.isf if self.sign > 0 else self.law.ppf)(np.exp(-depths))
