"""A `Path` is the description of a path model that every method works from."""

import math
from dataclasses import dataclass

import numpy as np

from splitting._basics.types import Array, Bools, Floats
from splitting._models.paths.dynamics import Dynamics
from splitting._models.paths.ends import Ends
from splitting._models.paths.start import Start
from splitting._runtime.context import Context


@dataclass(frozen=True)
class Path:
    """This says how a path moves, where it starts, and what ends it.

    A *point* is a row that holds a state and then any extras of the dynamics, such as the clock.
    """

    dynamics: Dynamics
    start: Start
    ends: Ends

    def with_ends(self, ends: Ends) -> "Path":
        """Return a copy with other ends, which are passed on to the dynamics too."""
        return Path(self.dynamics.with_ends(ends), self.start, ends)

    def first_points(self, n: int, rng: np.random.Generator) -> Array:
        """Draw the points at which `n` whole paths start. The array may be read-only."""
        states, n_extras = self.start.draw(n, rng), self.dynamics.n_extras
        return np.hstack([states, np.zeros((n, n_extras))]) if n_extras else states

    def states_of(self, points: Array) -> Array:
        """Return the states in some points, without the extras such as the clock."""
        return points[:, : self.start.dimension] if self.dynamics.n_extras else points

    def shown(self, states: Array) -> Array:
        """Return a copy of some states, with the components and the type that the user knows."""
        return np.array(self.ends.view(self.dynamics.typed(states)))

    def sample_of(self, points: Array) -> Array:
        """Return the points of one whole path as the user sees them."""
        if (ended := self.dynamics.has_ended(points)) is None:
            return self.shown(points)
        clocks = points[~ended, self.start.dimension]
        return np.column_stack([self.shown(self.states_of(points[~ended])), clocks])

    def coordinates(self, points: Array) -> Floats:
        """Return the coordinate of each point's state, which is infinite where `target` holds.

        A model that has no coordinate gets 0 everywhere else.
        """
        return self.ends.coordinates(self.states_of(points))

    def goes_on(self, points: Array, coordinates: Floats, n_steps: Floats) -> Bools:
        """Return which whole paths go on from these points, after so many steps each."""
        going = self.ends.goes_on(self.states_of(points), coordinates, n_steps)
        if (ended := self.dynamics.has_ended(points)) is not None:
            going &= ~ended
        return going

    def outcomes(
        self, states: Floats, bound: float, n_steps: int, parents: Floats | None = None
    ) -> tuple[Floats, Bools, Bools]:
        """Raise an error if a state is not finite, and otherwise return `Ends.outcomes`.

        `parents` are the states a step earlier, which the error shows.
        """
        if not math.isfinite(states.sum()) and (bad := ~np.isfinite(states).all(axis=1)).any():
            i = int(bad.argmax())
            before = None if parents is None else parents[i * len(parents) // len(states)]
            raise self.failure(n_steps, states[i], math.nan, before)
        return self.ends.outcomes(self.dynamics.held(states), bound, are_starts=not n_steps)

    def failure(
        self, step: float, point: Array, coordinate: float, before: Array | None = None
    ) -> ValueError:
        """Return the error for a path that is not finite at `point`, or has gone on for too long.

        `before` is the point a step earlier, if known.
        """
        return self.dynamics.failure(self.ends, step, point, coordinate, before)

    def inspect(
        self,
        steps: Floats,
        coordinates: Floats,
        points: Array,
        going: Array,
        before: Array | None = None,
    ) -> None:
        """Raise the error for the first path that is not finite, or has gone on for too long."""
        too_long = steps >= self.ends.max_steps
        sound = np.count_nonzero(np.isfinite(points)) - np.count_nonzero(np.isnan(coordinates))
        if sound == points.size and not np.count_nonzero(too_long):
            return
        failed = ~np.isfinite(points).all(axis=1) | np.isnan(coordinates) | (going & too_long)
        if failed.any():
            i = failed.argmax()
            last = None if before is None else before[i]
            raise self.failure(steps[i], points[i], coordinates[i], last)

    def endless(self, state: Floats, n_steps: int) -> ValueError:
        """Return the error for a particle that is still going after `max_steps`."""
        point = np.append(state, np.zeros(self.dynamics.n_extras))
        return self.failure(n_steps, point, self.coordinates(self.dynamics.held(point[None]))[0])

    def witness(self, context: Context, visited: Array, last: Array, hits: Bools) -> None:
        """Record states that paths have met, at which a checkpoint will test the model.

        `visited` are points along the way, and `last` the paths' final points. `hits` marks the
        paths that ended in the target.
        """
        for kind, points in ("visited", visited), ("hit", last[hits]), ("ended", last[~hits]):
            context.witnesses.add(kind, self.states_of(points))
