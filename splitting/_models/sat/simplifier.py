"""Choose which simplifying passes a formula gets, and in what order."""

import numpy as np

from splitting._models.sat import solver
from splitting._models.sat.clauses import codes_of
from splitting._models.sat.reduction import Reduction

# Eliminating one variable may add this many clauses, in successive passes. A larger formula whose
# variables all move freely is better for the walks than a small one in which they are stuck.
_GROWTHS = 0, 8, 32, 128
_NO_RESOLVENTS = -1
_MOST_LITERALS_TO_GROW = 50_000
_MAX_ROUNDS = 8
_WORTH_ANOTHER_ROUND = 0.02  # another round follows one that removed this share of the variables
# A formula counts as structured if the cheap passes removed this share of its variables, or if this
# share of its clauses are binary.
_STRUCTURED = 0.05
# Each of the solver's answers takes time in proportion to the formula.
_MOST_SOLVED_LITERALS, _MOST_SEARCHED_VARIABLES = 10**6, 2000
# These limits depend on whether the formula is structured: the solver's conflicts for proving that
# there is no solution, and the work for enumerating one part.
_CONFLICTS = {False: 2000, True: 20_000}
_ENUMERATION_WORK = {False: 3 * 10**5, True: 3 * 10**7}


def simplify(reduction: Reduction) -> None:
    """Apply the passes to the reduction in place, the costly ones only to a structured formula."""
    if reduction.is_over:
        return
    n_used = _n_used(reduction)
    binary = np.count_nonzero(reduction.lengths == 2) > _STRUCTURED * len(reduction.lengths)
    reduction.resolve(_NO_RESOLVENTS)
    _until_settled(reduction, None)
    _until_settled(reduction, _GROWTHS[0])
    # The costly steps find nothing in a random formula.
    structured = bool(binary or _n_used(reduction) < (1 - _STRUCTURED) * n_used)
    searched = structured and _n_used(reduction) <= _MOST_SEARCHED_VARIABLES
    if not reduction.is_over and len(reduction.codes) <= _MOST_SOLVED_LITERALS:
        _add_backbone(reduction, _CONFLICTS[structured], searched)
    for growth in _GROWTHS if structured else ():
        if len(reduction.codes) <= _MOST_LITERALS_TO_GROW:
            _until_settled(reduction, growth)
    if searched and not reduction.is_over:
        _resolve_defined(reduction)
    if not reduction.is_over:
        work = _ENUMERATION_WORK[structured]
        reduction.enumerate_parts(work, 3 * work + 100 * len(reduction.codes))


def _n_used(reduction: Reduction) -> int:
    """Return the number of variables that still occur in some clause."""
    return int(np.count_nonzero(np.bincount(reduction.codes >> 1)))


def _until_settled(reduction: Reduction, growth: int | None) -> None:
    """Merge equivalent literals and call `resolve(growth)` in turn, until a round gains little."""
    for round_number in range(_MAX_ROUNDS):
        if reduction.is_over:
            return
        before, n_merged = _n_used(reduction), reduction.tally["equivalent"]
        reduction.merge_equivalents()
        merged = reduction.tally["equivalent"] > n_merged
        if merged or (round_number == 0 and growth is not None):
            reduction.resolve(growth)
        if _n_used(reduction) >= (1 - _WORTH_ANOTHER_ROUND) * before:
            return


def _add_backbone(reduction: Reduction, conflicts: int, search: bool) -> None:
    """Ask the SAT solver whether any solution exists, within a number of conflicts.

    With `search`, also find literals that hold in every solution (the backbone), and force them.
    """
    forced = solver.backbone(reduction.clauses, conflicts, search, reduction.deadline)
    reduction.contradicted |= forced is None
    if forced:
        reduction.add_units(codes_of(np.array(forced)))
        reduction.resolve(None)


def _resolve_defined(reduction: Reduction) -> None:
    """Eliminate variables that the SAT solver proves to be functions of the others.

    Variables in the fewest clauses are tried first, since they are the cheapest to eliminate.
    """
    counts = np.bincount(reduction.codes >> 1, minlength=reduction.n)
    order = np.argsort(counts, kind="stable")
    candidates = order[(reduction.even & (counts > 0))[order]] + 1
    found = solver.defined_variables(reduction.clauses, candidates.tolist(), reduction.deadline)
    defined = np.zeros(reduction.n, bool)
    defined[np.array(found, np.intp) - 1] = True
    for growth in _GROWTHS if found else ():
        if len(reduction.codes) <= _MOST_LITERALS_TO_GROW:
            reduction.resolve(growth, defined)
    _until_settled(reduction, 0 if found else None)
