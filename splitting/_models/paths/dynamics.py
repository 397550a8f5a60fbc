"""How a path moves: one step, for many states at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._kernels.ensembles.population import Population
from splitting._models.paths.ends import Ends
from splitting._models.paths.functions import StateFunction, like_points
from splitting._models.paths.swallowed import watching
from splitting._models.paths.work import COMPILED_STEP

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Dynamics as PathKernel

STEP, PEAK, COORDINATE, POINT = 0, 2, 3, 4
"""The columns of a path in a kernel, as in euler.pxi."""


class CompiledSde(NamedTuple):
    """The compiled functions of a diffusion."""

    drift: Any
    noise: Any
    """This is None if the noise is constant."""
    matrix: Floats
    """The noise if it is constant, and otherwise an array of its shape."""
    is_diagonal: bool
    """Whether the matrix is one column of scales, each with a normal of its own."""
    dt: float


class Compiled(NamedTuple):
    """The compiled form of some dynamics, for the kernels that need no Python."""

    kernel: Callable[[Ends], "PathKernel"]
    """This makes the kernel that moves whole paths. Each thread needs its own."""
    first_budget: int
    """A number of steps that surely takes that kernel well under a second."""
    sde: CompiledSde | None = None
    step_work: float = COMPILED_STEP
    is_of_formulas: bool = False

    def step(self, points: Array, ends: Ends, rng: np.random.Generator) -> Floats:
        """Take one step in the kernel, and leave it to the caller to judge the result."""
        kernel, rows = self.kernel(ends), np.zeros((len(points), POINT + points.shape[1]))
        rows[:, POINT:] = points
        with watching():
            kernel.launch(rows, int(rng.bit_generator.random_raw()), 0)
            kernel.advance(rows, -math.inf, math.inf, 1, math.inf, 2**62)
        return rows[:, POINT:]


class Dynamics(ABC):
    """A *point* is a state, followed by `n_extras` numbers that a whole path keeps beside it."""

    n_extras = 0
    n_temporaries = 0
    """The numbers that a step handles for each path besides its point, for the count of work."""
    n_children = 1
    """The particles that the ensemble makes from each in a step."""
    is_exhaustive = False
    """Whether two particles at one state would have just the same children."""
    compiled: Compiled | None = None
    advice = ""
    """The likely cause of a path that fails."""

    @abstractmethod
    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Array:
        """Return the points one step later, for paths that have taken `n_steps`."""

    def clock_at(self, times: Floats) -> Floats:
        """Return what a path's clock reads at these times. Here it counts the steps."""
        return np.floor(times)

    def with_ends(self, ends: Ends) -> "Dynamics":
        """Return the dynamics for a path with other ends."""
        return self

    @property
    def n_noises(self) -> int:
        """The normals that the ensemble draws for one step."""
        return 0

    def held(self, points: Array) -> Array:
        """Return the points in the type that `step` takes."""
        return np.asarray(points, np.float64)

    def typed(self, states: Array) -> Array:
        """Return the states in the type that the user's functions get."""
        return self.held(states)

    def has_ended(self, points: Array) -> Array | None:
        """Return which paths `step` has ended, or None if it never ends any."""
        return None

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        """Make the children of an ensemble's particles."""
        population.take(self.neighbours(population.points, rng))

    def neighbours(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return one state that each of these may get to in a step."""
        return np.ascontiguousarray(self.step(self.held(states), rng), np.float64)

    def velocities(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return the mean change in a unit of time, or a draw with that mean."""
        return self.neighbours(states, rng) - states

    def waits(self, states: Floats) -> Floats:
        """Return the mean time that a path spends at each state."""
        return np.ones(len(states))

    def undefined_at(self, state: Array) -> str | None:
        """Say which function has no value at the last finite state of a path, if that is known."""
        return None

    def failure(
        self, ends: Ends, step: float, point: Array, coordinate: float, before: Array | None = None
    ) -> ValueError:
        """Return the error for a path that failed at `point`, which it got to from `before`."""
        where = f"at step {step:,.0f}, at the point {ends.view.text(point)}"
        if not all(map(math.isfinite, point)):
            cause = None
            if before is not None and all(map(math.isfinite, before)):
                where = f"at step {step:,.0f}, from the point {ends.view.text(before)}"
                cause = self.undefined_at(before)
            return ValueError(f"a path became NaN or infinite {where}. {cause or self.advice}")
        if math.isnan(coordinate):
            return ValueError(f"the coordinate is NaN {where}")
        return ValueError(
            f"a path had still not stopped {where}, with coordinate {coordinate:g}. It may be "
            f"trapped between lower={ends.lower:g} and upper={ends.upper:g}, or drift away for "
            "ever. Move those, give stop= or a horizon, or raise max_steps."
        )


class Steps(Dynamics):
    """A user's own step. With `is_whole` it is given integers, for as long as the states are."""

    advice = "The likely cause is an overflow or a division by zero in step."

    def __init__(self, function: StateFunction, is_whole: bool) -> None:
        self._function, self._is_whole = function, is_whole

    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Array:
        return like_points("step", self._function(points, rng), points)

    def held(self, points: Array) -> Array:
        is_whole = self._is_whole and (np.abs(points) < 2**53).all() and not (points % 1).any()
        return points.astype(np.int64 if is_whole else np.float64)
