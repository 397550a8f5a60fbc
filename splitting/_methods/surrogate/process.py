"""A warped Gaussian process: Matérn 5/2 with a length for each input, a plane, and a nugget.

It models `asinh((y - centre) / width)`. With the centre and the width free, that is anything from
`y` itself to its logarithm. They and the kernel's parameters maximise the marginal likelihood.
"""

import math

import numpy as np
import scipy

from splitting._basics.types import Bools, Floats
from splitting._runtime.budget import check_time

# The parameters are the logs of the lengths, and then these, with their start and their bounds.
_PLANE, _NUGGET, _CENTRE, _WIDTH = range(-4, 0)
_START = 0.0, -10.0, 0.0, 1.0
# A narrower warp would buy likelihood by closing in on one score. `y` has a typical size of 1.
_BOUNDS = [(-8.0, 6.0), (-20.0, 0.0), (-20.0, 20.0), (-3.0, 3.0)]
_LENGTH_BOUNDS = -2.0, 7.0
_LENGTH_PRIOR = 0.25  # a normal prior on each log, so that a few runs cannot dismiss an input
_ITERATIONS = 30  # each fit starts from the last, so the search goes on from round to round
_BLOCK_VALUES = 2**16  # of the kernel at a time, which stay in the cache
_DISTINCT_SHARE = 0.7  # the probes along idle inputs make fewer ties than this leaves
_STEP_LENGTH, _STEP_NUGGET = 1.5, -7.0  # a length of 4.5 deviations cannot follow single steps
_WORST_MISS = 10  # deviations. One wild run should not put its whole side of the space in doubt.
_UNFIT = 1e9


def first_parameters(dimension: int) -> Floats:
    return np.array([*[_usual_log_length(dimension)] * dimension, *_START])


def _usual_log_length(dimension: int) -> float:
    return math.log(3 * math.sqrt(dimension))


def _distances(a: Floats, b: Floats) -> Floats:
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    distances: Floats = np.sqrt(np.abs(squares, out=squares), out=squares)
    return distances


def _scaled(parameters: Floats, x: Floats) -> Floats:
    scaled: Floats = x * (math.sqrt(5) * np.exp(-parameters[:_PLANE]))
    return scaled


def _plane(parameters: Floats, a: Floats, b: Floats) -> Floats:
    weight = math.exp(parameters[_PLANE])
    plane: Floats = a @ (weight / a.shape[1] * b.T) + weight
    return plane


