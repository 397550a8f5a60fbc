"""This module computes variates of NumPy's laws as increasing functions of standard normals."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._kernels.tapes.tape import Law, variates
from splitting._models.function.inputs import Inputs

# A simulator's tape makes a variate of these laws from several normals. Here SciPy inverts a single
# normal, since every further normal is another dimension in which to search for a large step. An
# entry has SciPy's name for the law, and how many of its two parameters are shapes. If only the
# first is a shape, the second is a scale.
_BY_SCIPY = {
    "BETA": ("beta", 2),
    "CHISQUARE": ("chi2", 1),
    "FISHER": ("f", 2),
    "GAMMA": ("gamma", 1),
    "NEGATIVE_BINOMIAL": ("nbinom", 2),
    "STUDENT": ("t", 1),
}
_COUNTS = "BINOMIAL", "GEOMETRIC", "NEGATIVE_BINOMIAL", "POISSON"


def inverted(law: str, normals: Floats, a: Array, b: Array) -> Array | None:
    """Return a variate for each normal, or None if the law's parameters `a` and `b` are invalid."""
    flat, shape = np.ascontiguousarray(normals).reshape(-1), normals.shape
    a, b = ((each if each.size == 1 else np.broadcast_to(each, shape)).ravel() for each in (a, b))
    values = _by_scipy(law, flat, a, b) if law in _BY_SCIPY else variates(Law[law], flat, a, b)
    if values is None:
        return None
    return values.reshape(shape).astype(np.int64 if law in _COUNTS else np.float64, copy=False)


def _by_scipy(law: str, normals: Floats, a: Floats, b: Floats) -> Floats | None:
    """Do the work of `inverted` with SciPy's quantiles, from a table if the shapes are scalars."""
    name, n_shapes = _BY_SCIPY[law]
    shapes, scale = [a, b][:n_shapes], b if n_shapes == 1 else np.ones(1)
    if all(each.size == 1 for each in shapes) and (table := _table(name, *map(np.sum, shapes))):
        values = table.values(normals[:, None])[:, 0]
    else:
        family, tails = getattr(scipy.stats, name), scipy.special.ndtr(-np.abs(normals))
        values, shapes = np.empty(len(normals)), [np.broadcast_to(s, len(normals)) for s in shapes]
        for side, quantile in (normals > 0, family.isf), (normals <= 0, family.ppf):
            values[side] = quantile(tails[side], *(each[side] for each in shapes))
        if law == "GAMMA":  # NumPy allows a shape of 0, as for a sum of no claims
            values[shapes[0] == 0] = 0
    return None if np.isnan(values).any() or not (scale >= 0).all() else values * scale


@lru_cache(maxsize=32)
def _table(name: str, *shapes: Any) -> Inputs | None:
    """Return a law's tabulated quantiles, which are about 100 times quicker than SciPy's."""
    try:
        return Inputs([getattr(scipy.stats, name)(*shapes)], None)
    except ValueError:
        return None
