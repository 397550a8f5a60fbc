"""A continuous-time Markov chain, from its changes and their rates."""

import copy
import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Array, Floats
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.base import PathModel, whole_paths
from splitting._models.paths.chain import Chain, no_way_out
from splitting._models.paths.compiled import CompiledFunction, is_compiled
from splitting._models.paths.ends import Ends, duration
from splitting._models.paths.functions import StateFunction
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jumps import CLOCK, ENDED, LOG_WEIGHT, Jumps
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start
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

    _hooks = "biased_cycles", "biased_paths", "chain", "cycles"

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
        lower: float = -math.inf,
        sampling: str = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> None:
        first = Start(start)
        kinds = Order(labels_of(changes, 0), "those of changes")
        changes = _checked_changes(
            aligned(changes, "changes", columns=first.order), first.dimension
        )
        compiled = any(map(is_compiled, (rates, coordinate, target, stop)))
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled)
        dtype = np.int64 if first.whole and not (changes % 1).any() else np.float64
        ends = replace(ends, is_continuous=True, dtype=dtype)
        if compiled:
            rates = CompiledFunction("rates", rates, "void", 2)
        else:
            self.user_functions = (rates, coordinate, stop, *[target] * (target is not None))
            rates = StateFunction("rates", rates, kinds)
        ends = ends.limited(duration(horizon), max_steps, _MAX_JUMPS[compiled])
        self._chain = Chain(changes, rates, ends, first.examples()[0] if first.fixed else None)
        is_timed = ends.horizon < math.inf or bool(keep_paths)
        path = Path(Jumps(self._chain, is_timed, Tilt()), first, ends)
        super().__init__(path, sampling, keep_paths)
        if not compiled:
            starts = first.examples().astype(dtype)
            require_no_hidden_state([rates], path.dynamics.neighbours, ends, starts, math.inf)

    def _variant(self, is_timed: bool, tilt: Tilt, **changed_ends: Any) -> Path:
        """Return the path with another clock, other chances for its jumps, or other ends."""
        ends = replace(self._path.ends, **changed_ends)
        return Path(Jumps(replace(self._chain, ends=ends), is_timed, tilt), self._path.start, ends)

    def _path_to_probe(self) -> Path:
        # The clock then shows the total rate, and the weight the chosen one.
        return self._variant(True, _EVEN, horizon=math.inf)

    def samples(self, states: Array, rng: np.random.Generator) -> Array | None:
        """Return each path as a (jumps + 1, d + 1) array with the time last, if paths are kept."""
        if (paths := super().samples(states, rng)) is None:
            return None
        trimmed = [path[path[:, CLOCK] >= 0, :LOG_WEIGHT] for path in paths]
        return np.fromiter(trimmed, object, len(trimmed))

    def chain(self) -> Chain:
        """Return its states and rates, apart from any path."""
        return self._chain

    def cycles(self) -> "JumpModel":
        """Return the chain with no ends but its target and a return to its start."""
        if self._chain.start is None:
            raise ValueError("mean_time needs a chain that starts at one point, for its cycles")
        other, home = copy.copy(self), self._chain.start.astype(float)
        path = self._variant(False, Tilt(), stop=None, lower=-math.inf, horizon=math.inf, home=home)
        other._path, other._paths = path, whole_paths(path)
        other._chain = replace(self._chain, ends=path.ends)
        return other

    def biased_paths(self, n: int, tilt: Tilt, level: float, context: Context) -> BiasedPaths:
        """Return paths whose first jumps have other chances, with their weights."""
        context.charge(n)
        ends = self._path.ends
        is_timed = ends.horizon < math.inf or (self.keeps_paths and ends.home is None)
        paths = whole_paths(self._variant(is_timed, tilt, upper=min(ends.upper, level)))
        scores, last, n_steps = paths.last_points(n, context)
        return BiasedPaths(scores, last[:, LOG_WEIGHT], n_steps)

    def biased_cycles(self, n: int, tilt: Tilt, context: Context) -> BiasedPaths:
        """Return biased cycles, whose score is their expected length given their jumps."""
        context.charge(n)
        _, last, n_steps = whole_paths(self._variant(True, tilt)).last_points(n, context)
        if (stuck := last[:, CLOCK] == ENDED).any():
            raise no_way_out(last[stuck][0, :CLOCK])
        return BiasedPaths(last[:, CLOCK], last[:, LOG_WEIGHT], n_steps)

    def __repr__(self) -> str:
        changes, ends = self._chain.changes, self._path.ends
        digest = hashlib.sha256(changes.astype("<f8").tobytes()).hexdigest()[:8]
        own = [f"{len(changes)} changes ({digest})"]
        own += [f"horizon={ends.horizon!r}"] * (ends.horizon < math.inf)
        return self._describe(*own, *["by cycles"] * (ends.home is not None))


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
