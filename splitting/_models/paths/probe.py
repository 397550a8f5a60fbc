"""This module probes a path model's functions, so that a checkpoint can tell if they have changed.

The scores of a few paths would say little: a failure rate of 1e-6 gives the same first paths as one
of 1e-4. So a few points are stepped with a generator that exposes small chances, and are driven up
the coordinate. Once a run has met states that matter, the functions are evaluated there too.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from splitting._basics.types import Floats
from splitting._models.paths.jumps import Jumps
from splitting._models.paths.path import Path
from splitting._runtime.context import Context
from splitting._runtime.fingerprint import Behaviour
from splitting._runtime.hooks import capturing_warnings

_N_POINTS, _N_ROUNDS = 32, 128  # 4,096 steps show a change of 2% in a chance
_DECADES = 15  # extreme uniforms come as near as 1e-15 to 0 or 1, about a double's precision


class _Revealing(np.random.Generator):
    """This generator makes a step's result depend even on very small chances.

    Two thirds of its uniforms are extremely near 0 or 1. For discrete laws, it adds the sizes of
    the logarithms of their parameters to `log_parameters`.
    """

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))
        self.log_parameters = 0.0

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        """Draw uniforms, of which about a third are pushed near 0 and a third near 1.

        A single number, as opposed to an array, is left as NumPy drew it.
        """
        plain = super().random(size, dtype, out)
        if not np.ndim(plain):
            return plain
        extreme = np.maximum(10 ** (-_DECADES * super().random(plain.shape)), np.finfo(dtype).eps)
        side = super().integers(3, size=plain.shape)
        plain[...] = np.choose(side, [plain, extreme, 1 - extreme])
        return plain

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """Draw between `low` and `high` by scaling `random`, so that extremes are common."""
        size = np.broadcast(low, high).shape or None if size is None else size
        return low + np.subtract(high, low) * self.random(size)

    def __getattribute__(self, name: str) -> Any:
        """Look up an attribute, wrapping the samplers of discrete laws in `_noting`."""
        found = super().__getattribute__(name)
        if name in ("binomial", "choice", "geometric", "multinomial", "poisson"):
            return lambda *values, **named: self._noting(found, *values, **named)
        return found

    def _noting(self, law: Callable[..., Any], *values: Any, **named: Any) -> Any:
        """Call the sampler `law`, after adding its arguments to `log_parameters`.

        Each positive float among the arguments adds the absolute value of its logarithm.
        """
        for value in map(np.asarray, (*values, *named.values())):
            if value.dtype.kind == "f":
                self.log_parameters += float(np.abs(np.log(value[value > 0])).sum())
        return law(*values, **named)


def probed_dynamics(path: Path, context: Context) -> Floats:
    """Step some points for many rounds, and return a few sums from each round.

    If the model fails, the sums just end there, since the probe visits states that no run may
    reach.
    """
    rng, sums, dynamics = _Revealing(), [np.empty(0)], path.dynamics
    starts = points = dynamics.held(path.first_points(_N_POINTS, np.random.default_rng(0)))
    endless = replace(path, ends=replace(path.ends, horizon=math.inf))
    with suppress(Exception), capturing_warnings([]), np.errstate(all="ignore"):
        for _ in range(_N_ROUNDS):
            context.check()
            moved = dynamics.step(points.copy(), rng)
            coordinates = path.coordinates(moved)
            ended = ~endless.goes_on(moved, coordinates, np.ones(_N_POINTS))
            own = np.abs(coordinates).sum(), np.flatnonzero(ended).sum(), rng.log_parameters
            sums.append(np.append(np.abs(moved - points).sum(axis=0), own))
            rng.log_parameters = 0
            # Paths that ended start again. Half of all are then replaced by copies of the highest.
            points = np.where(ended[:, None], starts, moved)
            order = np.argsort(np.where(ended, np.inf, -coordinates), kind="stable")
            points[::2] = points[order[: _N_POINTS // 8]].repeat(4, axis=0)
    return np.concatenate(sums)


def first_starts(path: Path, context: Context) -> Floats:
    """Return a few starts as one flat array, by which a checkpoint knows the start's law."""
    return np.array(path.start.draw(_N_POINTS, context.rng), np.float64).ravel()


def behaviour_at(path: Path, states: Floats) -> Behaviour:
    """Return what each part of a model computes at these states.

    Each key is the phrase that an error uses if a checkpoint finds that part changed.
    """
    dynamics, rng = path.dynamics, _Revealing()
    coordinates, _, going = path.ends.outcomes(dynamics.held(states), path.ends.upper)
    found = {"another target or coordinate": coordinates, "another stop": going.astype(float)}
    if not len(live := states[going]):
        return found
    if isinstance(dynamics, Jumps):
        return found | {"other rates": dynamics.chain.rates(live)}
    moves = dynamics.neighbours(live, rng) - live
    return found | {"other steps": np.append(moves, rng.log_parameters)}