def _kernel(parameters: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """With the distances."""
    r = _distances(_scaled(parameters, a), _scaled(parameters, b))
    kernel = r / 3  # in place, since this is most of the method's time
    kernel += 1
    kernel *= r
    kernel += 1
    kernel *= np.exp(-r)
    kernel += _plane(parameters, a, b)
    return kernel, r


def _deviance(parameters: Floats, x: Floats, y: Floats) -> tuple[float, Floats]:
    """Minus twice the log-posterior, with the amplitude at its best, and its gradient."""
    check_time()
    (n, d), width = x.shape, math.exp(parameters[_WIDTH])
    scaled, nugget = _scaled(parameters, x), math.exp(parameters[_NUGGET])
    r, plane = _distances(scaled, scaled), _plane(parameters, x, x)
    decay = np.exp(-r)
    kernel = (1 + r * (1 + r / 3)) * decay + plane + nugget * np.eye(n)
    root, failed = scipy.linalg.lapack.dpotrf(kernel, lower=True)
    if failed:
        return _UNFIT, np.zeros_like(parameters)
    inverse = scipy.linalg.lapack.dpotri(root, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    t = (y - parameters[_CENTRE]) / width
    z, slope = np.arcsinh(t), 1 / np.hypot(1, t)
    alpha = inverse @ (z := z - z.mean())
    if not (amplitude := z @ alpha / n) > 0:
        return _UNFIT, np.zeros_like(parameters)
    unusual = parameters[:d] - _usual_log_length(d)
    value = n * math.log(amplitude) + 2 * np.log(np.diag(root)).sum()
    value += _LENGTH_PRIOR * unusual @ unusual - 2 * np.log(slope / width).sum()

    by_kernel = inverse - np.outer(alpha, alpha / amplitude)
    by_square = by_kernel * (1 + r) * decay / 3
    by_length = 2 * (by_square.sum(axis=1) @ scaled**2 - (scaled * (by_square @ scaled)).sum(0))
    by_t = 2 * slope * ((alpha - alpha.mean()) / amplitude + t * slope)
    rest = [np.vdot(by_kernel, plane), nugget * np.trace(by_kernel)]
    rest += [-by_t.sum() / width, 2 * n - by_t @ t]
    return float(value), np.concatenate([by_length + 2 * _LENGTH_PRIOR * unusual, rest])


def _bounds(dimension: int, y: Floats, may_tie: Bools) -> list[tuple[float, float]]:
    """Ties reward a fit that closes in on them, and such a fit knows nothing between the runs."""
    lengths, others = _LENGTH_BOUNDS, list(_BOUNDS)
    if len(np.unique(y)) < _DISTINCT_SHARE * len(y):
        others[_WIDTH] = _BOUNDS[_WIDTH][1], _BOUNDS[_WIDTH][1]
    values, counts = np.unique(y[may_tie], return_counts=True)
    edge = int(values.searchsorted(0, "right"))
    if counts[max(0, edge - 1) : edge + 1].max(initial=0) > 2:  # steps: a slope, and noise
        lengths, others[_NUGGET] = (_STEP_LENGTH, lengths[1]), (_STEP_NUGGET, 0)
    return [lengths] * dimension + others


def optimised(start: Floats, x: Floats, y: Floats, may_tie: Bools) -> tuple[float, Floats]:
    """Return the least deviance that was found, and its parameters.

    `may_tie` says for each run whether a tie with it shows that the score has steps.
    """
    found = scipy.optimize.minimize(
        _deviance,
        start,
        (x, y),
        "L-BFGS-B",
        jac=True,
        bounds=_bounds(x.shape[1], y, may_tie),
        options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-5},
    )
    return float(found.fun), found.x


class Process:
    """Means and deviations are in warped units. The event begins at `y = 0`."""

    def __init__(self, parameters: Floats, x: Floats, y: Floats) -> None:
        self._parameters, self._x, n = parameters, x, len(y)
        kernel, self._nugget = _kernel(parameters, x, x)[0], math.exp(parameters[_NUGGET])
        while (root := scipy.linalg.lapack.dpotrf(kernel + self._nugget * np.eye(n), lower=True))[
            1
        ]:
            self._nugget *= 10
        self._whiten = scipy.linalg.solve_triangular(root[0], np.eye(n), lower=True).T
        z, precision = self.warped(y), (self._whiten**2).sum(axis=1)
        self._mean = z.mean()
        white = (z - self._mean) @ self._whiten
        self._alpha, amplitude = self._whiten @ white, white @ white / n
        # The likelihood fits the amplitude to all the runs, but only those near the edge matter.
        near = np.argsort(np.abs(y))[: max(8, n // 2)]
        self._amplitude = max(amplitude, np.mean((self._alpha**2 / precision)[near]), 1e-200)
        self.left_out = z - self._alpha / precision, np.sqrt(self._amplitude / precision)
        """Each run's mean and deviation, given all the others."""
        misses = np.minimum(self._alpha**2 / precision / self._amplitude, _WORST_MISS**2)
        self._misses = np.column_stack([misses, np.ones(n)])

    def warped(self, y: Floats) -> Floats:
        centre, log_width = self._parameters[_CENTRE:]
        z: Floats = np.arcsinh((y - centre) / math.exp(log_width))
        return z

    def unwarped(self, z: Floats) -> Floats:
        centre, log_width = self._parameters[_CENTRE:]
        y: Floats = centre + math.exp(log_width) * np.sinh(np.clip(z, -300, 300))
        return y

    def predicted(self, x: Floats, with_deviation: bool = True) -> tuple[Floats, Floats]:
        mean, explained, local = np.empty(len(x)), np.zeros(len(x)), np.ones(len(x))
        for first in range(0, len(x), step := _BLOCK_VALUES // len(self._x)):
            rows = slice(first, first + step)
            kernel, r = _kernel(self._parameters, x[rows], self._x)
            mean[rows] = self._mean + kernel @ self._alpha
            if with_deviation:
                white = kernel @ self._whiten
                explained[rows] = np.einsum("ij,ij->i", white, white)
                # Beside a cliff the fit is worse than it knows, as the nearest runs' misses show.
                r *= r
                r *= r
                local[rows] = np.divide(*(np.reciprocal(r + 1e-30) @ self._misses).T)
        prior = 1 + math.exp(self._parameters[_PLANE]) * (1 + (x * x).mean(axis=1))
        variance = np.maximum(prior - explained, 0) + self._nugget
        return mean, np.sqrt(self._amplitude * np.maximum(local, 1) * variance)

    @property
    def roughness(self) -> float:
        """The share of a typical run's doubt that is the nugget's, which no more runs remove."""
        return float(np.median(self._amplitude * self._nugget / self.left_out[1] ** 2))

    def covariance(self, x: Floats) -> Floats:
        """Between the scores at these points, up to a factor."""
        white = _kernel(self._parameters, x, self._x)[0] @ self._whiten
        own = _kernel(self._parameters, x, x)[0] + self._nugget * np.eye(len(x))
        covariance: Floats = own - white @ white.T
        return covariance
