"""Where paths start: at a point, or wherever a sampler says."""

from typing import Any

import numpy as np

from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Array

_N_EXAMPLES = 16


def _numbers(points: object) -> Array:
    array = np.asarray(points)
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"start must be a point, a SciPy law or a function start(n, rng); got {points!r}"
        )
    if not np.isfinite(array).all():
        raise ValueError("start must be finite")
    return array.astype(np.float64 if array.dtype.kind == "f" else np.int64)


class Start:
    def __init__(self, start: Any) -> None:
        self._sampler, self._point = start, None
        self.order = Order(labels_of(start, 0), "those of start")
        """The order of the state's components, if the start has labels for them."""
        is_law = hasattr(start, "rvs") or (hasattr(start, "sample") and not hasattr(start, "index"))
        if not (callable(start) or is_law):
            self._point = np.atleast_1d(_numbers(start))
            if self._point.ndim != 1 or not self._point.size:
                raise ValueError(f"start must be one point, but has shape {self._point.shape}")
        self.dimension = 0
        trial = self.draw(3, np.random.default_rng(0))
        self.dimension, self.whole = trial.shape[1], trial.dtype.kind == "i"

    @property
    def fixed(self) -> bool:
        return self._point is not None

    def examples(self) -> Array:
        """Return a few starts for trial calls, which are the same every time."""
        return np.array(self.draw(_N_EXAMPLES, np.random.default_rng(0)))

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return an (n, d) array of starts, which may be read-only."""
        if self._point is not None:
            return np.broadcast_to(self._point, (n, len(self._point)))
        if hasattr(self._sampler, "rvs"):
            # SciPy's multivariate laws drop the first axis of a single draw.
            points = self._in_order(self._sampler.rvs(size=n, random_state=rng)).reshape(n, -1)
        elif hasattr(self._sampler, "sample"):
            points = self._in_order(self._sampler.sample(n, rng=rng))
        else:
            points = self._in_order(self._sampler(n, rng))
        if points.ndim == 1:
            points = points[:, None]
        if points.ndim != 2 or points.shape != (n, self.dimension or max(1, points.shape[1])):
            raise ValueError(
                f"start(n, rng) must return shape (n, d), but gave {points.shape} for n={n}"
            )
        return points

    def _in_order(self, points: Any) -> Array:
        if not self.dimension:  # the first draw of a sampler says what its labels are
            self.order = Order(labels_of(points, 1), "those of start", allows_others=True)
        return _numbers(aligned(points, "a start that was drawn", columns=self.order))

    @property
    def order_of_results(self) -> Order:
        """The order for the columns of a function that gives a number for each component."""
        return self.order._replace(allows_others=True)

    def __str__(self) -> str:
        return "sampled" if self._point is None else str(tuple(self._point.tolist()))
