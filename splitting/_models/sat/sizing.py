"""How many walks a formula gets by default."""

import numpy as np

from splitting._basics.types import Floats
from splitting._models.sat.clauses import Clauses
from splitting._models.sat.weights import probability_true

_FEWEST_WALKS, _MOST_WALKS = 2048, 1e6
# Walks for each unit of depth, -log p: to keep enough families, and for about 10% either way.
_FOR_HONESTY, _FOR_PRECISION = 60, 400
_DRAWS_PER_DEPTH = 3  # of one walk, ties included
_DRAW_OVERHEAD = 100  # in literals visited
_AFFORDABLE_WORK = 1e11  # literals visited in a few seconds
_RAREST = 1e-3  # so that no one clause or weight decides the depth


def _expected_depth(clauses: Clauses, odds: Floats) -> float:
    """-log p if the clauses were independent, and no more than a single solution would give."""
    literals, lengths = clauses
    true = probability_true(odds)[np.abs(literals) - 1]
    with np.errstate(divide="ignore"):
        log_false = np.log(np.where(literals > 0, 1 - true, true))
    owner = np.repeat(np.arange(len(lengths)), lengths)
    broken = np.exp(np.bincount(owner, log_false, minlength=len(lengths)))
    independent = -np.log1p(-np.minimum(broken, 1 - _RAREST)).sum()
    return float(min(independent, -np.log(np.maximum(np.abs(odds), _RAREST)).sum()))


def default_walks(clauses: Clauses, odds: Floats, n_sweeps: int, pilot: bool) -> float:
    """Enough for about 10% either way if that takes seconds, and for an honest interval."""
    depth = _expected_depth(clauses, odds)
    work_per_draw = n_sweeps * (len(clauses.literals) + _DRAW_OVERHEAD)
    affordable = _AFFORDABLE_WORK / (_DRAWS_PER_DEPTH * (depth + 1) * work_per_draw)
    precise = 0 if pilot else min(_FOR_PRECISION * depth, affordable)
    return min(max(_FEWEST_WALKS, _FOR_HONESTY * depth, precise), _MOST_WALKS)
