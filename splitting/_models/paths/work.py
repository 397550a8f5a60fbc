"""This module estimates from counts the *work* of paths: their rough time in nanoseconds.

The planner weighs one method against another by their work. Real timings would make its choices,
and so the results, differ from machine to machine.
"""

from splitting._runtime.budget import OutOfBudget
from splitting._runtime.context import Context

# A round of NumPy calls has a fixed cost, a cost for each row, and a cost for each number in a row.
_ROUND, _ROW, _NUMBER = 40_000, 40, 5
COMPILED_STEP = 15  # one step that calls a user's compiled functions
STORED_PATH = 1500  # allocating a path's table, which is most of the cost of a short path
# A step in vector lanes has a fixed cost, and a cost for each instruction and for each normal.
_LANE_STEP, _INSTRUCTION, _NORMAL = 1, 0.15, 2
# Choosing a jump adds a fixed cost, and a cost for each rate.
_CHOICE, _RATE = 6, 0.2


def round_work(n: int, d: int, n_rounds: int = 1) -> int:
    """Return the work of `n_rounds` rounds in NumPy that step `n` rows of `d` numbers in all."""
    return _ROUND * n_rounds + n * (_ROW + _NUMBER * d)


def lanes_work(n_instructions: int, n_normals: int = 0, n_rates: int = 0) -> float:
    """Return the work of one step of a whole path, for a model that is made of formulas."""
    choice = n_rates and _CHOICE + _RATE * n_rates
    return _LANE_STEP + _INSTRUCTION * n_instructions + _NORMAL * n_normals + choice


def add_work(context: Context, work: float) -> None:
    """Add `work`, in rough nanoseconds, to the run's total in ``context.tuning["work"]``."""
    context.tuning["work"] = context.tuning.get("work", 0) + work


def check_work(context: Context, uncounted: float = 0) -> None:
    """Raise `OutOfBudget` if the work so far, plus `uncounted`, is over the run's allowance."""
    if context.tuning.get("work", 0) + uncounted > context.budget.most_work:
        raise OutOfBudget("allowance")
