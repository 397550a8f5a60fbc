"""This module takes populations through their rounds, in the kernel or with NumPy functions.

In a *round*, each particle takes one step, which gives it one or more children. The children are
then resampled within their cells.
"""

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

# This many steps count as one evaluation, which then stands for about a path, as for the walks.
STEPS_AN_EVALUATION = 100
# A population draws this many random starts, or the second number if each takes a call of its own.
_RANDOM_STARTS, _SLOW_STARTS = 1024, 128
_TAIL_WORK = 15  # With tail children, each normal variate of a child adds this much work.
# A slice is the work between checks for Ctrl-C and of the clock. A pilot's states are sampled after
# each slice, so the number of rounds is odd, lest a chain of period 2 show only half its states.
_ROUNDS_A_SLICE, _CHILDREN_A_SLICE = 7, 10**6
_MOST_FEATURES = 8


class Allocation(NamedTuple):
    """This is the rule for how many copies each cell gets when a population is resampled.

    A pilot has no `price`, and gives all cells the same number. A final run gives more copies to
    the cells whose steps add more variance.
    """

    most: int
    """One population has at most about this many copies."""
    price: float = 0.0
    """A cell's number of copies is its mass times its spread, divided by this."""
    safety: float = 1.0
    """A cell is sure to keep a copy while `safety * mass * importance` is at least the price."""
    copies: float = 0.0
    """A pilot shares out this many copies among the occupied cells, and at least `fewest` each."""
    fewest: float = 0.0
    floor: float = 0.0
    floor_share: float = 0.0
    """A pilot thins out cells whose mass is under `floor`, or under this share of its hits."""
    importance: float = 1.0
    """This importance is assumed for a start in a cell that no pilot has seen."""


@dataclass(frozen=True)
class Task:
    """A task describes the paths that a population follows, and the *gain* that it adds up.

    The gain is the weight that hits the target, or else the paths' weighted duration.
    """

    path: Path
    bound: float
    """A path is in the event once its coordinate reaches this."""
    features: Callable[[Array], Array] | None
    is_timed: bool = False
    """This says whether the gain is the paths' duration, and not their hits."""
    only_in_target: bool = False
    """This says whether the duration counts only time in the target, which then ends no path."""
    times: tuple[float, ...] = ()
    """The hits are also counted by each of these readings of the clock."""
    start: Driven | None = None
    step: Driven | None = None
    """`start` and `step` are functions of their noise, or None if their tails cannot be sampled."""
    tails: Tails = field(default_factory=Tails)

    @property
    def has_tail_steps(self) -> bool:
        """Return whether each particle gets a second child from the step's tail. See `tails`."""
        return self.step is not None and self.tails.in_steps and self.tails.reach > 0

    @property
    def n_children(self) -> int:
        """Return how many children each particle gets in one round."""
        return 2 if self.has_tail_steps else self.path.dynamics.n_children

    @property
    def is_compiled(self) -> bool:
        """Return whether whole rounds can run in the kernel, with no call of a Python function."""
        return self.path.dynamics.compiled is not None and self.features is None

    @property
    def is_rare(self) -> bool:
        """Return whether the gain needs the target, so that light particles add little to it."""
        return self.only_in_target or not self.is_timed

    @property
    def step_law(self) -> tuple[dict[str, float], Floats]:
        """Return the law of a step's tail children, in the form that the kernel takes."""
        assert self.step is not None
        return tail_law(self.step.width, self.tails.reach, self.tails.step_direction)

    def gains(self, population: Population) -> Floats:
        """Return the gain so far of each of the populations that run together in `population`."""
        return population.durations if self.is_timed else population.hits

    def features_of(self, points: Floats) -> Floats:
        """Return the user's features, if any, with a row for each point."""
        if self.features is None:
            return np.empty((len(points), 0))
        values = self.features(self.path.shown(points))
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) != len(points) or values.shape[1] > _MOST_FEATURES:
            raise wrong_shape("features", values, points, f"(n, k), with k up to {_MOST_FEATURES}")
        return np.ascontiguousarray(values, np.float64)

    def work(self, population: Population) -> float:
        """Return the work that the population has taken so far, in about nanoseconds."""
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
        """Start `n` independent populations, which run together as one `Population`.

        A pilot passes `flows`, in which the moves between cells are recorded.
        """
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
        """Return which starts lie in `stop`, for a chain whose rates change at breaks.

        A break must not end the path of such a start unless the break moves it.
        """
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
        """Run the population until no particle is left, and yield after every few rounds."""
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
                if not is_sound:  # Repeat the calls in Python, where the faulty one will raise.
                    self.path.dynamics.velocities(population.points, rng)
                    self._select(population)
            yield

    def _advance(self, population: Population, rng: np.random.Generator) -> None:
        """Give each particle its children, by one step of the model."""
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
        """Remove the children that have hit or ended, and resample the rest in their cells."""
        if not len(points := population.new_points):
            nothing = np.empty(0, np.uint8)
            population.select(np.empty(0), nothing, nothing, np.empty((0, _MOST_FEATURES)))
            return
        step, parents = population.n_rounds, population.points
        coordinates, hits, going = self.path.outcomes(points, self.bound, step, parents)
        flags = hits.view(np.uint8), going.view(np.uint8)
        population.select(coordinates, *flags, self.features_of(points))
