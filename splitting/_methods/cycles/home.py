"""This module finds a *home*: a state that a chain often returns to, at which cycles can begin."""

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.path import Path

_N_PATHS = 32
# The paths are followed in stretches of jumps, which double from the first length to the last.
_FIRST_STRETCH, _LAST_STRETCH = 64, 8192
# The states that are kept from one stretch hold about this many numbers at most.
_MOST_NUMBERS = 2**22
# A home must be visited this often in one stretch, so that a cycle has at most some thousands of
# jumps.
_FEWEST_RETURNS = 16


def common_state(path: Path) -> Floats | None:
    """Return a state that plain paths keep coming back to, or None if there seems to be none.

    The commonest state of one stretch of the paths is accepted if the next stretch often visits it
    too. If all the paths end first, the commonest state of their last stretch is returned.
    """
    rng, home = np.random.default_rng(0), None
    points, length = np.array(path.first_points(_N_PATHS, rng), np.float64), _FIRST_STRETCH
    while length <= _LAST_STRETCH:
        visited, n_returns = list[Array](), 0
        for _ in range(length):
            going = path.goes_on(points, path.coordinates(points), np.ones(len(points)))
            if not len(points := points[going]):
                break
            states = path.states_of(points)
            if home is not None:
                n_returns += int((states == home).all(axis=1).sum())
            visited += [states] * (len(visited) * states.size < _MOST_NUMBERS)
            points = path.dynamics.step(points, rng)
        if n_returns >= _FEWEST_RETURNS or not visited:
            return home
        home, length = _commonest(np.concatenate(visited)), 2 * length
    return None


def _commonest(states: Array) -> Floats:
    """Return the row that occurs most often in `states`."""
    distinct, counts = np.unique(states, axis=0, return_counts=True)
    commonest: Floats = distinct[counts.argmax()]
    return commonest
