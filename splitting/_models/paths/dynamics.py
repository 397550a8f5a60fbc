"""The `Dynamics` of a path move many states on by one step."""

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
"""These are the columns of a path's row in a kernel. They must agree with euler.pxi."""


class CompiledSde(NamedTuple):
    """This holds the parts of a compiled diffusion, in the form that the kernels read."""

    drift: Any
    noise: Any
    """The compiled noise function, or None if the noise is constant."""
    matrix: Floats
    """The noise if it is constant, and otherwise an array of its shape."""
    is_diagonal: bool
    """Whether the matrix is one column of scales, each with a normal of its own."""
    dt: float


class Compiled(NamedTuple):
    """This describes the compiled form of some dynamics, which kernels run without Python."""

    kernel: Callable[[Ends], "PathKernel"]
    """This makes the kernel that moves whole paths. Each thread needs its own."""
    first_budget: int
    """The steps to allow the kernel in its first call, which must take well under a second."""
    sde: CompiledSde | None = None
    step_work: float = COMPILED_STEP
    """The rough cost of one step, in nanoseconds. See `work`."""
    is_of_formulas: bool = False

    def step(self, points: Array, ends: Ends, rng: np.random.Generator) -> Floats:
        """Return the points after one step in the kernel, without checking them for failures."""
        kernel, rows = self.kernel(ends), np.zeros((len(points), POINT + points.shape[1]))
        rows[:, POINT:] = points
        with watching():
            kernel.launch(rows, int(rng.bit_generator.random_raw()), 0)
            kernel.advance(rows, -math.inf, math.inf, 1, math.inf, 2**62)
        return rows[:, POINT:]


class Dynamics(ABC):
    """This is the interface to a path's law of motion, for whole paths and for the ensemble.

    A *point* is a state, followed by `n_extras` numbers that a whole path carries along.
    """

    n_extras = 0
    n_temporaries = 0
    """How many numbers a step handles for each path besides its point, for the count of work."""
    n_children = 1
    """How many children the ensemble makes from each particle in a step."""
    is_exhaustive = False
    """Whether two particles at one state have identical children, so that they can be merged."""
    compiled: Compiled | None = None
    advice = ""
    """The sentence that gives the likely cause in the error for a path that fails."""

    @abstractmethod
    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Array:
        """Return the points one step later, for paths that have taken `n_steps`."""

    def clock_at(self, times: Floats) -> Floats:
        """Convert times to readings of a path's clock, which by default counts whole steps."""
        return np.floor(times)

    def with_ends(self, ends: Ends) -> "Dynamics":
        """Return the dynamics for a path with other ends."""
        return self

    @property
    def n_noises(self) -> int:
        """The number of standard normals that the ensemble draws for one step."""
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
        """Make the children of an ensemble's particles, which are their states a step later."""
        population.take(self.neighbours(population.points, rng))

    def neighbours(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return, for each state, one random state that it can reach in a step."""
        return np.ascontiguousarray(self.step(self.held(states), rng), np.float64)

    def velocities(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Return each state's mean change in one unit of the clock, or a draw with that mean."""
        return self.neighbours(states, rng) - states

    def waits(self, states: Floats) -> Floats:
        """Return the mean time that a path spends at each state."""
        return np.ones(len(states))

    def undefined_at(self, state: Array) -> str | None:
        """Return a sentence that names the function that is NaN at a state, or None if unknown."""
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
            "ever. Move lower or upper, give stop= or a horizon, or raise max_steps."
        )


class Steps(Dynamics):
    """These dynamics call a user's step function.

    With `is_whole`, the function is given integer arrays for as long as the states stay whole.
    """

    advice = "The likely cause is an overflow or a division by zero in step."

    def __init__(self, function: StateFunction, is_whole: bool) -> None:
        self._function, self._is_whole = function, is_whole

    def step(self, points: Array, rng: np.random.Generator, n_steps: int = 0) -> Array:
        return like_points("step", self._function(points, rng), points)

    def held(self, points: Array) -> Array:
        """Return a copy of the points: as integers if `is_whole` and all are whole, else floats."""
        is_whole = self._is_whole and (np.abs(points) < 2**53).all() and not (points % 1).any()
        return points.astype(np.int64 if is_whole else np.float64)
