"""A continuous-time Markov chain, from its changes and their rates."""

import hashlib
import math
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Floats
from splitting._models.paths import breaks as pieces
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.base import PathModel, whole_paths
from splitting._models.paths.chain import Chain, no_way_out
from splitting._models.paths.compiled import WRITING_VALUES, compiled_function, is_compiled
from splitting._models.paths.ends import Ends, duration
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jumps import CLOCK, ENDED, LOG_WEIGHT, Jumps
from splitting._models.paths.matrix import Matrix, compiled_mask
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start
from splitting._models.paths.view import View
from splitting._runtime.context import Context

_MAX_JUMPS = {False: 10**5, True: 10**7}  # by whether the functions are compiled
_EVEN = Tilt(1e-9, 0, 2**62)  # every jump that is possible is as likely


class JumpModel(PathModel):
    """A continuous-time Markov chain that runs until it reaches its target, or stops.

    Give `target`, or a `coordinate` and `upper`. With a coordinate, a path's score is its largest
    value, the start included. A state with no way out ends its path.

    Parameters
    ----------
    changes : (m, d) array
        What each of the m kinds of jump adds to the state.
    rates : callable
        Takes (n, d) states and returns the (n, m) rates of the jumps. The states are integers if
        `changes` and `start` are; a power or a product of them that overflows is an error.
    start : point, SciPy law, or callable
    coordinate : callable, optional
        Takes (n, d) states and returns (n,): how far each has got.
    upper : float, optional
        The states with ``coordinate >= upper`` are in the target.
    target : callable, optional
        ``target(states)`` says which states are in it. The coordinate counts as infinite there.
    stop : callable, optional
        ``stop(states)`` says which states end a path. It is not applied to the start.
    horizon : float, optional
        A path also ends at this time.
    breaks : array of float, optional
        The times at which the rates change, in increasing order. The rates are then
        ``rates(states, t)``, where the number `t` is the time at which the present piece began: 0
        or one of the breaks.
    lower : float, optional
        A path also ends at ``coordinate <= lower``.
    sampling, keep_paths
        As for `MarkovModel`. A kept path has the time of each jump as a last column.
    max_steps : int, optional
        A path with more jumps is an error: 100,000, or 10,000,000 with compiled functions.

    Notes
    -----
    The functions may instead all be compiled, as for `DiffusionModel`::

        void rates(double *state, double *out)    /* writes m values */
        void rates(double *state, double t, double *out)    /* with breaks */
        double coordinate(double *state)
        double target(double *state)              /* not 0 in the target */
        double stop(double *state)                /* not 0 to stop */

    Examples
    --------
    >>> import numpy as np
    >>> import splitting as sp
    >>> rates = lambda queue: np.tile([1, 9], (len(queue), 1))
    >>> model = sp.JumpModel([[1], [-1]], rates, 1, target=lambda q: q == 9, stop=lambda q: q == 0)
    >>> f"{sp.probability(model).probability:.5g}"
    '2.0649e-08'
    """

    _hooks = "biased_cycles", "biased_paths", "cycles"

    def __init__(
        self,
        changes: Any,
        rates: Any,
        start: Any,
        coordinate: Any = None,
        *,
        upper: float | None = None,
        target: Any = None,
        stop: Any = None,
        horizon: float | None = None,
        breaks: Any = None,
        lower: float = -math.inf,
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> None:
        first = Start(start)
        kinds = Order(labels_of(changes, 0), "those of changes")
        changes = _checked_changes(
            aligned(changes, "changes", columns=first.order), first.dimension
        )
        digest = hashlib.sha256(changes.astype("<f8").tobytes()).hexdigest()[:8]
        compiled = any(map(is_compiled, (rates, coordinate, target, stop)))
        if not compiled:
            require_function("rates", rates)
            pieces.require_arguments(rates, has_breaks=breaks is not None)
            self.user_functions = (rates, coordinate, stop, *[target] * (target is not None))
        wrapper = StateFunction if breaks is None else pieces.WithoutPiece
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled, wrapper)
        if breaks is None:
            times = pieces.NO_BREAKS
            if compiled:
                rates = compiled_function("rates", rates, WRITING_VALUES)
            else:
                rates = StateFunction("rates", rates, kinds)
        else:
            times, ends = pieces.checked_breaks(breaks), replace(ends, view=View(n_hidden=1))
            if compiled:
                rates = pieces.CompiledRatesByPiece(rates, times, first.dimension)
            else:
                rates = pieces.RatesByPiece(rates, kinds, times, len(changes))
            first, changes = first.with_hidden_zero(), np.pad(changes, ((0, 0), (0, 1)))
        path = _path_of(Chain(changes, rates, ends, times), first, horizon, max_steps, keep_paths)
        self._assemble(path, f"{len(changes)} changes ({digest})", sampling, keep_paths)
        if not compiled:
            starts = first.examples().astype(path.ends.dtype)
            require_no_hidden_state([rates], path.dynamics.neighbours, path.ends, starts, math.inf)

    def _assemble(self, path: Path, description: str, sampling: str, keep_paths: bool) -> None:
        self._description = description
        PathModel.__init__(self, path, sampling, keep_paths)

    @classmethod
    def from_matrix(
        cls,
        Q: Any,
        start: Any,
        *,
        target: Any,
        stop: Any = None,
        horizon: float | None = None,
    ) -> Self:
        """Make a chain from its generator. Every question about it is then solved exactly.

        Parameters
        ----------
        Q : (n, n) array, SciPy sparse matrix or data frame
            ``Q[i, j]`` is the rate from state i to state j, and each row sums to 0.
        start : int or (n,) array
            The index of the first state, or the probability of each state.
        target : list of int, or (n,) array of bool
            The states to reach, as indices or as a mask. With a data frame, labels may stand for
            indices, here and in `start` and `stop`.
        stop : list of int, or (n,) array of bool, optional
            The states that end a path. They do not end one that has not yet left its start.
        horizon : float, optional
            A path also ends at this time.

        Returns
        -------
        JumpModel
            Its state has one component, the index.

        Raises
        ------
        ValueError
            If a rate is negative, or a row does not sum to 0 within rounding.

        See Also
        --------
        MarkovModel.from_matrix : The same for a chain in steps.

        Examples
        --------
        >>> import splitting as sp
        >>> Q = [[-2e-4, 2e-4, 0], [1, -1.0001, 1e-4], [0, 1, -1]]
        >>> pumps = sp.JumpModel.from_matrix(Q, 0, target=[2])
        >>> f"{sp.steady_state(pumps).probability:.3e}"
        '2.000e-08'
        """
        return cls._of_matrix(Matrix.parse(Q, in_steps=False), start, target, stop, horizon)

    @classmethod
    def _of_matrix(cls, matrix: Matrix, start: Any, target: Any, stop: Any, horizon: Any) -> Self:
        first, in_b, in_a, description = matrix.question(start, target, stop)
        stop = None if in_a is None else compiled_mask(in_a)
        ends = Ends.parse(None, compiled_mask(in_b), stop, -math.inf, None, compiled=True)
        chain = Chain(
            matrix.changes, matrix.rates(), ends, after_jump=matrix.heads(), matrix=matrix
        )
        model = cls.__new__(cls)
        model._assemble(_path_of(chain, first, horizon, None), description, "branching", False)
        return model

    def chain(self) -> Chain:
        """Return its states and rates, apart from any path."""
        assert isinstance(self._path.dynamics, Jumps)
        return self._path.dynamics.chain

    def _variant(self, is_timed: bool, tilt: Tilt, **changed_ends: Any) -> Path:
        """Return the path with another clock, other chances for its jumps, or other ends."""
        ends = replace(self._path.ends, **changed_ends)
        return Path(Jumps(replace(self.chain(), ends=ends), is_timed, tilt), self._path.start, ends)

    def _path_to_probe(self) -> Path:
        # The clock then shows the total rate, and the weight the chosen one.
        return self._variant(True, _EVEN, horizon=math.inf)

    def cycles(
        self, home: Floats | None = None, *, from_home: bool = True, ends_in_b: bool = True
    ) -> "JumpModel":
        """Return the chain whose paths end only in its target, or by getting back to `home`.

        By default `home` is the start, or there is none if the start is random. The paths begin at
        `home` if `from_home`, and go on through the target unless `ends_in_b`.
        """
        start = self._path.start
        if home is None and start.fixed:
            home = start.examples()[0].astype(float)
        elif home is not None and from_home:
            start = Start(self.chain().typed(home))
        ends = replace(self._path.ends.without_a(), home=home)
        ends = ends if ends_in_b else ends.without_b()
        return self._on(Path(Jumps(replace(self.chain(), ends=ends)), start, ends))

    def biased_paths(self, n: int, tilt: Tilt, level: float, context: Context) -> BiasedPaths:
        """Return paths whose first jumps have other chances, with their weights."""
        context.charge(n)
        ends = self._path.ends
        is_timed = self.keeps_paths and ends.home is None
        path = self._variant(is_timed, tilt, upper=min(ends.upper, level))
        scores, last, n_steps = _last_points(path, n, context)
        return BiasedPaths(scores, last[:, LOG_WEIGHT], n_steps)

    def biased_cycles(self, n: int, tilt: Tilt, context: Context) -> BiasedPaths:
        """Return biased cycles, each scored by its expected length given its jumps."""
        context.charge(n)
        _, last, n_steps = _last_points(self._variant(True, tilt), n, context)
        if (stuck := last[:, CLOCK] == ENDED).any():
            raise no_way_out(self.chain().text(last[stuck][0, :CLOCK]))
        return BiasedPaths(last[:, CLOCK], last[:, LOG_WEIGHT], n_steps)

    def __repr__(self) -> str:
        ends, breaks, own = self._path.ends, self.chain().breaks, [self._description]
        own += [f"horizon={ends.horizon!r}"] * (ends.horizon < math.inf)
        if len(breaks):
            digest = hashlib.sha256(breaks.astype("<f8").tobytes()).hexdigest()[:8]
            own.append(f"{len(breaks)} breaks ({digest})")
        return self._describe(*own, *["by cycles"] * (ends.home is not None))


def _path_of(
    chain: Chain, start: Start, horizon: object, max_steps: object, keep_paths: bool = False
) -> Path:
    """Put a chain, its start and its limits together."""
    dtype = np.int64 if start.whole and not (chain.changes % 1).any() else np.float64
    ends = replace(chain.ends, is_continuous=True, dtype=dtype)
    ends = ends.limited(duration(horizon), max_steps, _MAX_JUMPS[chain.is_compiled])
    return Path(Jumps(replace(chain, ends=ends), is_timed=bool(keep_paths)), start, ends)


def _last_points(path: Path, n: int, context: Context) -> tuple[Floats, Floats, Floats]:
    return whole_paths(path).last_points(path.first_points(n, context.rng), context)


def _checked_changes(changes: Any, dimension: int) -> Floats:
    array = np.asarray(changes)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"changes must be finite numbers, not {changes!r}")
    array = array[:, None] if array.ndim == dimension == 1 else array
    if array.ndim != 2 or array.shape[1] != dimension or not len(array):
        raise ValueError(
            f"the start has d={dimension} components, so changes must have shape (m, d), with a "
            f"row for each kind of jump, not {array.shape}"
        )
    return np.array(array, np.float64, order="C")
