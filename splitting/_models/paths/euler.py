"""This module steps a diffusion by the Euler-Maruyama scheme."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.diagnostics import diagnostic
from splitting._basics.types import Array, Floats
from splitting._kernels.ensembles.population import Population
from splitting._models.paths.dynamics import Compiled, Dynamics
from splitting._models.paths.ends import Ends, duration
from splitting._models.paths.functions import like_points, wrong_shape

_RUNAWAY = 1e20  # a path that got this far has diverged, and a NaN there is only the last symptom
_MAX_STEPS = {False: 10**5, True: 10**7}  # by whether the functions are compiled
_NO_ENDS = Ends(None, None, None, -math.inf, math.inf)


def _steps_by(times: Any, dt: float) -> Any:
    """Return how many whole steps of `dt` fit in each time, allowing for rounding."""
    return np.floor(times / dt * (1 + 1e-12))  # 0.3 / 0.1 is a little under 3


def in_steps(ends: Ends, horizon: object, dt: float, max_steps: object, compiled: bool) -> Ends:
    """Return the ends with a limit on the steps, and a horizon converted from time to steps.

    `horizon` and `max_steps` are the user's, and may be None. `compiled` says whether the model's
    functions are compiled, which raises the default limit.
    """
    time = duration(horizon)
    ends = ends.limited(float(_steps_by(time, dt)), max_steps, _MAX_STEPS[compiled])
    if time and not ends.horizon:
        return replace(ends, no_steps=diagnostic("no-steps", horizon=time, dt=dt))
    return ends


class Euler(Dynamics):
    """These dynamics take Euler-Maruyama steps of length `dt`.

    `noise` is a function, d scales or a (d, m) matrix. A noise function is called on `starts`, a
    few examples of the first state, to learn its shape. `compiled` is the same step as a kernel, or
    None if the functions are in Python.
    """

    n_children = 2  # an antithetic pair, whose noises are opposite

    def __init__(
        self,
        drift: Callable[[Array], Array],
        noise: Any,
        dt: float,
        starts: Array,
        compiled: Compiled | None = None,
    ) -> None:
        self._drift, self._noise, self._dt, self._starts = drift, noise, dt, starts
        self.compiled = compiled
        self.advice = (
            f"The likely cause is that dt={dt:g} is too large, so that the Euler-Maruyama scheme "
            "is unstable; otherwise, that the drift or the noise is not defined where the path "
            "went."
        )

    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Array:
        if self.compiled is not None:
            return self.compiled.step(points, _NO_ENDS, rng)
        normals = np.empty((len(points), self.n_noises))
        _kernels.simd.fill_normals(normals.reshape(-1), int(rng.bit_generator.random_raw()))
        return self.driven(points, normals)

    def clock_at(self, times: Floats) -> Floats:
        """Convert times to the numbers of whole steps of `dt` that fit in them."""
        return np.asarray(_steps_by(times, self._dt))

    def driven(self, points: Array, normals: Floats) -> Array:
        """Return the points after a step whose noise is made from these normals."""
        drift, noise = self._drift_at(points), self._noise_at(points)
        # NumPy need not warn, since the caller raises a clearer error for a path that overflows.
        with np.errstate(over="ignore", invalid="ignore"):
            kicks = np.einsum("ndm,nm->nd", noise, normals) if noise.ndim == 3 else noise * normals
            moved: Array = (points + kicks * math.sqrt(self._dt)) + drift * self._dt
        return moved

    @cached_property
    def n_noises(self) -> int:
        """The number of Brownian motions, and so of standard normals in one step."""
        noise = self._noise_at(self._starts)
        return int(noise.shape[2] if noise.ndim == 3 else self._starts.shape[1])

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        """Give each of an ensemble's particles two children, by steps with opposite noises."""
        states = population.points
        drift, noise = self._drift_at(states), self._noise_at(states)
        if noise.ndim < 3:  # the kernel takes independent scales as one column
            noise = np.broadcast_to(noise, (len(noise), states.shape[1]))[:, :, None]
        drift, noise = (np.ascontiguousarray(each, np.float64) for each in (drift, noise))
        population.diffuse(drift, noise, self._dt)

    def velocities(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return each state's mean change in one step, which is its drift times `dt`."""
        return self._drift_at(states) * self._dt

    def undefined_at(self, state: Array) -> str | None:
        """Return a message that says that the noise or the drift is NaN at a state.

        Return None if neither is, or if the state is so large that the path had diverged already.
        """
        for name, function in ("noise", self._noise_at), ("drift", self._drift_at):
            with np.errstate(all="ignore"):
                is_nan = np.isnan(function(np.array([state], np.float64))).any()
            if is_nan and np.abs(state).max() < _RUNAWAY:
                return (
                    f"The {name} is NaN there. However small dt is, a step can leave the range in "
                    "which a function is defined. Clip its argument, as in "
                    "np.sqrt(np.maximum(v, 0)), or end such paths with stop=."
                )
        return None

    def _drift_at(self, states: Array) -> Array:
        """Return the (n, d) drifts, calling the function on a copy that it may overwrite."""
        return like_points("drift", self._drift(states.copy()), states)

    def _noise_at(self, states: Array) -> Array:
        """Return the noise as rows of scales or as matrices: one for each state, or one for all."""
        if not callable(self._noise):
            return np.asarray(self._noise)[None]
        noise: Array = self._noise(states.copy())
        if noise.shape in ((), (len(states),), (len(states), 1)):
            return noise.reshape(-1, 1)
        if noise.ndim > 3 or noise.shape[:2] != states.shape:
            raise wrong_shape("noise", noise, states, "(n,), (n, d) or (n, d, m)")
        return noise
