"""This module simulates paths with no splitting, for their states and their hitting times."""

from dataclasses import replace

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.base import whole_paths
from splitting._models.paths.jumps import CLOCK, Jumps
from splitting._models.paths.path import Path
from splitting._runtime.context import Context


def states_at(path: Path, times: Floats, n: int, context: Context) -> Array:
    """Return the states of `n` paths at these times, as an (n, len(times), d) array.

    Nothing ends the paths. They are followed from one time to the next, which is right because
    their future depends only on their state and their clock.
    """
    readings, places = np.unique(path.dynamics.clock_at(times), return_inverse=True)
    ends, now, found = path.ends.without_a().without_b(), 0.0, []
    points = path.first_points(n, context.rng)
    for reading in readings.tolist():
        if reading > now:
            stretch = path.with_ends(ends.at(reading if ends.is_continuous else reading - now))
            _, points, _ = whole_paths(stretch).last_points(points, context)
            now = reading
            if isinstance(path.dynamics, Jumps):
                path.dynamics.set_clocks(points, now)
        found.append(path.shown(path.states_of(points)))
    return np.stack([found[place] for place in places], axis=1)


def hit_times(path: Path, bound: float, n: int, context: Context) -> Floats:
    """Simulate `n` paths, and return the time at which each one's coordinate first reaches `bound`.

    The time is a number of steps, unless the ends are in continuous time. It is infinite for a path
    that ends without reaching `bound`.
    """
    path = path.with_ends(replace(path.ends, upper=min(path.ends.upper, bound)))
    starts = path.first_points(n, context.rng)
    scores, last, n_steps = whole_paths(path).last_points(starts, context)
    return np.where(scores >= bound, last[:, CLOCK] if path.ends.is_continuous else n_steps, np.inf)
