"""These type aliases are shared by the whole package."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]

FLOAT = np.dtype(np.float64)

Status: TypeAlias = Literal["complete", "stalled", "stopped"]
Verdict: TypeAlias = Literal["agreed", "contradicted", "inconclusive", "failed"]
EstimatorName: TypeAlias = Literal["non-strict", "strict", "pure-poisson"]
"""These are the names of Walter's three unbiased estimators."""
TailName: TypeAlias = Literal["upper", "lower"]
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
MethodChoice: TypeAlias = Literal[
    "auto", "walks", "widening", "importance", "surrogate", "exact", "ensemble", "replay"
]
"""These are the methods that a user can ask `probability` for by name."""
MethodUsed: TypeAlias = Literal[
    "walks",
    "widening",
    "importance",
    "surrogate",
    "exact",
    "ensemble",
    "replay",
    "monte-carlo",
    "subset-simulation",
    "adaptive-splitting",
]
"""These are the methods that an `Estimate` can come from."""
EstimatorUsed: TypeAlias = EstimatorName | MethodUsed | Literal["uncorrected", "smoothed-splitting"]
"""A result names the walks' estimator that gave it, or else its method."""
State: TypeAlias = dict[str, Any]
"""A checkpoint can hold such a dict of numbers, strings, arrays and further such dicts."""
Seed: TypeAlias = Any
"""A seed is anything that `numpy.random.default_rng` takes."""
Distribution: TypeAlias = Any
"""This stands for a SciPy law. Frozen laws and new-style ones share no public base class."""
