"""Finding a state that a chain often returns to, at which its cycles can begin."""

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.paths.path import Path

_N_PATHS = 32
_FIRST_STRETCH, _LAST_STRETCH = 64, 8192  # jumps. Each stretch is twice the one before it.
_MOST_NUMBERS = 2**22  # in the states that are kept of one stretch
_FEWEST_RETURNS = 16  # in a stretch, so that a cycle has at most some thousands of jumps


def common_state(path: Path) -> Floats | None:
    """Return a state that plain paths keep coming back to, or None if there seems to be none.

    That is the commonest state of one stretch of the paths, if the next stretch often visits it
    too. If the paths end before that is shown, it is the commonest state that they went on from.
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
    distinct, counts = np.unique(states, axis=0, return_counts=True)
    commonest: Floats = distinct[counts.argmax()]
    return commonest
