"""`DiffusionModel` is a stochastic differential equation with a user's drift and noise."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from splitting import _kernels
from splitting._basics.checks import positive_number, whole_number
from splitting._basics.labels import aligned
from splitting._basics.types import Array, Floats
from splitting._models.paths.base import PathModel
from splitting._models.paths.compiled import (
    WRITING_VALUES,
    CompiledFunction,
    compiled_function,
    is_compiled,
)
from splitting._models.paths.dynamics import Compiled, CompiledSde
from splitting._models.paths.ends import ONE_WITHOUT_TARGET, ZERO_WITHOUT_STOP, Ends
from splitting._models.paths.euler import Euler, in_steps
from splitting._models.paths.from_formulas import FormulaDiffusion
from splitting._models.paths.functions import StateFunction
from splitting._models.paths.hidden_state import require_no_hidden_state
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start

# The steps in the first kernel call, which are few because a user's compiled function may be slow.
_FIRST_BUDGET = 256


class DiffusionModel(PathModel):
    """Model the equation ``dU = drift(U) dt + noise(U) dW``, stepped by Euler-Maruyama.

    A path runs until it reaches its target, or stops. With a coordinate, a path's score is the
    largest value of the coordinate on the path, the start included. Probabilities are those of the
    discrete scheme, and not of its limit as `dt` goes to 0.

    Parameters
    ----------
    drift : callable
        The function takes (n, d) states and returns their (n, d) drifts.
    noise : float, array_like or callable
        The factor of ``dW``: a scalar, d independent scales, or a (d, m) matrix for m Brownian
        motions. A function takes (n, d) states and returns one such factor for each, in an array of
        shape (n,), (n, d) or (n, d, m).
    start : array_like, SciPy law or callable
        The first state: a point of d components, a law to draw it from, a list with a number or a
        law for each component, or a function ``start(n, rng)`` that returns (n, d) states.
    coordinate : callable, optional
        The reaction coordinate, or importance function. It takes (n, d) states and returns n
        numbers, which should rise towards the target. The walks and any threshold need it.
    dt : float
        The time step.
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
    horizon : float, optional
        A path also ends at this time.
    sampling : {"branching", "perfect"}, default "branching"
        How the walks draw a path above a level. "branching" copies another path up to where it
        reached the level, and continues it with new random numbers. "perfect" draws whole paths and
        rejects those that fall short, which is exact but costs about ``n_walks / p`` paths.
    keep_paths : bool, default False
        Whether to return the paths that reach the event as ``Estimate.samples``, which is otherwise
        None.
    max_steps : int, optional
        A path that has not ended after this many steps is an error. The default is 100,000, or
        10,000,000 with compiled functions, or no limit if there is a horizon.
    n_noises : int, optional
        The number of Brownian motions, m, for a compiled noise function. The default is d.

    Raises
    ------
    TypeError
        If neither `target` nor `coordinate` is given, or only some of the functions are compiled.
    ValueError
        If `dt` is not positive, a constant `noise` does not fit the start, `lower` is not less than
        `upper`, or a function seems to remember its earlier calls.

    See Also
    --------
    DiffusionModel.from_formulas : Make a diffusion from formulas, which run in a vector kernel.
    MarkovModel : Model a chain with any step, such as another integration scheme.
    DoubleWellModel : A ready-made diffusion between two wells.

    Notes
    -----
    The functions may instead all be compiled, as `scipy.LowLevelCallable` or Numba cfuncs. Paths
    then run wholly in a kernel, on `workers` threads. Each takes one point, must not change it,
    and may take a last ``void *user_data``::

        void drift(double *point, double *out)    /* writes d values */
        void noise(double *point, double *out)    /* d by m, by rows; starts as zeros */
        double coordinate(double *point)
        double target(double *point)              /* not 0 in the target */
        double stop(double *point)                /* not 0 to stop */

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.DiffusionModel(lambda u: -u, 0.3, 0.1, lambda u: u[:, 0], dt=0.1)
    >>> round(sp.probability(model, at_least=1, rng=0).log10_probability)
    -5
    """

    def __init__(
        self,
        drift: Any,
        noise: Any,
        start: Any,
        coordinate: Any = None,
        *,
        dt: float,
        lower: float = ZERO_WITHOUT_STOP,
        upper: float = ONE_WITHOUT_TARGET,
        target: Any = None,
        stop: Any = None,
        horizon: float | None = None,
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
        n_noises: int | None = None,
    ) -> None:
        self._dt = dt = positive_number("dt", dt)
        first = Start(start)
        compiled = any(map(is_compiled, (drift, noise, coordinate, target, stop)))
        ends = Ends.parse(coordinate, target, stop, lower, upper, compiled)
        ends, starts = in_steps(ends, horizon, dt, max_steps, compiled), first.examples() * 1.0
        if n_noises is not None and not is_compiled(noise):
            raise ValueError(
                "n_noises is only for a compiled noise function. Leave it out, since the number of "
                "Brownian motions is read from the shape of any other noise."
            )
        if not (callable(noise) or is_compiled(noise)):
            noise = _constant_noise(aligned(noise, "noise", rows=first.order), first.dimension)
        if compiled:
            euler = _compiled(drift, noise, n_noises, dt, starts)
        else:
            given = drift, noise, coordinate, stop, target
            self.user_functions = tuple(each for each in given if each is not None)
            own = [StateFunction("drift", drift, first.order_of_results)]
            if callable(noise):
                own.append(noise := StateFunction("noise", noise, first.order_of_results))
            euler = Euler(own[0], noise, dt, starts)
            require_no_hidden_state(own, euler.step, ends, starts, ends.horizon)
        super().__init__(Path(euler, first, ends), sampling, keep_paths)

    @classmethod
    def from_formulas(
        cls,
        drift: Mapping[str, str | float],
        noise: str | float | Mapping[str, Any],
        start: Mapping[str, Any],
        parameters: Mapping[str, str | float] | None = None,
        *,
        dt: float,
        target: str | None = None,
        stop: str | None = None,
        horizon: float | None = None,
        coordinate: str | None = None,
        lower: float = -math.inf,
        upper: float | None = None,
        sampling: Literal["branching", "perfect"] = "branching",
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> Self:
        """Make a diffusion from formulas, which then run in a vector kernel.

        A formula is written as in Python, with the names of `start` and `parameters` and the time
        ``t``. It is parsed, and never run as Python.

        Parameters
        ----------
        drift : dict of str to str
            The drift of each component.
        noise : float, str or dict
            The scale of each component's own Brownian motion: one for all, or a dict in which a
            component that is left out has none. For Brownian motions that components share, give
            each component a list with its scale for each of them.
        start : dict of str to float or SciPy law
            The initial value of each component. The keys, in order, become the model's `names`.
        parameters : dict of str to float or str, optional
            Other names for the formulas. Each is a number or a formula.
        dt : float
            The time step.
        target : str, optional
            The condition to reach, such as ``"x >= 1"``. Give it, or `coordinate` and `upper`.
        stop : str, optional
            A condition that ends a path. It is not applied to the start.
        horizon : float, optional
            A path also ends at this time.
        coordinate : str, optional
            A formula that rises towards the target. By default it is taken from the target: that of
            ``"x >= 1"`` is x, and that of ``"x <= 1"`` is -x.
        lower : float, default -inf
            A path also ends at ``coordinate <= lower``.
        upper : float, optional
            The states with ``coordinate >= upper`` are in the target.
        sampling : {"branching", "perfect"}, default "branching"
            How the walks draw a path above a level. See `MarkovModel`.
        keep_paths : bool, default False
            Whether the paths that reach the event are returned, as ``Estimate.samples``.
        max_steps : int, optional
            A path that has not ended by then is an error. With no horizon it is 10,000,000.

        Returns
        -------
        DiffusionModel
            The model, whose `names` are the keys of `start`.

        Raises
        ------
        ValueError
            If a formula cannot be read, or has a name that is not known.

        See Also
        --------
        JumpModel.from_reactions : Make a jump chain from formulas.

        Examples
        --------
        >>> import splitting as sp
        >>> well = sp.DiffusionModel.from_formulas(
        ...     {"x": "x - x**3"}, 0.2, {"x": -0.9}, dt=0.01, target="x >= 1", stop="x <= -1"
        ... )
        >>> round(sp.probability(well, rng=0).log10_probability)
        -6
        """
        model = cls.__new__(cls)
        model._dt = dt = positive_number("dt", dt)
        parts = FormulaDiffusion(
            drift, noise, start, parameters, dt, coordinate, target, stop, lower, upper
        )
        model.names, model._description = parts.names, f"formulas ({parts.digest})"
        ends = in_steps(parts.ends, horizon, dt, max_steps, compiled=True)
        PathModel.__init__(model, Path(parts.euler, parts.start, ends), sampling, keep_paths)
        return model

    def __repr__(self) -> str:
        return self._describe(*filter(None, [self._description]), f"dt={self._dt!r}")


def _constant_noise(noise: object, dimension: int) -> Floats:
    """Check a noise that is not a function, and return it as d scales or a (d, m) matrix."""
    array = np.asarray(noise)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"noise must be finite numbers or a function, not {noise!r}")
    if array.ndim == 0:
        return np.full(dimension, array, np.float64)
    if array.ndim > 2 or len(array) != dimension or not array.size:
        raise ValueError(
            f"the start has d={dimension} components, so noise must be a scalar or have shape "
            f"(d,) or (d, m), not {array.shape}"
        )
    return np.array(array, np.float64, order="C")


def _compiled(drift: Any, noise: Any, n_noises: int | None, dt: float, starts: Floats) -> Euler:
    """Return the Euler step for a compiled drift, and a noise that is compiled or constant.

    `n_noises` is the number of Brownian motions of a compiled noise, or None for one for each
    component. `starts` are a few examples of the first state.
    """
    d = starts.shape[1]
    if isinstance(noise, np.ndarray):
        varying, matrix, diagonal = None, noise.reshape(d, -1), noise.ndim == 1
    else:
        varying, diagonal = compiled_function("noise", noise, WRITING_VALUES), False
        columns = d if n_noises is None else whole_number("n_noises", n_noises, 1, 10**6)
        matrix = np.zeros((d, columns))
        noise = partial(_written_noise, varying, matrix)
    field = compiled_function("drift", drift, WRITING_VALUES)
    sde = CompiledSde(field, varying, matrix, diagonal, dt)
    parts = Compiled(partial(_kernel, sde), _FIRST_BUDGET, sde)
    return Euler(partial(field, width=d), noise, dt, starts, parts)


def _kernel(sde: CompiledSde, ends: Ends) -> Any:
    """Return the kernel that steps whole paths up to `ends`, calling compiled functions."""
    return _kernels.simd.Callbacks(sde, ends)


def _written_noise(noise: CompiledFunction, like: Floats, points: Array) -> Floats:
    """Call a compiled noise function, and return a matrix shaped as `like` for each point.

    The entries that the function does not write are 0.
    """
    return noise(points, like.size, 0).reshape(-1, *like.shape)
