"""This module builds a diffusion from formulas for its drift and noise."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from splitting import _kernels
from splitting._basics.types import Array
from splitting._models.expressions.arguments import by_name, first_value, scope_of
from splitting._models.expressions.parsing import parsed
from splitting._models.expressions.scope import Scope, suggestion
from splitting._models.expressions.tree import (
    ONE,
    TIME,
    ZERO,
    Expression,
    number,
    substituted,
    variable,
    variables_in,
)
from splitting._models.paths.dynamics import Compiled, CompiledSde
from splitting._models.paths.ends import Ends
from splitting._models.paths.euler import Euler
from splitting._models.paths.formula_functions import (
    FormulaEnds,
    FormulaFunction,
    StepFormulas,
    Variables,
    digest_of,
)
from splitting._models.paths.start import Start
from splitting._models.paths.view import View
from splitting._models.paths.work import lanes_work

_CLOCK = "the clock"  # the space keeps this from clashing with a user's name
_ROUNDER = number(1.5 * 2**52)  # adding this and taking it away again rounds to a whole number
# The steps in the first kernel call. See `Compiled.first_budget`.
_FIRST_BUDGET = 2**14
# A time step with up to nine decimal places is recognised as an exact fraction.
_LARGEST_DENOMINATOR = 10**9


class FormulaDiffusion:
    """This checks the arguments of `DiffusionModel.from_formulas`, and builds the path's parts.

    The arguments `ends` are the coordinate, the target, the stop, `lower` and `upper`. If any
    formula reads the time, the state gets a hidden last component that keeps it.
    """

    def __init__(
        self, drift: Any, noise: Any, start: Any, parameters: Any, dt: float, *ends: Any
    ) -> None:
        first = {name: first_value(name, value) for name, value in by_name("start", start).items()}
        if not first:
            raise ValueError("start is empty, but it must give the first value of each component")
        self.names, scope = tuple(first), scope_of(first, parameters)
        drifts, (noises, is_diagonal) = _drifts(drift, first, scope), _noises(noise, first, scope)
        self.start = Start(list(first.values()))
        if self.start.dimension != len(first):
            raise ValueError(
                "each law in the start must be that of a single number, but one is multivariate. "
                "Give each component a law of its own."
            )
        usual = dict(zip(first, self.start.examples().mean(axis=0).tolist(), strict=True))
        own_ends = FormulaEnds.parse(scope, *ends).with_default_coordinate(usual)
        n_columns = len(noises) // len(first)
        if is_timed := TIME.value in variables_in(*drifts, *noises, *own_ends.roots):
            self.start = self.start.with_hidden_zero()
            drifts, noises = [*drifts, ONE], noises + [ZERO] * n_columns
        drifts, noises, roots = (
            substituted(each, {TIME.value: _time(dt)}) for each in (drifts, noises, own_ends.roots)
        )
        variables = Variables((*first, *[_CLOCK] * is_timed))
        self.ends = replace(
            own_ends.with_roots(roots).compiled(variables), view=View(is_timed, self.names)
        )
        formulas = StepFormulas((*drifts, *noises), variables)
        self.digest = digest_of(formulas.program(self.ends), np.array([is_diagonal]))
        self.euler = _euler(formulas, n_columns, is_diagonal, dt, self.start.examples() * 1.0)


def _time(dt: float) -> Expression:
    """Return an expression for the time, rounded to a whole number of steps.

    The clock adds `dt` at each step, so its rounding errors could otherwise move a switch such as
    ``t >= 0.3`` by a step.
    """
    n_steps = (number(1 / dt) * variable(_CLOCK) + _ROUNDER) - _ROUNDER
    # Divide where possible, because 3 / 10 is the float 0.3, and 3 * 0.1 is not.
    step = Fraction(dt).limit_denominator(_LARGEST_DENOMINATOR)
    if not math.isclose(step, dt, rel_tol=1e-14):
        return number(dt) * n_steps
    return number(step.numerator) * n_steps / number(step.denominator)


def _for_components(what: str, given: Any, components: Mapping[str, Any]) -> dict[str, Any]:
    """Return the argument `what` as a dict, after checking that each key is a component."""
    named = by_name(what, given)
    for name in named.keys() - components.keys():
        raise ValueError(f"{what} has {name!r}, but start does not. {suggestion(name, components)}")
    return named


def _drifts(drift: Any, components: Mapping[str, Any], scope: Scope) -> list[Expression]:
    """Parse the drift of each component in order. Raise `ValueError` if one is missing."""
    named = _for_components("drift", drift, components)
    if missing := [name for name in components if name not in named]:
        raise ValueError(f"drift has no formula for {missing[0]!r}; give it 0 if it has no drift")
    return [parsed(named[name], scope, f"the drift of {name}") for name in components]


def _noises(
    noise: Any, components: Mapping[str, Any], scope: Scope
) -> tuple[list[Expression], bool]:
    """Return the entries of the noise row by row, and whether they are independent scales."""
    if isinstance(noise, Real | str):
        return [parsed(noise, scope, "the noise")] * len(components), True
    if not hasattr(noise, "items"):
        raise TypeError(f"noise must be a number, a formula or a dict of those, not {noise!r}")
    named = _for_components("noise", noise.T if hasattr(noise, "columns") else noise, components)
    shape, *others = {np.shape(row) for row in named.values()} or {()}
    if others or len(shape) > 1 or 0 in shape:
        raise ValueError(
            "each entry of noise must be one formula, or else each must be a list with one formula "
            "for each of the same Brownian motions"
        )
    entries = []
    for name in components:
        row = list(named.get(name, [0] * shape[0])) if shape else [named.get(name, 0)]
        entries += [parsed(each, scope, f"the noise of {name}") for each in row]
    return entries, not shape


def _euler(
    formulas: StepFormulas, n_columns: int, is_diagonal: bool, dt: float, starts: Array
) -> Euler:
    """Return the Euler step for formulas whose roots are the drift and then the noise by rows."""
    d = starts.shape[1]
    drift, entries = FormulaFunction(formulas.roots[:d], formulas.variables), formulas.roots[d:]
    shape = (d,) if is_diagonal else (d, n_columns)
    if all(each.is_number for each in entries):
        varying, matrix = None, np.reshape([each.value for each in entries], (d, n_columns))
        if not np.isfinite(matrix).all():
            raise ValueError(f"the noise must be finite, but is {matrix.ravel().tolist()}")
        noise: Any = matrix.reshape(shape)
    else:
        varying, matrix = FormulaFunction(entries, formulas.variables), np.zeros((d, n_columns))
        noise = partial(_shaped, varying, shape)
    sde = CompiledSde(drift, varying, matrix, is_diagonal, dt)
    work = lanes_work(len(drift.program.codes), n_normals=d if is_diagonal else n_columns)
    parts = Compiled(partial(_kernel, sde, formulas), _FIRST_BUDGET, sde, work, is_of_formulas=True)
    return Euler(drift.values, noise, dt, starts, parts)


def _shaped(noise: FormulaFunction, shape: tuple[int, ...], points: Array) -> Array:
    """Evaluate the noise at each point, as a vector of scales or a matrix of the given `shape`."""
    return noise.values(points).reshape(-1, *shape)


def _kernel(sde: CompiledSde, formulas: StepFormulas, ends: Ends) -> Any:
    """Return the vector kernel that takes Euler-Maruyama steps of many paths, up to `ends`."""
    return _kernels.simd.DiffusionLanes(sde, ends, formulas.program(ends))
