"""`DoubleWellModel` is the two-dimensional diffusion that Walter (2015) uses as an example."""

import ctypes
import math
from functools import partial
from typing import Any, Literal

import numpy as np
import scipy

from splitting import _kernels
from splitting._basics.checks import finite_number, positive_number
from splitting._basics.types import Array
from splitting._kernels.paths import well
from splitting._models.paths.base import PathModel
from splitting._models.paths.compiled import OF_A_POINT, WRITING_VALUES, CompiledFunction
from splitting._models.paths.dynamics import Compiled, CompiledSde
from splitting._models.paths.ends import Ends
from splitting._models.paths.euler import Euler, in_steps
from splitting._models.paths.path import Path
from splitting._models.paths.start import Start

# See `Compiled`. This kernel steps paths in vectors, so a step takes only a few nanoseconds.
_FIRST_BUDGET, _STEP_WORK = 2**22, 3


def _kernel(a: float, b: float, spread: float, dt: float, ends: Ends) -> Any:
    """Return the vector kernel that steps whole paths of the double well.

    `spread` is the standard deviation of one step's noise. `ends` is unused, since the kernel has
    the coordinate built in.
    """
    return _kernels.simd.DoubleWell(a, b, spread, dt)


class _WellFunction(CompiledFunction):
    """This is the well's compiled drift or coordinate. Unlike a user's, it can be pickled.

    `name` is "drift" or "coordinate", and `a` and `b` are the parameters of the potential.
    """

    def __init__(self, name: str, a: float, b: float) -> None:
        self._arguments, self._shape = (name, a, b), (ctypes.c_double * 2)(a, b)
        data = ctypes.cast(self._shape, ctypes.c_void_p)
        signature = WRITING_VALUES if name == "drift" else OF_A_POINT
        super().__init__(name, scipy.LowLevelCallable.from_cython(well, name, data), *signature)

    def __reduce__(self) -> tuple[Any, ...]:
        return _WellFunction, self._arguments


class DoubleWellModel(PathModel):
    """Model the diffusion ``dU = -grad V dt + sqrt(2 / beta) dW`` between two wells in a plane.

    This is the example of Walter (2015), with a compiled kernel. V is the `potential`, and the
    coordinate is ``(1 + u1) / 2``. A path ends when the coordinate leaves (0, 1), and its score is
    the largest coordinate on the way. So ``at_least=1`` is the event of crossing to the other well.

    Parameters
    ----------
    a : float, default 0.6
        The coupling of the two components, u1 and u2, in the potential.
    b : float, default 0.3
        The depth of the wells along u2, relative to those along u1.
    beta : float, default 10
        The inverse temperature. A larger value makes a crossing rarer.
    dt : float, default 1
        The time step of the Euler-Maruyama scheme.
    start : array_like, SciPy law or callable, default (-0.9, 0)
        The first point (u1, u2), a law to draw it from, or a function ``start(n, rng)`` that
        returns (n, 2) points.
    sampling : {"branching", "perfect"}, default "branching"
        How the walks draw a path above a level. "branching" copies another path up to where it
        reached the level, and continues it with new random numbers. "perfect" draws whole paths and
        rejects those that fall short, which is exact but costs about ``n_walks / p`` paths.
    horizon : float, optional
        A path also ends at this time.
    keep_paths : bool, default False
        Whether to return the paths that reach the event as ``Estimate.samples``, which is otherwise
        None.
    max_steps : int, optional
        A path that has not ended after this many steps is an error. The default is 10,000,000, or
        no limit if there is a horizon.

    Raises
    ------
    ValueError
        If `a` or `b` is not finite, `beta` or `dt` is not positive, or the start does not have two
        components.

    See Also
    --------
    DiffusionModel : Model any stochastic differential equation.

    References
    ----------
    C. Walter (2015). Rare event simulation and splitting for discontinuous random variables.
    *ESAIM: Probability and Statistics*; arXiv:1507.00919.

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.DoubleWellModel(beta=40, dt=0.1)
    >>> low, high = sp.probability(model, at_least=1, rng=0).confidence_interval()
    >>> low < 9.35364e-5 < high
    True
    """

    def __init__(
        self,
        *,
        a: float = 0.6,
        b: float = 0.3,
        beta: float = 10,
        dt: float = 1,
        start: Any = (-0.9, 0),
        sampling: Literal["branching", "perfect"] = "branching",
        horizon: float | None = None,
        keep_paths: bool = False,
        max_steps: int | None = None,
    ) -> None:
        self._a, self._b = finite_number("a", a), finite_number("b", b)
        self._beta, self._dt = positive_number("beta", beta), positive_number("dt", dt)
        first = Start(start)
        if first.dimension != 2:
            raise ValueError(f"start must have 2 components, not {first.dimension}")
        scale = math.sqrt(2 / self.beta)
        kernel = partial(_kernel, self.a, self.b, scale * math.sqrt(self.dt), self.dt)
        drift, crossing = (_WellFunction(name, self.a, self.b) for name in ("drift", "coordinate"))
        noise = np.full(2, scale)
        sde = CompiledSde(drift, None, noise[:, None], True, self.dt)
        parts = Compiled(kernel, _FIRST_BUDGET, sde, _STEP_WORK)
        euler = Euler(partial(drift, width=2), noise, self.dt, first.examples() * 1.0, parts)
        ends = in_steps(Ends(crossing, None, None, 0.0, 1.0), horizon, self.dt, max_steps, True)
        super().__init__(Path(euler, first, ends), sampling, keep_paths)

    @property
    def a(self) -> float:
        """The coupling of the two components."""
        return self._a

    @property
    def b(self) -> float:
        """The depth of the wells along u2."""
        return self._b

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self._beta

    @property
    def dt(self) -> float:
        """The time step."""
        return self._dt

    def potential(self, u1: Array, u2: Array) -> Array:
        """Return the potential, ``V = -(u1²/2 - u1⁴/4) - b (u2²/2 - u2⁴/4) + a u1² u2² / 2``.

        Parameters
        ----------
        u1 : float or ndarray
            The first component of each point, along which paths cross.
        u2 : float or ndarray
            The second component of each point. It is broadcast against `u1`.

        Returns
        -------
        float or ndarray
            The potential at each point.
        """
        wells = (u1**4 / 4 - u1**2 / 2) + self.b * (u2**4 / 4 - u2**2 / 2)
        energy: Array = wells + self.a / 2 * u1**2 * u2**2
        return energy

    def __repr__(self) -> str:
        names = ("a", "b", "beta", "dt")
        return self._describe(*(f"{name}={getattr(self, name)!r}" for name in names))
