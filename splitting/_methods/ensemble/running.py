"""Taking populations through their rounds, in the kernel or with NumPy functions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array, Bools, Floats
from splitting._kernels.ensembles.population import Flows, Grid, Population, Rounds
from splitting._methods.ensemble.tails import Tails, pairs, tail_law
from splitting._models.noise.driven import Driven, no_rows
from splitting._models.paths.dynamics import Steps
from splitting._models.paths.functions import wrong_shape
from splitting._models.paths.jumps import Jumps
from splitting._models.paths.path import Path
from splitting._models.paths.swallowed import watching
from splitting._models.paths.work import round_work

STEPS_AN_EVALUATION = 100  # so that one stands for about a path, as it does for the walks
_RANDOM_STARTS, _SLOW_STARTS = 1024, 128  # for each population; and if each takes a call of its own
_TAIL_WORK = 15  # for each normal of a child
# Between looks at Ctrl-C and the clock. A pilot is sampled then, so the period must be odd.
_ROUNDS_A_SLICE, _CHILDREN_A_SLICE = 7, 10**6
_MOST_FEATURES = 8


class Allocation(NamedTuple):
    """How many copies a cell gets. A pilot has no `price`, and gives each as many."""

    most: int
    """In one population."""
    price: float = 0.0
    """A cell gets its mass times its spread, over this."""
    safety: float = 1.0
    """It is kept for sure while its mass times its importance is the price over this."""
    copies: float = 0.0
    """That a pilot shares out."""
    fewest: float = 0.0
    floor: float = 0.0
    floor_share: float = 0.0
    """A pilot thins out mass under `floor`, or under this share of what it has found."""
    importance: float = 1.0
    """The value that is assumed for a start in a cell that is not known."""


@dataclass(frozen=True)
class Task:
    path: Path
    bound: float
    """The coordinate at which a path is in the event."""
    features: Callable[[Array], Array] | None
    is_timed: bool = False
    """Whether what is added up is the paths' duration, and not their hits."""
    only_in_target: bool = False
    """Whether that duration counts only the time in the target, which then ends no path."""
    times: tuple[float, ...] = ()
    """Readings of the clock, by each of which the hits are also counted."""
    start: Driven | None = None
    step: Driven | None = None
    """These two are there if the start and the step have tails that can be sampled."""
    tails: Tails = field(default_factory=Tails)

    @property
    def has_tail_steps(self) -> bool:
        return self.step is not None and self.tails.in_steps and self.tails.reach > 0

    @property
    def n_children(self) -> int:
        return 2 if self.has_tail_steps else self.path.dynamics.n_children

    @property
    def is_compiled(self) -> bool:
        return self.path.dynamics.compiled is not None and self.features is None

    @property
    def is_rare(self) -> bool:
        """Whether the gain comes from reaching the target, so that light particles add little."""
        return self.only_in_target or not self.is_timed

    @property
    def step_law(self) -> tuple[dict[str, float], Floats]:
        """The law of a step's tail children, in the form that the kernel takes."""
        assert self.step is not None
        return tail_law(self.step.width, self.tails.reach, self.tails.step_direction)

    def gains(self, population: Population) -> Floats:
        return population.durations if self.is_timed else population.hits

    def features_of(self, points: Floats) -> Floats:
        if self.features is None:
            return np.empty((len(points), 0))
        values = self.features(self.path.shown(points))
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) != len(points) or values.shape[1] > _MOST_FEATURES:
            raise wrong_shape("features", values, points, f"(n, k), with k up to {_MOST_FEATURES}")
        return np.ascontiguousarray(values, np.float64)

    def work(self, population: Population) -> float:
        n_calls = 0 if self.is_compiled else population.n_rounds
        work = round_work(population.n_children_made, self.path.start.dimension, n_calls)
        if self.step is None or not self.has_tail_steps:
            return work
        n_calls *= isinstance(self.path.dynamics, Steps)
        return (
            work
            + round_work(0, 0, n_calls)
            + _TAIL_WORK * self.step.width * population.n_children_made
        )

    def launch(
        self, grid: Grid, flows: Flows | None, rule: Allocation, n: int, rng: np.random.Generator
    ) -> Population:
        """Start `n` independent populations."""
        seeds, normals = (
            rng.integers(2**64, size=n, dtype=np.uint64),
            _kernels.simd.normals_address(),
        )
        population = Population(self, grid, flows, rule, seeds, normals)
        most = rule.most + grid.most
        points, weights = map(
            np.concatenate, zip(*(self._starts(most, rng) for _ in seeds), strict=True)
        )
        points = np.array(points, np.float64, order="C")
        population.start(points, weights, self._in_stop(points).view(np.uint8), rule.importance)
        self._select(population)
        return population

    def _in_stop(self, starts: Floats) -> Bools:
        """Return which starts lie in `stop`. A break must not end them unless it moves them."""
        dynamics, ends = self.path.dynamics, self.path.ends
        if not isinstance(dynamics, Jumps) or not len(dynamics.chain.breaks):
            return np.zeros(len(starts), bool)
        return ends.is_start_in_stop(starts) & self.path.outcomes(starts, self.bound, 0)[2]

    def _starts(self, most: int, rng: np.random.Generator) -> tuple[Array, Floats]:
        """Return the starts of one population, and their weights."""
        n = 1 if self.path.start.fixed else min(_RANDOM_STARTS, most // 2)
        if (start := self.start) is None or not self.tails.reach:
            return self.path.start.draw(n, rng), np.full(n, 1 / n)
        n = min(n, _SLOW_STARTS) if start.pattern is None else n
        normals, shares = pairs(n, start.width, self.tails.reach, self.tails.start_direction, rng)
        return start.loosely(no_rows(2 * n), normals, rng), shares / n

    def slices(self, population: Population, rng: np.random.Generator) -> Iterator[None]:
        """Pause now and then, until no particle is left."""
        rounds = Rounds(population, self.path, self.bound) if self.is_compiled else None
        while population.n:
            if population.n_rounds >= self.path.ends.max_steps:
                raise self.path.endless(population.points[0], population.n_rounds)
            if rounds is None:
                for _ in range(_ROUNDS_A_SLICE):
                    if population.n:
                        self._advance(population, rng)
                        self._select(population)
            else:
                with watching():
                    is_sound = rounds.run(_ROUNDS_A_SLICE, _CHILDREN_A_SLICE)
                if not is_sound:  # one of these two names the fault
                    self.path.dynamics.velocities(population.points, rng)
                    self._select(population)
            yield

    def _advance(self, population: Population, rng: np.random.Generator) -> None:
        # The kernel makes a diffusion's tail children itself.
        if not (self.step and self.has_tail_steps and isinstance(self.path.dynamics, Steps)):
            self.path.dynamics.advance(population, rng)
            return
        tails, points = self.tails, self.path.dynamics.held(population.points).repeat(2, axis=0)
        normals, shares = pairs(
            population.n, self.step.width, tails.reach, tails.step_direction, rng
        )
        moved = self.step.loosely(points, normals, rng)
        population.take(np.ascontiguousarray(moved, np.float64), shares)

    def _select(self, population: Population) -> None:
        if not len(points := population.new_points):
            nothing = np.empty(0, np.uint8)
            population.select(np.empty(0), nothing, nothing, np.empty((0, _MOST_FEATURES)))
            return
        step, parents = population.n_rounds, population.points
        coordinates, hits, going = self.path.outcomes(points, self.bound, step, parents)
        flags = hits.view(np.uint8), going.view(np.uint8)
        population.select(coordinates, *flags, self.features_of(points))
