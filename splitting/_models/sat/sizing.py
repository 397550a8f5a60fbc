"""Choose the default number of walks for a formula."""

import numpy as np

from splitting._basics.types import Floats
from splitting._models.sat.clauses import Clauses
from splitting._models.sat.weights import probability_true

_FEWEST_WALKS, _MOST_WALKS = 2048, 1e6
# These are walks for each unit of depth, -log p. The first keeps enough families for the interval
# to be valid, and the second gives about 10% either way.
_FOR_COVERAGE, _FOR_PRECISION = 60, 400
_DRAWS_PER_DEPTH = 3  # draws that one walk takes for each unit of depth, ties included
_DRAW_OVERHEAD = 100  # the fixed cost of a draw's sweep, in literals visited
_AFFORDABLE_WORK = 1e11  # literals visited in a few seconds
_RAREST = 1e-3  # a floor on probabilities, so that no one clause or weight decides the depth


def _expected_depth(clauses: Clauses, odds: Floats) -> float:
    """Guess -log of the probability of a solution, by treating the clauses as independent.

    The guess is capped at about the depth that a single solution would have.
    """
    literals, lengths = clauses
    true = probability_true(odds)[np.abs(literals) - 1]
    with np.errstate(divide="ignore"):
        log_false = np.log(np.where(literals > 0, 1 - true, true))
    owner = np.repeat(np.arange(len(lengths)), lengths)
    broken = np.exp(np.bincount(owner, log_false, minlength=len(lengths)))
    independent = -np.log1p(-np.minimum(broken, 1 - _RAREST)).sum()
    return float(min(independent, -np.log(np.maximum(np.abs(odds), _RAREST)).sum()))


def default_walks(clauses: Clauses, odds: Floats, n_sweeps: int, pilot: bool) -> float:
    """Return enough walks for a valid interval, and for about ±10% if that takes only seconds.

    A `pilot` run only sizes a later one, so it does not aim for that precision.
    """
    depth = _expected_depth(clauses, odds)
    work_per_draw = n_sweeps * (len(clauses.literals) + _DRAW_OVERHEAD)
    affordable = _AFFORDABLE_WORK / (_DRAWS_PER_DEPTH * (depth + 1) * work_per_draw)
    precise = 0 if pilot else min(_FOR_PRECISION * depth, affordable)
    return min(max(_FEWEST_WALKS, _FOR_COVERAGE * depth, precise), _MOST_WALKS)
