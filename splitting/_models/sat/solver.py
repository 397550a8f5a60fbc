"""Ask the SAT solver CaDiCaL about a formula, with a limit on each question's conflicts.

A question is *open* if the solver reached that limit, or the deadline, without an answer.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from splitting._basics.types import Array, Bools
from splitting._models.sat.clauses import Clauses, as_lists, renumbered
from splitting._runtime.threads import result_of

Answer = TypeVar("Answer")

_SLICE = 2000  # conflicts between checks of Ctrl-C and the clock
_BACKBONE_CONFLICTS, _DEFINITION_CONFLICTS, _PROJECTION_CONFLICTS = 1000, 300, 200_000
_OPEN_QUESTIONS = 10  # a search through the variables ends once more than this many stay open


class _Oracle:
    """This wraps an incremental SAT solver, so that it stops at a deadline or when aborted.

    `solver` is a PySAT solver, and `deadline` is a time by `time.monotonic`.
    """

    def __init__(self, solver: Any, deadline: float) -> None:
        self.solver, self._deadline, self.aborted = solver, deadline, threading.Event()

    @property
    def is_late(self) -> bool:
        """Return whether the deadline has passed, or the caller has aborted."""
        return self.aborted.is_set() or time.monotonic() > self._deadline

    def add(self, clauses: Iterable[list[int]]) -> None:
        """Add clauses to the solver, stopping early if the time is up."""
        for i, clause in enumerate(clauses):
            if i % _SLICE == 0 and self.is_late:
                return  # safe, since `allows` answers nothing once it is late
            self.solver.add_clause(clause)

    def allows(self, assumptions: list[int], conflicts: int) -> bool | None:
        """Return whether some solution has all the assumed literals, or None if that stays open.

        The solver may spend about `conflicts` conflicts on the question.
        """
        for _ in range(math.ceil(conflicts / _SLICE)):
            if self.is_late:
                break
            self.solver.conf_budget(min(conflicts, _SLICE))
            if (answer := self.solver.solve_limited(assumptions)) is not None:
                return bool(answer)
        return None


def _asking(ask: Callable[[_Oracle], Answer], deadline: float) -> Answer:
    """Return `ask(oracle)` for a fresh solver, run on a thread of its own.

    On the main thread, PySAT would handle Ctrl-C by jumping out of the solver.
    """
    from pysat.solvers import Cadical195

    with Cadical195() as solver, ThreadPoolExecutor(1) as thread:
        oracle = _Oracle(solver, deadline)
        try:
            return result_of(thread.submit(ask, oracle))
        finally:
            oracle.aborted.set()


def _compact(clauses: Clauses) -> tuple[Clauses, Array]:
    """Renumber the used variables 1, 2, ...; return the new clauses and the old numbers.

    The solver's costs grow with the largest variable number.
    """
    variables, numbers = renumbered(np.abs(clauses.literals))
    return Clauses(np.sign(clauses.literals) * (numbers + 1), clauses.lengths), variables


def backbone(clauses: Clauses, conflicts: int, search: bool, deadline: float) -> list[int] | None:
    """Return literals that hold in every solution, or None if there is proven to be no solution.

    `conflicts` limits the search for a first solution. Without `search` nothing more is done, and
    the list is empty. Literals that are too hard to prove are left out.
    """
    clauses, variables = _compact(clauses)

    def ask(oracle: _Oracle) -> list[int] | None:
        """Find one solution, and keep each of its literals whose negation has no solution."""
        oracle.add(as_lists(clauses))
        if not (satisfiable := oracle.allows([], conflicts)) or not search:
            return None if satisfiable is False else []
        candidates = set(oracle.solver.get_model())
        found, n_open = [], 0
        for literal in sorted(candidates, key=abs):
            if literal not in candidates or n_open > _OPEN_QUESTIONS:
                continue
            answer = oracle.allows([-literal], _BACKBONE_CONFLICTS)
            n_open += answer is None
            if answer:
                candidates.intersection_update(oracle.solver.get_model())
            elif answer is False:
                found.append(int(np.sign(literal) * variables[abs(literal) - 1]))
                oracle.add([[literal]])
        return found

    return _asking(ask, deadline)


def _with_a_copy(oracle: _Oracle, clauses: Clauses, copied: Array, n: int) -> None:
    """Add the clauses twice, the second time with each variable v in `copied` renamed n + v.

    This sets up Padoa's method: the shared variables define v if no solution of the doubled formula
    gives v and n + v different values.
    """
    shift = np.sign(clauses.literals) * n * np.isin(np.abs(clauses.literals), copied)
    oracle.add(as_lists(clauses))
    oracle.add(as_lists(Clauses(clauses.literals + shift, clauses.lengths)))


def defined_variables(clauses: Clauses, candidates: list[int], deadline: float) -> list[int]:
    """Return the candidates that can be shown, in turn, to be functions of the other variables.

    A variable that has been found is not used to define a later one, so all can be eliminated.
    """
    clauses, variables = _compact(clauses)
    n, candidates = len(variables), (variables.searchsorted(candidates) + 1).tolist()

    def ask(oracle: _Oracle) -> list[int]:
        """Return the candidates that Padoa's method proves to be defined, testing each in turn."""
        _with_a_copy(oracle, clauses, np.array(candidates), n)
        # The selector variable 2 n + v, when true, forces v to equal its copy.
        oracle.add([-2 * n - v, s * v, -s * (n + v)] for v in candidates for s in (1, -1))
        found, n_open, switches = [], 0, [2 * n + v for v in reversed(candidates)]
        for variable in candidates:
            switch = switches.pop()
            answer = oracle.allows([*switches, variable, -variable - n], _DEFINITION_CONFLICTS)
            if answer is False:
                found.append(int(variables[variable - 1]))
            else:
                oracle.add([[switch]])
            if (n_open := n_open + (answer is None)) > _OPEN_QUESTIONS:
                break
        return found

    return _asking(ask, deadline)


