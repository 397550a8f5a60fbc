"""About how long paths take, in nanoseconds, from counts alone.

The planner weighs one method against another by this. A clock would make results differ by machine.
"""

from splitting._runtime.budget import OutOfBudget
from splitting._runtime.context import Context

_ROUND, _ROW, _NUMBER = 40_000, 40, 5  # NumPy's calls, however few the rows; and then for each
COMPILED_STEP = 15
STORED_PATH = 1500  # for an array of its own, which is most of the cost of a short path


def round_work(n: int, d: int, n_rounds: int = 1) -> int:
    return _ROUND * n_rounds + n * (_ROW + _NUMBER * d)


def lanes_work(n_instructions: int, n_normals: int = 0, n_rates: int = 0) -> float:
    """Return the work of one step of a whole path, for a model that is made of formulas."""
    return 1 + 0.15 * n_instructions + 2 * n_normals + (n_rates and 6 + 0.2 * n_rates)


def add_work(context: Context, work: float) -> None:
    context.tuning["work"] = context.tuning.get("work", 0) + work


def check_work(context: Context, uncounted: float = 0) -> None:
    """Give up a batch that has gone far beyond its run's allowance."""
    if context.tuning.get("work", 0) + uncounted > context.budget.most_work:
        raise OutOfBudget("allowance")
