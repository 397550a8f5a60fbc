"""Keep samples of the event with their inputs' laws, for importance factors and for plots."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Floats
from splitting._models.function.inputs import Inputs
from splitting._models.function.marginals import REACH

# Quantiles are tabulated at these standard normal values: a fine grid, and a coarse one beyond.
_NEAR = np.linspace(-REACH, REACH, 850, endpoint=False) + REACH / 850
_FAR = np.arange(REACH + 0.25, 38, 0.25)


def _interpolated(values: Floats, grid: Floats, heights: Floats) -> Floats:
    """Interpolate linearly like `np.interp`, but without forming the slope.

    That slope overflows where neighbouring points of the grid are almost 0.
    """
    values, grid = np.clip(values, -1e300, 1e300), np.clip(grid, -1e300, 1e300)
    after = grid.searchsorted(values).clip(1, len(grid) - 1)
    low, high = grid[after - 1], grid[after]
    share = (values.clip(low, high) - low) / np.where(high > low, high - low, 1)
    between: Floats = heights[after - 1] + share * (heights[after] - heights[after - 1])
    return between


class SampledInputs:
    """This holds samples of a function's inputs, and can compare them with the inputs' laws.

    Nothing is computed until it is needed. A pickle holds tables of quantiles in place of the laws,
    since a user's law may not pickle.
    """

    def __init__(self, inputs: Inputs, samples: Floats) -> None:
        self._inputs, self._samples = inputs, samples
        layout = inputs.layout
        self.names, self.width = layout.names, layout.width or inputs.dimension
        self.places = np.arange(self.width) if layout.is_plain else layout.random
        """These are the positions of the random inputs among all inputs, constants included."""
        self.discrete = np.isin(np.arange(inputs.dimension), inputs.discrete_columns)

    @cached_property
    def points(self) -> Floats:
        """Return the samples' random inputs as a plain matrix, without the constants."""
        return self._inputs.layout.points(self._samples)

    @cached_property
    def quantiles(self) -> tuple[Floats, Floats]:
        """Return a grid of standard normal values, and each input's quantiles at those values."""
        table = self._inputs.quantiles(_NEAR)
        if ((table[0] <= self.points) & (self.points <= table[-1])).all():
            return _NEAR, table
        normals = np.concatenate([-_FAR[::-1], _NEAR, _FAR])
        return normals, self._inputs.quantiles(normals)

    def normal_scores(self) -> Floats:
        """Transform the samples so that each input would be standard normal under its own law.

        A value on an atom is spread at random over that atom's interval of the normal line.
        """
        (normals, table), rng = self.quantiles, np.random.default_rng(0)
        edges = np.concatenate([[-np.inf], (normals[1:] + normals[:-1]) / 2, [np.inf]])
        scores = np.empty(self.points.shape)
        for j, (values, own) in enumerate(zip(self.points.T, table.T, strict=True)):
            scores[:, j] = _interpolated(values, own, normals)
            first, last = own.searchsorted(values), own.searchsorted(values, side="right")
            if (tied := first < last).any():
                ends = edges[first[tied]], edges[last[tied]]
                scores[tied, j] = scipy.stats.truncnorm.ppf(rng.random(len(ends[0])), *ends)
        return scores

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with `points` and `quantiles` in place of the laws."""
        worked_out = {"points": self.points, "quantiles": self.quantiles}
        return {k: v for k, v in vars(self).items() if not k.startswith("_")} | worked_out