def first_undefined(clauses: Clauses, is_hidden: Bools, deadline: float) -> tuple[int, bool] | None:
    """Find a hidden variable that cannot be proven to be a function of the visible ones.

    `is_hidden` is indexed by variable number. Return None if every hidden variable is such a
    function. Otherwise return the variable, with True if it certainly is not one, or with False if
    the question stayed open.
    """
    clauses, variables = _compact(clauses)
    n, hidden = len(variables), (np.flatnonzero(is_hidden[variables]) + 1).tolist()
    is_free = is_hidden.copy()
    is_free[variables] = False

    def ask(oracle: _Oracle) -> tuple[int, bool] | None:
        """Return the first hidden variable not proven defined, and whether that is certain."""
        # A hidden variable in no clause takes either value, unless there is no solution at all.
        if is_free.any():
            oracle.add(as_lists(clauses))
            answer = oracle.allows([], _PROJECTION_CONFLICTS)
            return None if answer is False else (int(is_free.argmax()), bool(answer))
        _with_a_copy(oracle, clauses, np.array(hidden), n)
        left, conflicts = hidden, _DEFINITION_CONFLICTS
        # Each equality that is proven makes the others easier, so the hard ones wait.
        while left:
            still_open = []
            for variable in left:
                answer = oracle.allows([variable, -variable - n], conflicts)
                is_last_try = conflicts > _DEFINITION_CONFLICTS or oracle.is_late
                if answer or (answer is None and is_last_try):
                    return int(variables[variable - 1]), bool(answer)
                if answer is None:
                    still_open.append(variable)
                else:
                    oracle.add([[-variable, variable + n], [variable, -variable - n]])
            conflicts = _PROJECTION_CONFLICTS if still_open == left else conflicts
            left = still_open
        return None

    return _asking(ask, deadline)
