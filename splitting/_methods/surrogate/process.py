"""Fit a warped Gaussian process, and predict with it.

The kernel is Matérn 5/2 with a length scale for each input, plus a linear term (the *plane*) and
white noise (the *nugget*). The process models `asinh((y - centre) / width)`. With the centre and
the width free, that warp is anything from `y` itself to its logarithm. They and the kernel's
parameters maximise the marginal likelihood.
"""

import math

import numpy as np
import scipy

from splitting._basics.types import Bools, Floats
from splitting._runtime.budget import check_time

# The parameter vector holds the logs of the lengths, and then these four, whose starting values and
# bounds follow. All but the centre are logarithms.
_PLANE, _NUGGET, _CENTRE, _WIDTH = range(-4, 0)
_START = 0.0, -10.0, 0.0, 1.0
# `y` has a typical size of 1. A narrower warp would gain likelihood by closing in on one score.
_BOUNDS = [(-8.0, 6.0), (-20.0, 0.0), (-20.0, 20.0), (-3.0, 3.0)]
_LENGTH_BOUNDS = -2.0, 7.0
# This is the precision of a normal prior on each log-length, so that a few runs cannot dismiss an
# input.
_LENGTH_PRIOR = 0.25
_ITERATIONS = 30  # each fit starts from the last, so the search goes on from round to round
_BLOCK_VALUES = 2**16  # kernel values computed at a time, so that they stay in the cache
# With a smaller share of distinct scores, the warp is fixed at its widest. Probes along inputs that
# have no effect make fewer ties than that.
_DISTINCT_SHARE = 0.7
# These are the least log-length and log-nugget for a score with steps. A length of 4.5 standard
# deviations cannot follow single steps.
_STEP_LENGTH, _STEP_NUGGET = 1.5, -7.0
# A leave-one-out error is capped at this many deviations, so that one wild run does not make its
# whole side of the space uncertain.
_WORST_MISS = 10
# the deviance of parameters for which the process cannot be computed
_UNFIT = 1e9


def first_parameters(dimension: int) -> Floats:
    """Return the default parameter vector, from which a first fit starts."""
    return np.array([*[_usual_log_length(dimension)] * dimension, *_START])


def _usual_log_length(dimension: int) -> float:
    """Return the prior mean of each log-length, which grows with the dimension."""
    return math.log(3 * math.sqrt(dimension))


def _distances(a: Floats, b: Floats) -> Floats:
    """Return the Euclidean distance from each row of `a` to each row of `b`."""
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    distances: Floats = np.sqrt(np.abs(squares, out=squares), out=squares)
    return distances


def _scaled(parameters: Floats, x: Floats) -> Floats:
    """Divide each coordinate by its length scale, with the Matérn kernel's factor of root 5."""
    scaled: Floats = x * (math.sqrt(5) * np.exp(-parameters[:_PLANE]))
    return scaled


def _plane(parameters: Floats, a: Floats, b: Floats) -> Floats:
    """Return the kernel's linear and constant term, between the rows of `a` and of `b`."""
    weight = math.exp(parameters[_PLANE])
    plane: Floats = a @ (weight / a.shape[1] * b.T) + weight
    return plane


def _kernel(parameters: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the kernel without its nugget between the rows, and their scaled distances."""
    r = _distances(_scaled(parameters, a), _scaled(parameters, b))
    kernel = r / 3  # in place, since this is most of the method's time
    kernel += 1
    kernel *= r
    kernel += 1
    kernel *= np.exp(-r)
    kernel += _plane(parameters, a, b)
    return kernel, r


def _deviance(parameters: Floats, x: Floats, y: Floats) -> tuple[float, Floats]:
    """Return minus twice the log-posterior of the parameters, and its gradient.

    The kernel's amplitude is profiled out: it takes its best value for these parameters.
    """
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
    """Return the bounds on each parameter, which are tighter if the scores `y` have ties.

    Ties reward a fit that closes in on them, and such a fit predicts nothing between the runs.
    """
    lengths, others = _LENGTH_BOUNDS, list(_BOUNDS)
    if len(np.unique(y)) < _DISTINCT_SHARE * len(y):
        others[_WIDTH] = _BOUNDS[_WIDTH][1], _BOUNDS[_WIDTH][1]
    values, counts = np.unique(y[may_tie], return_counts=True)
    edge = int(values.searchsorted(0, "right"))
    # The score has steps at the edge, so treat it as a smooth slope plus noise.
    if counts[max(0, edge - 1) : edge + 1].max(initial=0) > 2:
        lengths, others[_NUGGET] = (_STEP_LENGTH, lengths[1]), (_STEP_NUGGET, 0)
    return [lengths] * dimension + others


def optimised(start: Floats, x: Floats, y: Floats, may_tie: Bools) -> tuple[float, Floats]:
    """Optimise the parameters from `start`; return the least deviance found, and its parameters.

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
    """This is the Gaussian process with the given parameters, conditioned on the runs `x`, `y`.

    Its means and deviations are in warped units. The event begins at `y = 0`.
    """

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
        """This holds each run's leave-one-out mean and deviation: given all the other runs."""
        misses = np.minimum(self._alpha**2 / precision / self._amplitude, _WORST_MISS**2)
        self._misses = np.column_stack([misses, np.ones(n)])

    def warped(self, y: Floats) -> Floats:
        """Convert scaled scores `y` to the warped units that the process models."""
        centre, log_width = self._parameters[_CENTRE:]
        z: Floats = np.arcsinh((y - centre) / math.exp(log_width))
        return z

    def unwarped(self, z: Floats) -> Floats:
        """Convert warped values back to scaled scores. This undoes `warped`."""
        centre, log_width = self._parameters[_CENTRE:]
        y: Floats = centre + math.exp(log_width) * np.sinh(np.clip(z, -300, 300))
        return y

    def predicted(self, x: Floats, with_deviation: bool = True) -> tuple[Floats, Floats]:
        """Return the predictive mean and standard deviation at each row of `x`.

        Without `with_deviation` the call is quicker, and the second array is meaningless.
        """
        mean, explained, local = np.empty(len(x)), np.zeros(len(x)), np.ones(len(x))
        for first in range(0, len(x), step := _BLOCK_VALUES // len(self._x)):
            rows = slice(first, first + step)
            kernel, r = _kernel(self._parameters, x[rows], self._x)
            mean[rows] = self._mean + kernel @ self._alpha
            if with_deviation:
                white = kernel @ self._whiten
                explained[rows] = np.einsum("ij,ij->i", white, white)
                # Beside a cliff the process understates its error, so its variance is scaled up by
                # the leave-one-out errors of the nearest runs.
                r *= r
                r *= r
                local[rows] = np.divide(*(np.reciprocal(r + 1e-30) @ self._misses).T)
        prior = 1 + math.exp(self._parameters[_PLANE]) * (1 + (x * x).mean(axis=1))
        variance = np.maximum(prior - explained, 0) + self._nugget
        return mean, np.sqrt(self._amplitude * np.maximum(local, 1) * variance)

    @property
    def roughness(self) -> float:
        """Return the nugget's share of a typical run's variance, which more runs cannot remove."""
        return float(np.median(self._amplitude * self._nugget / self.left_out[1] ** 2))

    def covariance(self, x: Floats) -> Floats:
        """Return the posterior covariance of the scores at these points, up to a factor."""
        white = _kernel(self._parameters, x, self._x)[0] @ self._whiten
        own = _kernel(self._parameters, x, x)[0] + self._nugget * np.eye(len(x))
        covariance: Floats = own - white @ white.T
        return covariance
