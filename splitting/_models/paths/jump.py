"""A continuous-time Markov chain, from its changes and their rates."""

import copy
import hashlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.checks import real_number
from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Array, Floats
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.base import PathModel
from splitting._models.paths.chain import Chain, no_way_out
from splitting._models.paths.compiled import CompiledFunction, is_compiled
from splitting._models.paths.ends import Ends
from splitting._models.paths.functions import StateFunction
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jump_steps import CLOCK, ENDED, LOG_WEIGHT, JumpStops, NumPyJumps, Plan
from splitting._models.paths.motions import Jumps, Motion
from splitting._models.paths.replayed import ReplayedPaths
from splitting._models.paths.start import Start
from splitting._models.paths.stored import StoredPaths
from splitting._runtime.context import Context

_MAX_JUMPS = {False: 10**5, True: 10**7}  # by whether the functions are compiled
_FIRST_BUDGET = 4096
_EVEN = Tilt(1e-9, 0, 2**62)  # every jump that is possible is as likely
_ENDLESS = "The chain may explode, or never reach a stop; if neither, raise max_steps."
_ENDLESS_CYCLE = (
    "mean_time needs the chain to come back often to exactly its start. Start from a common state, "
    "and count in whole numbers, since sums of decimals do not return; or raise max_steps."
)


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
        changes = aligned(changes, "changes", columns=first.order)
        self._changes = _checked_changes(changes, first.dimension)
        self._whole = first.whole and not (self._changes % 1).any()
        self._first, self._start = first, first.padded(2)
        self._compiled = any(map(is_compiled, (rates, coordinate, target, stop)))
        self._ends = ends = Ends.parse(coordinate, target, stop, lower, upper, self._compiled)
        if self._compiled:
            rates = CompiledFunction("rates", rates, "void", 2)
        else:
            self.user_functions = (rates, coordinate, stop, *[target] * (target is not None))
            rates = StateFunction("rates", rates, kinds)
        self._rates = rates
        end = math.inf if horizon is None else real_number("horizon", horizon)
        if end < 0:
            raise ValueError(f"horizon must not be negative, but is {end:g}")
        self._plan = Plan(end, timed=end < math.inf or bool(keep_paths))
        self._stops = JumpStops.parse(
            ends, math.inf, max_steps, _MAX_JUMPS[self._compiled], _ENDLESS
        )
        super().__init__(self._paths_for(self._plan, keep_paths), ends, sampling, keep_paths)
        if not self._compiled:
            jumps = self.motion()
            starts = jumps.typed(first.examples())
            require_no_hidden_state([rates], jumps.neighbours, jumps.ends, starts, math.inf)

    def _paths_for(self, plan: Plan, keep_paths: bool = False) -> StoredPaths | ReplayedPaths:
        if self._compiled:
            dynamics = partial(_dynamics, self.chain(), plan)
            return ReplayedPaths(dynamics, self._start, self._stops, _FIRST_BUDGET, True)
        jumps = NumPyJumps(self.chain(), plan)
        functions = jumps.step, jumps.coordinate
        return StoredPaths(
            *functions,
            self._start,
            self._stops,
            keep_paths,
            stop=jumps.stop,
            n_temporaries=2 * len(self.chain().changes),
        )

    def _paths_to_probe(self) -> StoredPaths | ReplayedPaths:
        # The clock then shows the total rate, and the weight the chosen one.
        return self._paths_for(self._plan._replace(horizon=math.inf, timed=True, tilt=_EVEN))

    def samples(self, states: Array, rng: np.random.Generator) -> Array | None:
        """Return each path as a (jumps + 1, d + 1) array with the time last, if paths are kept."""
        if (paths := super().samples(states, rng)) is None:
            return None
        trimmed = [path[path[:, CLOCK] >= 0, :LOG_WEIGHT] for path in paths]
        return np.fromiter(trimmed, object, len(trimmed))

    def biased_paths(self, n: int, tilt: Tilt, level: float, context: Context) -> BiasedPaths:
        """Return paths whose first jumps have other chances, with their weights."""
        context.charge(n)
        paths = self._paths_for(self._plan._replace(tilt=tilt))
        scores, last, n_steps = paths.ends(n, min(self._stops.upper, level), context)
        return BiasedPaths(scores, last[:, LOG_WEIGHT], n_steps)

    def cycles(self) -> "JumpModel":
        """Return the chain with no stops but `upper` and a return to its start."""
        if not self._start.fixed:
            raise ValueError("mean_time needs a chain that starts at one point, for its cycles")
        other, home = (
            copy.copy(self),
            np.array(self._start.draw(1, np.random.default_rng(0))[0, :CLOCK], float),
        )
        other._ends = replace(self._ends, stop=None, lower=-math.inf)
        other._plan = Plan(math.inf, False, home)
        other._stops = JumpStops(
            -math.inf, self._stops.upper, math.inf, self._stops.limit, _ENDLESS_CYCLE
        )
        other._paths = other._paths_for(other._plan)
        return other

    def motion(self) -> Motion:
        """Return its jumps, as the ensemble takes them."""
        return Jumps(self.chain(), self._first, self._stops, self._plan.home)

    def chain(self) -> Chain:
        """Return its states and rates, apart from any path."""
        start = self._first.draw(1, np.random.default_rng(0))[0] if self._first.fixed else None
        ends = replace(self._ends, dtype=np.int64 if self._whole else np.float64)
        return Chain(self._changes, self._rates, ends, start, self._plan.horizon)

    def biased_cycles(self, n: int, tilt: Tilt, context: Context) -> BiasedPaths:
        """As `biased_paths`, but the score is a cycle's expected length, given its jumps."""
        context.charge(n)
        plan = self._plan._replace(timed=True, tilt=tilt)
        _, last, n_steps = self._paths_for(plan).ends(n, self.upper, context)
        if (stuck := last[:, CLOCK] == ENDED).any():
            raise no_way_out(last[stuck][0, :CLOCK])
        return BiasedPaths(last[:, CLOCK], last[:, LOG_WEIGHT], n_steps)

    def __repr__(self) -> str:
        digest = hashlib.sha256(self._changes.astype("<f8").tobytes()).hexdigest()[:8]
        own = [f"{len(self._changes)} changes ({digest})"]
        own += [f"horizon={self._plan.horizon!r}"] * (self._plan.horizon < math.inf)
        return self._describe(*own, *["by cycles"] * (self._plan.home is not None))


def _dynamics(chain: Chain, plan: Plan) -> Any:
    return _kernels.simd.Jumps(chain.kernel_rates, chain.ends, chain.changes, plan)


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
