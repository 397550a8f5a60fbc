"""A user's own Markov chain."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.types import Array
from splitting._models.paths.base import PathModel
from splitting._models.paths.dynamics import Steps
from splitting._models.paths.ends import ONE_WITHOUT_TARGET, ZERO_WITHOUT_STOP, Ends
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start
from splitting._models.paths.trial_steps import needs_floats, require_own_noise

_MAX_STEPS = 10**5


class MarkovModel(PathModel):
    """A Markov chain that runs until it reaches its target, B, or stops.

    ``probability(model)`` is the chance of reaching B. With a coordinate, a path's score is its
    largest value, the start included, and that chance is also ``at_least=upper``.

    Parameters
    ----------
    step : callable
        ``step(states, rng)`` moves an (n, d) array of states on by one step, using only `rng`
        for randomness. The states must hold all that the future depends on, the time included: a
        step that keeps a clock or a fixed seed of its own is refused.
    start : point, SciPy law, or callable
        ``start(n, rng)`` returns (n, d) starts. If they are integers, and trial steps keep them
        whole, then `step` is given an integer array. Write ``0.0`` for a state that is real.
    coordinate : callable, optional
        ``coordinate(states)`` returns, as (n,), how far each state has got.
    lower, upper : float
        A path stops at ``coordinate <= lower`` or ``coordinate >= upper``. Either may be infinite.
        `lower` is 0 by default, and `upper` 1. A `stop` takes the first away, and a `target` both.
    target : callable, optional
        ``target(states)`` says which states are in B. The coordinate is then only a hint, and
        counts as infinite there.
    stop : callable, optional
        ``stop(states)`` says which states are in A, where a path also stops. It is not applied to
        the start, so a cycle can begin in A.
    horizon : int, optional
        A path also stops after this many steps.
    sampling : {"branching", "perfect"}
        Continue a copy of another path from where it reached the level, or draw whole paths and
        reject those that fall short. The second is exact, but costs ``n_walks / p`` paths.
    keep_paths : bool
        Return the paths that lie in the event as ``Estimate.samples``, which is otherwise None.
    max_steps : int, optional
        A path that has not stopped by then is an error. 100,000 unless there is a horizon.

    Examples
    --------
    A queue that overflows at 13 before it empties. The formula gives 3.1e-12.

    >>> import numpy as np
    >>> import splitting as sp
    >>> def step(queue, rng):
    ...     return queue + np.where(rng.random(queue.shape) < 0.1, 1, -1)
    >>> model = sp.MarkovModel(step, 1, lambda queue: queue[:, 0], lower=0, upper=13)
    >>> low, high = sp.probability(model, at_least=13, rng=0).confidence_interval()
    >>> low < 8 / (9**13 - 1) < high
    True
    """

    def __init__(
        self,
        step: Callable[[Array, np.random.Generator], Any],
        start: Any,
        coordinate: Callable[[Array], Any] | None = None,
        *,
        lower: float = ZERO_WITHOUT_STOP,
        upper: float = ONE_WITHOUT_TARGET,
        target: Callable[[Array], Any] | None = None,
        stop: Callable[[Array], Any] | None = None,
        horizon: int | None = None,
        sampling: str = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> None:
        require_function("step", step)
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled=False)
        last = math.inf if horizon in (None, math.inf) else whole_number("horizon", horizon, 0)
        ends, first = ends.limited(last, max_steps, _MAX_STEPS), Start(start)
        self.user_functions = tuple(f for f in (step, coordinate, stop, target) if f is not None)
        function = StateFunction("step", step, first.order_of_results, is_random=True)
        steps = Steps(function, _takes_integers(function, first, ends))
        super().__init__(Path(steps, first, ends), sampling, keep_paths)

    def __repr__(self) -> str:
        return self._describe()


def _takes_integers(function: StateFunction, start: Start, ends: Ends) -> bool:
    """Try a step for slips, and return whether its states stay whole."""
    step, points, is_whole = Steps(function, start.whole).step, start.examples(), start.whole
    require_no_hidden_state([function], step, ends, points, ends.horizon)
    going = ends.goes_on(points, ends.coordinates(points), np.zeros(len(points)))
    for point in points[going][:1]:
        is_whole = is_whole and not needs_floats(step, point)
        require_own_noise(step, point if is_whole else point.astype(np.float64))
    if is_whole != start.whole:
        require_no_hidden_state([function], step, ends, points.astype(np.float64), ends.horizon)
    return is_whole
