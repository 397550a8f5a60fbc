"""A user's own stochastic differential equation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.checks import positive_number, real_number, whole_number
from splitting._basics.diagnostics import diagnostic
from splitting._basics.labels import aligned
from splitting._basics.types import Array, Floats
from splitting._models.paths.base import PathModel
from splitting._models.paths.compiled import CompiledFunction, is_compiled
from splitting._models.paths.ends import ONE_WITHOUT_TARGET, ZERO_WITHOUT_STOP, Ends
from splitting._models.paths.functions import StateFunction, like_points, wrong_shape
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.motions import Compiled, Euler, Motion
from splitting._models.paths.replayed import ReplayedPaths
from splitting._models.paths.start import Start
from splitting._models.paths.stops import Stops
from splitting._models.paths.stored import StoredPaths

_RUNAWAY = 1e20  # a path that got this far has diverged, and a NaN there is only the last symptom


def timed_stops(ends: Ends, horizon: object, dt: float, max_steps: object, compiled: bool) -> Stops:
    duration = math.inf if horizon is None else real_number("horizon", horizon)
    if duration < 0:
        raise ValueError(f"horizon must not be negative, but is {duration:g}")
    # 0.3 / 0.1 is a little under 3.
    last = float(np.floor(duration / dt * (1 + 1e-12)))
    advice = (
        f"The likely cause is that dt={dt:g} is too large, so that the Euler-Maruyama scheme is "
        "unstable; otherwise, that the drift or the noise is not defined where the path went."
    )
    stops = Stops.parse(ends, last, max_steps, 10**7 if compiled else 10**5, advice)
    if duration and not last:
        return replace(stops, no_steps=diagnostic("no-steps", horizon=duration, dt=dt))
    return stops


class DiffusionModel(PathModel):
    """The equation ``dU = drift(U) dt + noise(U) dW``, stepped by Euler-Maruyama.

    A path ends, and is scored, as for `MarkovModel`. The probability is that of the discrete
    scheme, not of its limit.

    Parameters
    ----------
    drift : callable
        Takes (n, d) points and returns (n, d).
    noise : float, array or callable
        A scalar, d independent scales, or a (d, m) matrix. A function takes (n, d) points and
        returns one of those for each: (n,), (n, d) or (n, d, m).
    start : point, SciPy law, or callable
        ``start(n, rng)`` returns (n, d) starts.
    coordinate : callable, optional
        Takes (n, d) points and returns (n,).
    dt : float
        The time step.
    horizon : float, optional
        A path also stops at this time.
    lower, upper, target, stop, sampling, keep_paths
        As for `MarkovModel`.
    max_steps : int, optional
        A path that has not stopped by then is an error. Unless there is a horizon it is 100,000,
        or 10,000,000 with compiled functions.
    n_noises : int, optional
        The m of a compiled noise function. By default d.

    Notes
    -----
    The functions may instead all be compiled, as `scipy.LowLevelCallable` or Numba cfuncs. Paths
    then run wholly in a kernel, on `workers` threads. Each takes one point, must not change it,
    and may take a last ``void *user_data``::

        void drift(double *point, double *out)    /* writes d values */
        void noise(double *point, double *out)    /* d by m, by rows; starts as zeros */
        double coordinate(double *point)
        double target(double *point)              /* not 0 in B */
        double stop(double *point)                /* not 0 in A */

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.DiffusionModel(lambda u: -u, 0.3, 0.1, lambda u: u[:, 0], dt=0.1)
    >>> round(sp.probability(model, at_least=1, rng=0).log10_probability)
    -5
    """

    def __init__(
        self,
        drift: Any,
        noise: Any,
        start: Any,
        coordinate: Any = None,
        *,
        dt: float,
        lower: float = ZERO_WITHOUT_STOP,
        upper: float = ONE_WITHOUT_TARGET,
        target: Any = None,
        stop: Any = None,
        horizon: float | None = None,
        sampling: str = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
        n_noises: int | None = None,
    ) -> None:
        self._dt = dt = positive_number("dt", dt)
        first, compiled = (
            Start(start),
            any(map(is_compiled, (drift, noise, coordinate, target, stop))),
        )
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled)
        stops = timed_stops(ends, horizon, dt, max_steps, compiled)
        if n_noises is not None and not is_compiled(noise):
            raise ValueError("n_noises is only for a compiled noise; any other shows its own shape")
        if not (callable(noise) or is_compiled(noise)):
            noise = aligned(noise, "noise", rows=first.order)
            noise = _constant_noise(noise, first.dimension)
        paths: StoredPaths | ReplayedPaths
        self._compiled: Compiled | None = None
        if compiled:
            parts, dynamics = _callbacks(drift, noise, ends, first.dimension, n_noises, dt)
            noise = partial(_written_noise, parts.noise, parts.matrix) if parts.noise else noise
            self._compiled = parts
            self._euler = _EulerStep(partial(parts.field, width=first.dimension), noise, dt)
            stops = replace(stops, undefined_at=self._euler.undefined_at)
            paths = ReplayedPaths(dynamics, first, stops, 256, stop is not None)
        else:
            self.user_functions = tuple(
                f for f in (drift, noise, coordinate, stop, target) if f is not None
            )
            own = [StateFunction("drift", drift, first.order_of_results)]
            if callable(noise):
                own.append(noise := StateFunction("noise", noise, first.order_of_results))
            self._euler = _EulerStep(own[0], noise, dt)
            starts = first.examples().astype(np.float64)
            require_no_hidden_state(own, self._euler, ends, starts, stops.horizon)
            stops = replace(stops, undefined_at=self._euler.undefined_at)
            functions = self._euler, ends.coordinates
            paths = StoredPaths(*functions, first, stops, keep_paths, stop=ends.in_a)
        super().__init__(paths, ends, sampling, keep_paths)

    def motion(self) -> Motion:
        """Return its steps, as the ensemble takes them."""
        functions, paths = (self._euler.drift_at, self._euler.noise_at), self._paths.stored(False)
        return Euler(paths, self._ends, *functions, self._dt, self._compiled)

    def __repr__(self) -> str:
        return self._describe(f"dt={self._dt!r}")


def _constant_noise(noise: object, dimension: int) -> Floats:
    """As d scales or a (d, m) matrix."""
    array = np.asarray(noise)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"noise must be finite numbers or a function, not {noise!r}")
    if array.ndim == 0:
        return np.full(dimension, array, np.float64)
    if array.ndim > 2 or len(array) != dimension or not array.size:
        raise ValueError(
            f"the start has d={dimension} components, so noise must be a scalar or have shape "
            f"(d,) or (d, m), not {array.shape}"
        )
    return np.array(array, np.float64, order="C")


def _callbacks(
    drift: Any,
    noise: Any,
    ends: Ends,
    dimension: int,
    n_noises: int | None,
    dt: float,
) -> tuple[Compiled, Callable[[], Any]]:
    if isinstance(noise, np.ndarray):
        varying, matrix, diagonal = None, noise.reshape(dimension, -1), noise.ndim == 1
    else:
        varying, diagonal = CompiledFunction("noise", noise, "void", 2), False
        columns = dimension if n_noises is None else whole_number("n_noises", n_noises, 1, 10**6)
        matrix = np.zeros((dimension, columns))
    field = CompiledFunction("drift", drift, "void", 2)
    parts = Compiled(field, None, varying, matrix, dt)
    return parts, lambda: _kernels.simd.Callbacks(field, varying, ends, matrix, diagonal, dt)


def _written_noise(noise: CompiledFunction, like: Any, points: Array) -> Floats:
    """A compiled noise need not write its zeros."""
    return noise(points, like.size, 0).reshape(-1, *like.shape)


@dataclass(frozen=True)
class _EulerStep:
    drift: Callable[[Array], Any]
    noise: Any
    dt: float

    def __call__(self, points: Array, rng: np.random.Generator) -> Array:
        drift, noise = self.drift_at(points), self.noise_at(points)
        normals = np.empty((len(points), noise.shape[2] if noise.ndim == 3 else points.shape[1]))
        _kernels.simd.fill_normals(normals.reshape(-1), int(rng.bit_generator.random_raw()))
        # A path that overflows gets an error of its own.
        with np.errstate(over="ignore", invalid="ignore"):
            kicks = np.einsum("ndm,nm->nd", noise, normals) if noise.ndim == 3 else noise * normals
            moved: Array = (points + kicks * math.sqrt(self.dt)) + drift * self.dt
        return moved

    def drift_at(self, points: Array) -> Array:
        return like_points("drift", self.drift(points.copy()), points)

    def undefined_at(self, point: Array) -> str | None:
        """Say which of the two functions is NaN at a point, if either is."""
        for name, function in ("noise", self.noise_at), ("drift", self.drift_at):
            with np.errstate(all="ignore"):
                is_nan = np.isnan(function(np.array([point], np.float64))).any()
            if is_nan and np.abs(point).max() < _RUNAWAY:
                return (
                    f"The {name} is NaN there. However small dt is, a step can leave the range in "
                    "which a function is defined. Clip its argument, as in "
                    "np.sqrt(np.maximum(v, 0)), or end such paths with stop=."
                )
        return None

    def noise_at(self, points: Array) -> Array:
        if not callable(self.noise):
            return np.asarray(self.noise)[None]
        noise: Array = self.noise(points.copy())
        if noise.shape in ((), (len(points),), (len(points), 1)):
            return noise.reshape(-1, 1)
        if noise.ndim > 3 or noise.shape[:2] != points.shape:
            raise wrong_shape("noise", noise, points, "(n,), (n, d) or (n, d, m)")
        return noise
