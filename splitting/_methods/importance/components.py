"""Fit one component of the mixture to weighted points, keeping only what stands out from noise.

Noise in the mean is costly: a squared error of `e` multiplies the estimate's variance by about
`exp(e)`.
"""

import math
from typing import NamedTuple

import numpy as np

from splitting._basics.types import Floats
from splitting._methods.importance.mixture import Component, Layout, Points

# If a linear fit leaves less than this share of the score's variance unexplained, the mean's
# direction rests more on the score's slope than on the points.
_NEARLY_LINEAR = 0.2
_PRIOR_POINTS = 2  # each variance is pulled towards 1, as if by this many more points
_SAFETY = 1.25  # variances are inflated, since too wide costs little and too narrow much
_LEAST_VARIANCE = 1e-4  # an eigenvalue under this share of the median is 0 but for rounding
_SIGMAS = 2.5  # standard errors by which the common variance must differ from 1 to be kept
_POINTS_FOR_AXES = 3  # points for each dimension, before any more axes are looked for
_EDGE_MARGIN = 1.1  # widens the range of eigenvalues that are put down to noise


class Slope(NamedTuple):
    """This is the direction in which the score rises, by linear regression.

    Where the score is nearly linear, a component's mean must lie nearly along that direction.
    """

    direction: Floats
    unexplained: float
    """The regression leaves this share of the score's variance unexplained."""


def fitted_component(
    points: Points, counts: Floats, layout: Layout, slope: Slope | None = None
) -> tuple[Component, float]:
    """Fit a component to weighted points; return it and its effective number of parameters.

    `counts` says how many independent points each point is worth. A `slope` guides the mean.
    """
    total = float(counts.sum())
    shares = counts / total
    chances, n_chances = _chances(points, shares, total, layout)
    if not layout.n_normals:
        return Component(np.empty(0), np.empty((0, 0)), np.empty(0), 1.0, chances), n_chances
    centre = shares @ points.normals
    spread = max(0.0, float(shares @ points.squares - centre @ centre)) / layout.n_normals
    noise, along = max(spread, 1) / total, np.zeros_like(centre)
    if slope is not None:
        along = slope.direction * (slope.direction @ centre)
        noise *= max(1, _NEARLY_LINEAR / max(slope.unexplained, 1e-12))
    mean, n_means = _denoised(centre - along, noise)
    mean += along
    axes, variances, rest = _shape(points.normals - mean, shares, total, mean)
    n_shapes = len(axes) + max(0, len(axes) - 1) * (layout.n_normals - 1)
    return Component(mean, axes, variances, rest, chances), n_chances + n_means + n_shapes


def _denoised(values: Floats, noise: float) -> tuple[Floats, float]:
    """Shrink noisy estimates towards 0; return them and their effective number of parameters.

    `noise` is the variance of each value. Values that stand out from it are kept, and the others
    are shrunk together, as by the James-Stein estimator.
    """
    small = values**2 < (2 * math.log(len(values)) + 2) * noise
    n_small, squares = int(np.count_nonzero(small)), float(values[small] @ values[small])
    kept = max(0.0, 1 - n_small * noise / squares) if squares else 0.0
    return np.where(small, kept * values, values), len(values) - (1 - kept) * n_small


def _shape(
    offsets: Floats, shares: Floats, total: float, mean: Floats
) -> tuple[Floats, Floats, float]:
    """Fit a covariance; return a few axes as rows, their variances, and one variance for the rest.

    `offsets` are the points less `mean`, `shares` their weights, and `total` their effective
    number. The direction of the mean is an axis unless the mean is 0, and so is any other direction
    whose variance stands out from noise. The variances are not the sample's own: each is shrunk
    towards 1 and then inflated, since a proposal that is too narrow costs more than one too wide.
    """
    dimension, length = len(mean), math.sqrt(mean @ mean)
    axes = (mean / length)[None] if length else np.empty((0, dimension))
    along = offsets @ axes.T
    variances, across, n_free = shares @ along**2, offsets - along @ axes, dimension - len(axes)
    rest = float(shares @ np.einsum("ij,ij->i", across, across)) / max(1, n_free)
    if n_free > 1 and total > _POINTS_FOR_AXES * dimension:
        values, vectors = np.linalg.eigh((across.T * shares) @ across)
        values, vectors = values[len(axes) :], vectors.T[len(axes) :]
        # Marchenko and Pastur's law gives the range of the eigenvalues of pure noise.
        usual, width = float(np.median(values)), _EDGE_MARGIN * math.sqrt(n_free / total)
        odd = (values > usual * (1 + width) ** 2) | (values < usual * (1 - width) ** 2)
        # A zero eigenvalue's vector could be mixed up with the first axis.
        odd &= values > _LEAST_VARIANCE * usual
        axes, variances = np.vstack([axes, vectors[odd]]), np.append(variances, values[odd])
        n_free -= int(np.count_nonzero(odd))
        rest = float(values[~odd].mean()) if n_free else 1.0
    error = math.sqrt(2 / max(1e-9, n_free * (total - 1)))
    rest = 1.0 if abs(math.log(rest + 1e-300)) < _SIGMAS * error or total < _PRIOR_POINTS else rest
    rest = _steadied(rest, n_free * total) * _SAFETY ** (1 / max(1, n_free))
    return axes, _SAFETY * _steadied(variances, total), float(rest)


def _steadied(variance: "Floats | float", total: float) -> Floats:
    """Shrink a variance that was estimated from `total` points towards 1."""
    steadied: Floats = (total * np.asarray(variance) + _PRIOR_POINTS) / (total + _PRIOR_POINTS)
    return steadied


def _chances(points: Points, shares: Floats, total: float, layout: Layout) -> tuple[Floats, float]:
    """Fit the discrete inputs' probabilities; return them by cell, with a count of parameters.

    Each input's weighted frequencies are shrunk towards those of all the inputs with the same law,
    as far as those inputs agree. `shares` are the points' weights, and `total` their effective
    number.
    """
    if not len(layout.sizes):
        return np.empty(0), 0
    weights = np.repeat(shares, len(layout.sizes))
    own = np.bincount(points.cells.ravel(), weights, len(layout.input_of))
    law_of = layout.laws[layout.input_of]
    n_alike = np.bincount(layout.laws)[law_of]
    pooled = np.bincount(layout.atom_of, own)[layout.atom_of] / n_alike
    seen = pooled > 0
    # Pearson's statistic over its degrees of freedom is about 1 for inputs that are alike, and
    # otherwise grows with `total`.
    pearson = np.bincount(law_of, total * (own - pooled) ** 2 / np.where(seen, pooled, 1))
    n_inputs = np.bincount(layout.laws)
    freedom = (n_inputs - 1) * (np.bincount(law_of, seen) / n_inputs - 1)
    kept = np.clip(1 - freedom / np.maximum(pearson, 1e-300), 0, total / (total + 1))
    chances = pooled + kept[law_of] * (own - pooled)
    # Add a prior of about one point each on the neighbours of the values seen and on the input's
    # own law, so that no value has a probability of 0.
    inside = layout.input_of[1:] == layout.input_of[:-1]
    near = np.append(0, chances[:-1] * inside) + np.append(chances[1:] * inside, 0)
    spare = (layout.normalised(near) / len(layout.sizes) + np.exp(layout.own_log_chances)) / total
    n_kept = np.count_nonzero((own > 0) & (layout.own_log_chances < -1) & (kept[law_of] > 0.5))
    return layout.normalised(chances + spare), float(n_kept + len(n_inputs))
