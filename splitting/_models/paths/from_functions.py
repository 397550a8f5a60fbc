"""A chain is made here from a user's table of changes and function of rates."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from splitting._basics.labels import Order, aligned, labels_of
from splitting._basics.types import Floats
from splitting._models.paths import breaks as pieces
from splitting._models.paths.chain import Chain
from splitting._models.paths.compiled import WRITING_VALUES, compiled_function, is_compiled
from splitting._models.paths.ends import Ends
from splitting._models.paths.functions import StateFunction, require_function
from splitting._models.paths.start import Start
from splitting._models.paths.view import View


def chain_of_functions(
    changes: Any, rates: Any, start: Any, breaks: Any, *own_ends: Any
) -> tuple[Chain, Start, str]:
    """Check the arguments of `JumpModel`, and return the chain, its start and a description.

    `own_ends` are the coordinate, the target, the stop, `lower` and `upper`.
    """
    coordinate, target, stop, lower, upper = own_ends
    first = Start(start)
    kinds = Order(labels_of(changes, 0), "those of changes")
    changes = _checked_changes(aligned(changes, "changes", columns=first.order), first.dimension)
    digest = hashlib.sha256(changes.astype("<f8").tobytes()).hexdigest()[:8]
    compiled = any(map(is_compiled, (rates, coordinate, target, stop)))
    if not compiled:
        require_function("rates", rates)
        pieces.require_arguments(rates, has_breaks=breaks is not None)
    wrapper = StateFunction if breaks is None else pieces.WithoutPiece
    ends = Ends.parse(coordinate, target, stop, lower, upper, compiled, wrapper)
    if breaks is None:
        times = pieces.NO_BREAKS
        if compiled:
            rates = compiled_function("rates", rates, WRITING_VALUES)
        else:
            rates = StateFunction("rates", rates, kinds)
    else:
        times, ends = pieces.checked_breaks(breaks), replace(ends, view=View(n_hidden=1))
        if compiled:
            rates = pieces.CompiledRatesByPiece(rates, times, first.dimension)
        else:
            rates = pieces.RatesByPiece(rates, kinds, times, len(changes))
        first, changes = first.with_hidden_zero(), np.pad(changes, ((0, 0), (0, 1)))
    return Chain(changes, rates, ends, times), first, f"{len(changes)} changes ({digest})"


def _checked_changes(changes: Any, dimension: int) -> Floats:
    """Check a user's table of changes, and return it as floats of shape (m, dimension).

    A flat list is accepted if the state has one component.
    """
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
