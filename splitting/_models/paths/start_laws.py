"""This module samples the laws of starts, and lists the discrete ones for the exact solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._models.laws.adapter import Law, is_law
from splitting._models.laws.tails import DiscreteTail, Tails

_MOST_COMPOSITIONS = 10**6  # a multinomial law is listed whole, so a larger one is only sampled
_RELAXING = 1e3  # the factor by which the least mass is raised when too many points have it


def draws_of(law: Any, n: int, rng: np.random.Generator) -> Any:
    """Return `n` draws from a law, by its `rvs` method or, for a new-style law, by `sample`."""
    return law.rvs(size=n, random_state=rng) if hasattr(law, "rvs") else law.sample(n, rng=rng)


@dataclass(frozen=True)
class Listing:
    """This holds a discrete law as its points and their masses, with the likeliest first."""

    points: Array
    masses: Floats
    rest: float = 0.0
    """The mass of the points that are left out."""

    @classmethod
    def ordered(cls, points: Array, masses: Floats, rest: float = 0.0) -> "Listing":
        """Make a listing from points in any order, dropping those whose mass is 0."""
        order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
        return cls(points[order], masses[order], rest)

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        """Draw `size` of the points, one a row. The last point also gets the mass `rest`."""
        # Invert one uniform, so that the ensemble's tail children, whose uniforms are extreme,
        # reach the rarest points.
        places = np.cumsum(self.masses)[:-1].searchsorted(random_state.random(size), "right")
        drawn: Array = self.points[places]
        return drawn

    def joined(self, other: "Listing", least: float, most: int) -> "Listing | None":
        """List the joint law of two independent parts, keeping the points of mass `least` or more.

        Return None if there are more than `most` such points.
        """
        counts = np.searchsorted(-other.masses, -least / self.masses, "right")
        if counts.sum() > most:
            return None
        rows = np.repeat(np.arange(len(counts)), counts)
        columns = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        tails = np.append(np.cumsum(other.masses[::-1])[::-1], 0) + other.rest
        return Listing.ordered(
            np.hstack([self.points[rows], other.points[columns]]),
            self.masses[rows] * other.masses[columns],
            self.rest + float(self.masses @ tails[counts]),
        )


@dataclass(frozen=True)
class Independent:
    """This is the law of a start whose components are numbers or have independent laws."""

    parts: Sequence[Any]

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        """Draw `size` starts, one a row, with the columns of each part in turn."""
        return np.column_stack(
            [
                draws_of(part, size, random_state) if is_law(part) else np.full(size, part)
                for part in self.parts
            ]
        )


def factors_of(law: Any) -> list[Listing] | None:
    """Return the listings of a law's independent parts, or None if it is not a discrete law."""
    parts = [_listed(each) for each in (law.parts if isinstance(law, Independent) else [law])]
    factors = [part for part in parts if part is not None]
    return factors if len(factors) == len(parts) else None


def product_of(factors: Sequence[Listing], least: float, most: int) -> Listing:
    """List the joint law of independent factors, keeping the points of mass `least` or more.

    If more than `most` points would be kept, `least` is raised until they fit.
    """
    product: Listing | None = Listing(np.empty((1, 0)), np.ones(1))
    for factor in factors:
        product = product and product.joined(factor, least, most)
    return product or product_of(factors, _RELAXING * least, most)


def _listed(law: Any) -> Listing | None:
    """Return the listing of a number or a discrete law, or None for anything else."""
    if isinstance(law, Listing):
        return law
    if not is_law(law):
        return None if callable(law) else Listing(np.array([[law]], float), np.ones(1))
    if type(law).__name__ in ("multinomial_frozen", "multivariate_hypergeom_frozen"):
        return _compositions(law)
    try:
        scalar = Law(law)
        return _atoms(Tails(scalar)) if scalar.discrete else None
    except (TypeError, ValueError):  # it can still be sampled
        return None


def _atoms(tails: Tails) -> Listing:
    """List a scalar discrete law from the tables of its two tails."""
    upper, lower = tails.upper, tails.lower
    assert isinstance(upper, DiscreteTail)
    assert isinstance(lower, DiscreteTail)
    below = lower.values > -tails.median  # the median is in both halves
    values = np.append(upper.values, -lower.values[below])
    masses = np.exp(np.append(upper.log_masses, lower.log_masses[below]))
    rest = sum(math.exp(-half.depth_beyond_the_list) for half in (upper, lower))
    return Listing.ordered(values[:, None], masses, rest)


def _compositions(law: Any) -> Listing | None:
    """List a law of several counts with a fixed total, or return None if it is too large."""
    [example] = law.rvs(size=1, random_state=0)
    total, d = int(example.sum()), len(example)
    if scipy.special.comb(total + d - 1, d - 1) > _MOST_COMPOSITIONS:
        return None
    points = np.empty((1, 0), np.int64)
    for _ in range(d - 1):
        counts = total + 1 - points.sum(axis=1)
        values = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        points = np.column_stack([points.repeat(counts, axis=0), values])
    points = np.column_stack([points, total - points.sum(axis=1)])
    return Listing.ordered(points, np.atleast_1d(law.pmf(points)))
