"""`MarkovModel` is a Markov chain in discrete time, given by a step function or a matrix."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.types import Array
from splitting._models.paths.base import PathModel
from splitting._models.paths.chain import Chain
from splitting._models.paths.dynamics import Steps
from splitting._models.paths.ends import ONE_WITHOUT_TARGET, ZERO_WITHOUT_STOP, Ends
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.matrix import Matrix, is_in
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start
from splitting._models.paths.trial_steps import needs_floats, require_own_noise

_MAX_STEPS = 10**5


class MarkovModel(PathModel):
    """Model a Markov chain in discrete time that runs until it reaches its target, or stops.

    ``probability(model)`` is the chance of reaching the target. With a coordinate, a path's score
    is the largest value of the coordinate on the path, the start included, and the same chance is
    given by ``at_least=upper``.

    Parameters
    ----------
    step : callable
        ``step(states, rng)`` moves an (n, d) array of states on by one step, using only `rng` for
        randomness. The states must hold all that the future depends on, the time included: a step
        that keeps a clock or a fixed seed of its own is refused.
    start : array_like, SciPy law or callable
        The first state: a point of d components, a law to draw it from, a list with a number or a
        law for each component, or a function ``start(n, rng)`` that returns (n, d) states. If the
        starts are integers, and trial steps keep them whole, then `step` is given an integer array.
        Write ``0.0`` for a state that is real.
    coordinate : callable, optional
        The reaction coordinate, or importance function. It takes (n, d) states and returns n
        numbers, which should rise towards the target. The walks and any threshold need it.
    lower : float, default 0
        A path ends at ``coordinate <= lower``. The default becomes -inf if `stop` or `target` is
        given.
    upper : float, default 1
        The states with ``coordinate >= upper`` are in the target. The default becomes inf if
        `target` is given.
    target : callable, optional
        ``target(states)`` returns, for each state, whether it is in the target. The coordinate
        counts as infinite there, and elsewhere only guides the sampling.
    stop : callable, optional
        ``stop(states)`` returns, for each state, whether a path ends there. It is not applied to
        the start, so a cycle can begin in such a state.
    horizon : int, optional
        A path also ends after this many steps.
    sampling : {"branching", "perfect"}, default "branching"
        How the walks draw a path above a level. "branching" copies another path up to where it
        reached the level, and continues it with new random numbers. "perfect" draws whole paths and
        rejects those that fall short, which is exact but costs about ``n_walks / p`` paths.
    keep_paths : bool, default False
        Whether to return the paths that reach the event as ``Estimate.samples``, which is otherwise
        None.
    max_steps : int, optional
        A path that has not ended after this many steps is an error. The default is 100,000, or no
        limit if there is a horizon.

    Raises
    ------
    TypeError
        If `step` is not callable, or neither `target` nor `coordinate` is given.
    ValueError
        If `lower` is not less than `upper`, or trial calls show that `step` keeps a clock, uses a
        fixed seed, or gives every row the same random move.

    See Also
    --------
    MarkovModel.from_matrix : Make a chain from its transition matrix.
    JumpModel : Model a chain in continuous time, from its rates.
    DiffusionModel : Model a stochastic differential equation.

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

    _hooks = ("as_jumps",)
    as_jumps: JumpModel | None = None
    """This is the same chain in continuous time, or None unless the model is from a matrix.

    Each of its waits has a mean of one step, so it has the same mean times and steady state.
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
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> None:
        require_function("step", step)
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled=False)
        ends, first = ends.limited(_last_step(horizon), max_steps, _MAX_STEPS), Start(start)
        self.user_functions = tuple(f for f in (step, coordinate, stop, target) if f is not None)
        function = StateFunction("step", step, first.order_of_results, is_random=True)
        steps = Steps(function, _takes_integers(function, first, ends))
        super().__init__(Path(steps, first, ends), sampling, keep_paths)

    @classmethod
    def from_matrix(
        cls, P: Any, start: Any, *, target: Any, stop: Any = None, horizon: int | None = None
    ) -> Self:
        """Make a chain from its transition matrix. Every question about it is then solved exactly.

        Times are counted in steps, in `mean_time` and `first_passage` too.

        Parameters
        ----------
        P : (n, n) array, SciPy sparse matrix or data frame
            ``P[i, j]`` is the chance of a step from state i to state j, and each row sums to 1.
        start : int or (n,) array
            The index of the first state, or the probability of each state.
        target : list of int, or (n,) array of bool
            The states to reach, as indices or as a mask. With a data frame, labels may stand for
            indices, here and in `start` and `stop`.
        stop : list of int, or (n,) array of bool, optional
            The states that end a path, once it has taken a step.
        horizon : int, optional
            A path also ends after this many steps.

        Returns
        -------
        MarkovModel
            The model, whose state has one component: the index of a row.

        Raises
        ------
        ValueError
            If an entry is negative, or a row does not sum to 1 within rounding.

        See Also
        --------
        JumpModel.from_matrix : Make a chain in continuous time from its generator.

        Examples
        --------
        The mean number of tosses of a coin until two heads in a row:

        >>> import splitting as sp
        >>> P = [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0, 1]]
        >>> round(sp.mean_time(sp.MarkovModel.from_matrix(P, 0, target=[2])).mean_time, 9)
        6.0
        """
        matrix, model = Matrix.parse(P, in_steps=True), cls.__new__(cls)
        model.as_jumps = JumpModel._of_matrix(matrix, start, target, None, None)
        first, in_b, in_a, model._description = matrix.question(start, target, stop)
        # A sampled path would stay in an absorbing state for ever.
        in_a = matrix.is_absorbing if in_a is None else in_a | matrix.is_absorbing
        stop = partial(is_in, in_a) if in_a.any() else None
        ends = Ends.parse(None, partial(is_in, in_b), stop, -math.inf, None, compiled=False)
        ends = ends.limited(_last_step(horizon), None, _MAX_STEPS)
        steps = Steps(StateFunction("step", matrix.step, is_random=True), is_whole=True)
        PathModel.__init__(model, Path(steps, first, ends), "branching", False)
        return model

    def chain(self) -> Chain | None:
        """Return the model's matrix as a `Chain`, or None if the model has a step function."""
        if self.as_jumps is None:
            return None
        return replace(self.as_jumps.chain(), ends=replace(self._path.ends, dtype=np.int64))

    def __repr__(self) -> str:
        return self._describe(*[self._description] if self.as_jumps else [])


def _last_step(horizon: object) -> float:
    """Check a horizon that is counted in steps. Return infinity if there is none."""
    return math.inf if horizon in (None, math.inf) else whole_number("horizon", horizon, 0)


def _takes_integers(function: StateFunction, start: Start, ends: Ends) -> bool:
    """Check a step function for common mistakes, and return whether to give it integers."""
    step, points, is_whole = Steps(function, start.whole).step, start.examples(), start.whole
    require_no_hidden_state([function], step, ends, points, ends.horizon)
    going = ends.goes_on(points, ends.coordinates(points), np.zeros(len(points)))
    for point in points[going][:1]:
        is_whole = is_whole and not needs_floats(step, point)
        require_own_noise(step, point if is_whole else point.astype(np.float64))
    if is_whole != start.whole:
        require_no_hidden_state([function], step, ends, points.astype(np.float64), ends.horizon)
    return is_whole
