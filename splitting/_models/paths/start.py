"""Paths start at a fixed point, or at a draw from a SciPy law or from a user's function."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Array
from splitting._models.laws.adapter import is_law
from splitting._models.paths.start_laws import (
    Independent,
    Listing,
    draws_of,
    factors_of,
    product_of,
)

_N_EXAMPLES = 16


def _numbers(points: object) -> Array:
    """Return starts as 64-bit floats or integers, after checking that they are finite numbers."""
    array = np.asarray(points)
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"start must be a point, a SciPy law or a function start(n, rng); got {points!r}"
        )
    if not np.isfinite(array).all():
        raise ValueError("start must be finite")
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64)


def _has_laws(start: object) -> bool:
    """Return whether a start is a list of components, at least one of which is a law."""
    is_sequence = isinstance(start, Sequence) or getattr(start, "dtype", None) == np.dtype(object)
    return is_sequence and any(map(is_law, start))  # type: ignore[call-overload]


class Start:
    """This draws the first states of paths, and lists them if their law is discrete.

    `start` is a point, a SciPy law, a list with a number or a law for each component, or a function
    ``start(n, rng)``.
    """

    def __init__(self, start: Any) -> None:
        self.order = Order(labels_of(start, 0), "those of start")
        """The order of the state's components, if the start has labels for them."""
        start = Independent(list(start)) if _has_laws(start) else start
        self._sampler: Any = start
        self._point, self._n_hidden = None, 0
        if not (callable(start) or is_law(start)):
            self._point = np.atleast_1d(_numbers(start))
            if self._point.ndim != 1 or not self._point.size:
                raise ValueError(f"start must be one point, but has shape {self._point.shape}")
        self.dimension = 0
        trial = self.draw(3, np.random.default_rng(0))
        self.dimension, self.whole = trial.shape[1], trial.dtype.kind == "i"

    def with_hidden_zero(self) -> "Start":
        """Return this start with one more component, which is 0. See `View.n_hidden`."""
        other = copy.copy(self)
        other._n_hidden, other.dimension = self._n_hidden + 1, self.dimension + 1
        return other

    @property
    def fixed(self) -> bool:
        """Return whether the start is one given point, and is not drawn at random."""
        return self._point is not None

    def examples(self) -> Array:
        """Return a few starts for trial calls, which are the same every time."""
        return np.array(self.draw(_N_EXAMPLES, np.random.default_rng(0)))

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return an (n, d) array of starts, which may be read-only."""
        if self._point is not None:
            return self._padded(np.broadcast_to(self._point, (n, len(self._point))))
        sampler, d = self._sampler, self.dimension - self._n_hidden
        points = self._in_order(draws_of(sampler, n, rng) if is_law(sampler) else sampler(n, rng))
        if points.ndim == 1 or hasattr(sampler, "rvs"):
            # SciPy's multivariate laws drop the first axis of a single draw.
            points = points.reshape(n if hasattr(sampler, "rvs") else len(points), -1)
        if points.ndim != 2 or points.shape != (n, d or max(1, points.shape[1])):
            raise ValueError(
                f"start(n, rng) must return shape (n, d), but gave {points.shape} for n={n}"
            )
        return self._padded(points)

    def _padded(self, points: Array) -> Array:
        """Return the points with a 0 appended for each hidden component."""
        return np.pad(points, ((0, 0), (0, self._n_hidden))) if self._n_hidden else points

    def _in_order(self, points: Any) -> Array:
        """Return drawn starts as checked numbers, with any labelled columns in `order`.

        The first draw sets `order` from its own labels, if the start had none.
        """
        if not self.dimension and self.order.labels is None:
            self.order = Order(labels_of(points, 1), "those of start", allows_others=True)
        return _numbers(aligned(points, "a start that was drawn", columns=self.order))

    @cached_property
    def _factors(self) -> list[Listing] | None:
        """The listings of the start's independent parts, or None if any part is not discrete."""
        if self._point is not None:
            return [Listing(self._point[None], np.ones(1))]
        return factors_of(self._sampler)

    @property
    def is_discrete(self) -> bool:
        """Return whether the start is a point or has a discrete law, and so can be `listed`."""
        return self._factors is not None

    def listed(self, least: float, most: int) -> Listing:
        """List the starts whose chance is `least` or more, but no more than `most` of them."""
        assert self._factors is not None
        listing = product_of(self._factors, least, most)
        return replace(listing, points=self._padded(listing.points))

    @property
    def order_of_results(self) -> Order:
        """The order for the columns of a function that gives a number for each component."""
        return self.order._replace(allows_others=True)

    def __str__(self) -> str:
        return "sampled" if self._point is None else str(tuple(self._point.tolist()))
