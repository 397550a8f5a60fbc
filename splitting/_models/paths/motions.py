"""How each path model moves a whole population on by one step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._kernels.ensembles.population import Population
from splitting._models.paths.chain import Chain
from splitting._models.paths.ends import Ends
from splitting._models.paths.start import Start
from splitting._models.paths.stops import Stops
from splitting._models.paths.stored import StoredPaths


class Compiled(NamedTuple):
    """What the kernel needs to make whole rounds by itself."""

    field: Any = None
    """The rates, or the drift."""
    changes: Floats | None = None
    noise: Any = None
    matrix: Floats | None = None
    """The noise, or its shape if that is a function."""
    dt: float = 0.0
    well: tuple[float, float] | None = None


class Motion(ABC):
    """Time is counted in steps, but for a chain with rates."""

    n_children = 1
    is_exhaustive = False
    """Whether two particles at one point would have just the same children."""
    home: Floats | None = None
    compiled: Compiled | None = None

    def __init__(self, start: Start, ends: Ends, stops: Stops) -> None:
        self.start, self.ends, self.stops, self.horizon = start, ends, stops, stops.horizon

    @cached_property
    def n_noises(self) -> int:
        return 0

    def typed(self, points: Floats) -> Array:
        """As the user's functions get them."""
        return points

    def outcomes(
        self, points: Floats, bound: float, n_steps: int, parents: Floats | None = None
    ) -> tuple[Floats, Bools, Bools]:
        """See `Ends.outcomes`. `parents` are the points a step earlier, for an error to show."""
        if not math.isfinite(points.sum()) and (bad := ~np.isfinite(points).all(axis=1)).any():
            i = int(bad.argmax())
            before = None if parents is None else parents[i * len(parents) // len(points)]
            raise self.stops.failure(n_steps, points[i], math.nan, before)
        return self.ends.outcomes(self.typed(points), bound, are_starts=not n_steps)

    def endless(self, point: Floats, n_steps: int) -> ValueError:
        return self.stops.failure(n_steps, point, self.ends.coordinates(self.typed(point[None]))[0])

    @abstractmethod
    def advance(self, population: Population, rng: np.random.Generator) -> None: ...

    @abstractmethod
    def neighbours(self, points: Floats, rng: np.random.Generator) -> Floats:
        """One point that each may get to in a step."""

    def velocities(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The mean change in a unit of time, or a draw with that mean."""
        return self.neighbours(points, rng) - points

    def waits(self, points: Floats) -> Floats:
        """The mean time that is spent at each."""
        return np.ones(len(points))


class Steps(Motion):
    def __init__(self, paths: StoredPaths, ends: Ends) -> None:
        super().__init__(paths.start, ends, paths.stops)
        self._paths = paths

    def typed(self, points: Floats) -> Array:
        return self._paths.typed(points)

    def neighbours(self, points: Floats, rng: np.random.Generator) -> Floats:
        return np.ascontiguousarray(self._paths.step(self.typed(points), rng), np.float64)

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        population.take(self.neighbours(population.points, rng))


class Jumps(Motion):
    def __init__(self, chain: Chain, start: Start, stops: Stops, home: Floats | None) -> None:
        super().__init__(start, chain.ends, stops)
        self.chain, self.home, self.horizon = chain, home, chain.horizon
        self.n_children, self.is_exhaustive = len(chain.changes), chain.horizon == math.inf
        self.compiled = Compiled(chain.kernel_rates, chain.changes) if chain.is_compiled else None

    def typed(self, points: Floats) -> Array:
        return self.chain.typed(points)

    def outcomes(
        self, points: Floats, bound: float, n_steps: int, parents: Floats | None = None
    ) -> tuple[Floats, Bools, Bools]:
        """The points are finite, since the start and the changes are."""
        return self.ends.outcomes(points, bound, are_starts=not n_steps)

    def endless(self, point: Floats, n_steps: int) -> ValueError:
        return self.stops.failure(n_steps, np.append(point, [0, 0]), 0)

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        population.jump(self.chain.rates(population.points), self.chain.changes)

    def neighbours(self, points: Floats, rng: np.random.Generator) -> Floats:
        possible = self.chain.rates(points) > 0
        chosen = (possible * rng.random(possible.shape)).argmax(axis=1)
        moved: Floats = points + self.chain.changes[chosen] * possible.any(axis=1, keepdims=True)
        return moved

    def velocities(self, points: Floats, rng: np.random.Generator) -> Floats:
        return self.chain.rates(points) @ self.chain.changes

    def waits(self, points: Floats) -> Floats:
        totals = self.chain.rates(points).sum(axis=1)
        waits: Floats = (totals > 0) / np.where(totals > 0, totals, 1)
        return waits


class Euler(Motion):
    """`noise` gives a row of scales or a matrix, for each point or for all."""

    n_children = 2

    def __init__(
        self,
        paths: StoredPaths,
        ends: Ends,
        drift: Callable[[Floats], Array],
        noise: Callable[[Floats], Array],
        dt: float,
        compiled: Compiled | None,
    ) -> None:
        super().__init__(paths.start, ends, paths.stops)
        self._step, self._drift, self._noise, self._dt = paths.step, drift, noise, dt
        self.compiled = compiled

    @cached_property
    def n_noises(self) -> int:
        """The normals that one step takes."""
        d, trial = self.start.dimension, self._noise(self.start.examples().astype(float))
        return d if trial.ndim < 3 else int(trial.shape[2])

    def advance(self, population: Population, rng: np.random.Generator) -> None:
        points = population.points
        drift, noise = self._drift(points), self._noise(points)
        if noise.ndim < 3:  # the kernel takes independent scales as one column
            noise = np.broadcast_to(noise, (len(noise), points.shape[1]))[:, :, None]
        arrays = [np.ascontiguousarray(each, np.float64) for each in (drift, noise)]
        population.diffuse(arrays[0], arrays[1], self._dt)

    def neighbours(self, points: Floats, rng: np.random.Generator) -> Floats:
        return np.ascontiguousarray(self._step(points, rng), np.float64)

    def velocities(self, points: Floats, rng: np.random.Generator) -> Floats:
        return self._drift(points) * self._dt
