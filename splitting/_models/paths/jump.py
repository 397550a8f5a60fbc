"""`JumpModel` is a continuous-time Markov chain, given by its jumps and their rates."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

from splitting._models.networks.network import Network
from splitting._models.networks.reactions import network_of
from splitting._models.networks.sbml_model import read_network
from splitting._models.paths import breaks as pieces
from splitting._models.paths.base import PathModel, Sampling
from splitting._models.paths.chain import Chain
from splitting._models.paths.ends import Ends
from splitting._models.paths.formula_functions import FormulaEnds
from splitting._models.paths.from_functions import chain_of_functions
from splitting._models.paths.from_network import NetworkQuestion
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.jump_variants import JumpVariants, path_of
from splitting._models.paths.matrix import Matrix, compiled_mask
from splitting._models.paths.path import Path


class JumpModel(JumpVariants):
    """Model a continuous-time Markov chain that runs until it reaches its target, or stops.

    Give `target`, or a `coordinate` and `upper`. With a coordinate, a path's score is the largest
    value of the coordinate on the path, the start included. A state with no way out ends its path.

    Parameters
    ----------
    changes : array_like of shape (m, d)
        What each of the m kinds of jump adds to the state.
    rates : callable
        The function takes (n, d) states and returns the (n, m) rates of the jumps. The states are
        integers if `changes` and `start` are; a power or a product of them that overflows is an
        error.
    start : array_like, SciPy law or callable
        The first state: a point of d components, a law to draw it from, a list with a number or a
        law for each component, or a function ``start(n, rng)`` that returns (n, d) states.
    coordinate : callable, optional
        The reaction coordinate, or importance function. It takes (n, d) states and returns n
        numbers, which should rise towards the target. The walks and any threshold need it.
    upper : float, optional
        The states with ``coordinate >= upper`` are in the target.
    target : callable, optional
        ``target(states)`` returns, for each state, whether it is in the target. The coordinate
        counts as infinite there, and elsewhere only guides the sampling.
    stop : callable, optional
        ``stop(states)`` returns, for each state, whether a path ends there. It is not applied to
        the start, so a cycle can begin in such a state.
    horizon : float, optional
        A path also ends at this time.
    breaks : array_like of float, optional
        The times at which the rates change, in increasing order. The rates are then ``rates(states,
        t)``, where the number `t` is the time at which the present piece began: 0 or one of the
        breaks.
    lower : float, default -inf
        A path also ends at ``coordinate <= lower``.
    sampling : {"branching", "perfect"}, default "branching"
        How the walks draw a path above a level. "branching" copies another path up to where it
        reached the level, and continues it with new random numbers. "perfect" draws whole paths and
        rejects those that fall short, which is exact but costs about ``n_walks / p`` paths.
    keep_paths : bool, default False
        Whether to return the paths that reach the event as ``Estimate.samples``, which is otherwise
        None. A kept path has the time of each jump as a last column.
    max_steps : int, optional
        A path with more jumps is an error. The default is 100,000, or 10,000,000 with compiled
        functions.

    Raises
    ------
    TypeError
        If neither `target` nor a `coordinate` with `upper` is given, or only some of the functions
        are compiled.
    ValueError
        If `changes` does not fit the start, `breaks` do not increase, `lower` is not less than
        `upper`, or a function seems to remember its earlier calls.

    See Also
    --------
    JumpModel.from_reactions : Make a chain from reactions whose rates are formulas.
    JumpModel.from_matrix : Make a chain from its generator.
    MarkovModel : Model a chain in discrete time.
    mean_time : Estimate the mean time to reach the target.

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

    _hooks = ("without_stop",)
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
        path = path_of(chain, first, horizon, max_steps, keep_paths)
        if not chain.is_compiled:
            self.user_functions = (rates, coordinate, stop, *[target] * (target is not None))
        self._assemble(path, description, sampling, keep_paths)
        if not chain.is_compiled:
            starts, neighbours = first.examples().astype(path.ends.dtype), path.dynamics.neighbours
            require_no_hidden_state([chain.function], neighbours, path.ends, starts, math.inf)

    def _assemble(self, path: Path, description: str, sampling: Sampling, keep_paths: bool) -> None:
        """Finish setting up a model, whichever constructor made its path."""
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
            The states that end a path, once the path has left its start.
        horizon : float, optional
            A path also ends at this time.

        Returns
        -------
        JumpModel
            The model, whose state has one component: the index of a row.

        Raises
        ------
        ValueError
            If a rate is negative, or a row does not sum to 0 within rounding.

        See Also
        --------
        MarkovModel.from_matrix : Make a chain in discrete time from its transition matrix.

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
        """Make a model from a checked matrix, and the unchecked arguments of `from_matrix`."""
        first, in_b, in_a, description = matrix.question(start, target, stop)
        stop = None if in_a is None else compiled_mask(in_a)
        ends = Ends.parse(None, compiled_mask(in_b), stop, -math.inf, None, compiled=True)
        chain = Chain(
            matrix.changes, matrix.rates(), ends, after_jump=matrix.heads(), matrix=matrix
        )
        model = cls.__new__(cls)
        model._assemble(path_of(chain, first, horizon, None), description, "branching", False)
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
            side may be empty. A reaction cannot fire with too few of any of its reactants.
        start : dict of str to int or SciPy law
            The initial count of every species. The keys, in order, become the model's `names`.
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
        max_steps : int, optional
            A path with more jumps is an error. The default is 10,000,000.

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
        from_sbml : Read the reactions from an SBML or Antimony file.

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
        max_steps : int, optional
            A path with more jumps is an error. The default is 10,000,000.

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
        from_reactions : Take the reactions from a dict.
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
        sampling: Sampling,
        keep_paths: bool,
    ) -> Self:
        """Make a model from a reaction network and its parsed ends.

        Unless paths are kept, the species that cannot affect the ends are left out of the state.
        """
        model = cls.__new__(cls)
        grid = None if breaks is None else pieces.checked_breaks(breaks)
        model.names, model._network = tuple(network.shown), NetworkQuestion(network, ends, grid)
        chain, first, digest = model._network.chain(is_pruned=not keep_paths)
        path = path_of(chain, first, horizon, max_steps, keep_paths)
        model._assemble(
            path, f"{len(network.reactions)} reactions ({digest})", sampling, keep_paths
        )
        return model

    def without_stop(self) -> "JumpModel":
        """Return a network's model rebuilt without its `stop` and horizon.

        Rebuilding drops the breaks and species that only `stop` needed. A model that is not a
        network, or has no `stop`, is returned as it is.
        """
        if (own := self._network) is None or own.ends.stop is None:
            return self
        ends, max_steps = replace(own.ends, stop=None), int(self._path.ends.max_steps)
        sampling: Sampling = "perfect" if self.exact else "branching"
        return self._of_network(own.network, ends, own.grid, None, max_steps, sampling, False)

    def plain_motion(self) -> Path:
        """Return the path that `simulate` follows, which has every species of a network."""
        return self._unpruned

    @cached_property
    def _unpruned(self) -> Path:
        """The path with all of a network's species, even those that the ends do not depend on."""
        if self._network is None:
            return self._path
        chain, first, _ = self._network.chain(is_pruned=False)
        return path_of(chain, first, None, self._path.ends.max_steps)

    def __repr__(self) -> str:
        ends, breaks, own = self._path.ends, self.chain().breaks, [self._description]
        own += [f"horizon={ends.horizon!r}"] * (ends.horizon < math.inf)
        if len(breaks):
            digest = hashlib.sha256(breaks.astype("<f8").tobytes()).hexdigest()[:8]
            own.append(f"{len(breaks)} breaks ({digest})")
        return self._describe(*own, *["by cycles"] * (ends.home is not None))
