"""A continuous-time Markov chain, from its changes and their rates."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from splitting._basics.types import Floats
from splitting._models.networks.network import Network
from splitting._models.networks.reactions import network_of
from splitting._models.networks.sbml_model import read_network
from splitting._models.paths import breaks as pieces
from splitting._models.paths.abilities import BiasedPaths, Tilt
from splitting._models.paths.base import PathModel, whole_paths
from splitting._models.paths.chain import Chain, no_way_out
from splitting._models.paths.ends import Ends, duration
from splitting._models.paths.formula_functions import FormulaEnds
from splitting._models.paths.from_functions import chain_of_functions
from splitting._models.paths.from_network import NetworkQuestion
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jumps import CLOCK, ENDED, LOG_WEIGHT, Jumps
from splitting._models.paths.matrix import Matrix, compiled_mask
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

    _hooks = "biased_cycles", "biased_paths", "cycles", "without_stop"
    _network: NetworkQuestion | None = None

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
        own_ends = coordinate, target, stop, lower, upper
        chain, first, description = chain_of_functions(changes, rates, start, breaks, *own_ends)
        path = _path_of(chain, first, horizon, max_steps, keep_paths)
        if not chain.is_compiled:
            self.user_functions = (rates, coordinate, stop, *[target] * (target is not None))
        self._assemble(path, description, sampling, keep_paths)
        if not chain.is_compiled:
            starts, neighbours = first.examples().astype(path.ends.dtype), path.dynamics.neighbours
            require_no_hidden_state([chain.function], neighbours, path.ends, starts, math.inf)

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

    @classmethod
    def from_reactions(
        cls,
        reactions: Mapping[str, str | float] | Iterable[tuple[str, str | float]],
        start: Mapping[str, Any],
        parameters: Mapping[str, str | float] | None = None,
        *,
        target: str | None = None,
        stop: str | None = None,
        horizon: float | None = None,
        breaks: Any = None,
        coordinate: str | None = None,
        lower: float = -math.inf,
        upper: float | None = None,
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> Self:
        """Make a chain from reactions whose rates are formulas, which then run in a vector kernel.

        A formula is written as in Python, with the names of `start` and `parameters` and the time
        ``t``. It is parsed, and never run as Python.

        Parameters
        ----------
        reactions : dict of str to str, or list of pairs
            Each reaction and its whole rate, such as ``{"S + I -> 2 I": "beta * S * I"}``. Either
            side may be empty. A reaction cannot fire while one of its reactants is short.
        start : dict of str to int or SciPy law
            The first count of every species. Its order is that of `names`.
        parameters : dict of str to float or str, optional
            Other names for the formulas. Each is a number or a formula.
        target : str, optional
            The condition to reach, such as ``"I >= 20"``. Give it, or `coordinate` and `upper`.
        stop : str, optional
            A condition that ends a path. It is not applied to the start.
        horizon : float, optional
            A path also ends at this time.
        breaks : array of float, optional
            A grid of times for rates that change smoothly. The time is then the beginning of each
            piece. A formula that only compares the time with constants needs no breaks.
        coordinate : str, optional
            A formula that rises towards the target. By default it is taken from the target: that of
            ``"I >= 20"`` is I, and that of ``"S <= 20"`` is -S.
        lower : float, default -inf
            A path also ends at ``coordinate <= lower``.
        upper : float, optional
            The states with ``coordinate >= upper`` are in the target.
        sampling : {"branching", "perfect"}, default "branching"
            How the walks draw a path above a level. See `MarkovModel`.
        keep_paths : bool, default False
            Whether the paths that reach the event are returned, as ``Estimate.samples``.
        max_steps : int, default 10,000,000
            A path with more jumps is an error.

        Returns
        -------
        JumpModel
            The model, whose `names` are the keys of `start`.

        Raises
        ------
        ValueError
            If a reaction or a formula cannot be read, or has a name that is not known.

        See Also
        --------
        from_sbml : The same from a file.

        Examples
        --------
        >>> import splitting as sp
        >>> outbreak = sp.JumpModel.from_reactions(
        ...     {"S + I -> 2 I": "beta * S * I", "I ->": "gamma * I"},
        ...     start={"S": 199, "I": 1},
        ...     parameters={"beta": 0.1 / 200, "gamma": 0.2},
        ...     target="I >= 20",
        ...     horizon=30,
        ... )
        >>> f"{sp.probability(outbreak).probability:.4g}"
        '1.512e-07'
        """
        network, scope = network_of(reactions, start, parameters)
        ends = FormulaEnds.parse(scope, coordinate, target, stop, lower, upper)
        return cls._of_network(network, ends, breaks, horizon, max_steps, sampling, keep_paths)

    @classmethod
    def from_sbml(
        cls,
        path: str | os.PathLike[str],
        parameters: Mapping[str, Any] | None = None,
        *,
        target: str | None = None,
        stop: str | None = None,
        horizon: float | None = None,
        breaks: Any = None,
        coordinate: str | None = None,
        lower: float = -math.inf,
        upper: float | None = None,
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> Self:
        """Read a chain from an SBML file of Level 2 or 3, or from an Antimony file.

        Each kinetic law is taken as its reaction's rate, and each amount as a count of molecules.
        In `target`, `stop` and `coordinate`, a species' name stands for its amount. This needs the
        extra ``sbml``.

        Parameters
        ----------
        path : str or path
            The file. It is read as Antimony if its name ends in ``.ant``, and is unpacked if that
            ends in ``.gz``.
        parameters : dict of str to float, optional
            Values in place of the file's: of parameters, of compartments' sizes, or of species'
            first amounts, which may be SciPy laws. A local parameter is ``"reaction.name"``.
        target : str, optional
            The condition to reach, such as ``"I >= 20"``. Give it, or `coordinate` and `upper`.
        stop : str, optional
            A condition that ends a path. It is not applied to the start.
        horizon : float, optional
            A path also ends at this time.
        breaks : array of float, optional
            A grid of times for rates that change smoothly. The time is then the beginning of each
            piece. A formula that only compares the time with constants needs no breaks.
        coordinate : str, optional
            A formula that rises towards the target. By default it is taken from the target: that of
            ``"I >= 20"`` is I, and that of ``"S <= 20"`` is -S.
        lower : float, default -inf
            A path also ends at ``coordinate <= lower``.
        upper : float, optional
            The states with ``coordinate >= upper`` are in the target.
        sampling : {"branching", "perfect"}, default "branching"
            How the walks draw a path above a level. See `MarkovModel`.
        keep_paths : bool, default False
            Whether the paths that reach the event are returned, as ``Estimate.samples``.
        max_steps : int, default 10,000,000
            A path with more jumps is an error.

        Returns
        -------
        JumpModel
            The model. Its `names` are the species, and then whatever else events change.

        Raises
        ------
        ValueError
            If the file is not SBML, is past a limit, or has something that a jump chain cannot be,
            such as a rate rule, a delay, or amounts that are not counts.
        ImportError
            If python-libsbml, or antimony for its files, is not installed.

        See Also
        --------
        from_reactions : The same from a dict.
        """
        network, scope = read_network(path, parameters)
        ends = FormulaEnds.parse(scope, coordinate, target, stop, lower, upper)
        return cls._of_network(network, ends, breaks, horizon, max_steps, sampling, keep_paths)

    @classmethod
    def _of_network(
        cls,
        network: Network,
        ends: FormulaEnds,
        breaks: Any,
        horizon: float | None,
        max_steps: int | None,
        sampling: str,
        keep_paths: bool,
    ) -> Self:
        model = cls.__new__(cls)
        grid = None if breaks is None else pieces.checked_breaks(breaks)
        model.names, model._network = tuple(network.shown), NetworkQuestion(network, ends, grid)
        chain, first, digest = model._network.chain(is_pruned=not keep_paths)
        path = _path_of(chain, first, horizon, max_steps, keep_paths)
        model._assemble(
            path, f"{len(network.reactions)} reactions ({digest})", sampling, keep_paths
        )
        return model

    def without_stop(self) -> "JumpModel":
        """Return the model, with no breaks or species that only its `stop` needs."""
        if (own := self._network) is None or own.ends.stop is None:
            return self
        ends, max_steps = replace(own.ends, stop=None), int(self._path.ends.max_steps)
        sampling = "perfect" if self.exact else "branching"
        return self._of_network(own.network, ends, own.grid, None, max_steps, sampling, False)

    def plain_motion(self) -> Path:
        """Return the path that `simulate` follows, which has every species of a network."""
        return self._unpruned

    @cached_property
    def _unpruned(self) -> Path:
        if self._network is None:
            return self._path
        chain, first, _ = self._network.chain(is_pruned=False)
        return _path_of(chain, first, None, self._path.ends.max_steps)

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
