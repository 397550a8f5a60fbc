"""Drive the learner as a job: make the runs that are waiting, and keep each as it comes."""

import math

import numpy as np

from splitting._basics.diagnostics import COMPLETE, Ending, diagnostic
from splitting._basics.types import Floats, State
from splitting._methods.surrogate.coordinates import Fit
from splitting._methods.surrogate.goals import Quantile
from splitting._methods.surrogate.learner import Aim, Learner
from splitting._methods.surrogate.steps import stepped
from splitting._methods.surrogate.table import STAGES, Table
from splitting._models.function.costly import CostlyFunction
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.context import Context
from splitting._runtime.job import Job
from splitting._runtime.settings import Settings


class SurrogateRun(Job):
    """This is one call of the surrogate method, which goes a batch at a time and can be saved.

    `known` holds the inputs and the scores of earlier runs. `sign` is -1 for a lower tail.
    """

    def __init__(
        self,
        function: CostlyFunction,
        sign: float,
        known: tuple[Floats, Floats],
        aim: Aim,
        key: int,
    ) -> None:
        super().__init__(key)
        self.function, self.sign, self.aim = function, sign, aim
        self.learner = Learner(Table(function, sign, *known), Fit.first(function.dimension))

    def ending(self, settings: Settings) -> Ending | None:
        """Return the status and the reason once the learner has an outcome, and until then None."""
        learner = self.learner
        if learner.outcome == "unseen":
            n = len(learner.table.scores)
            return "stalled", diagnostic("surrogate-blind", n=n)
        if learner.outcome == "unaudited":
            return "stopped", diagnostic("surrogate-cap", n=self.aim.most)
        return COMPLETE if learner.outcome else None

    def progress(self) -> str:
        """Return a few words for the progress bar: the stage, and the emulator's estimate."""
        learner = self.learner
        stage = STAGES[learner.table.stages[-1]]
        if isinstance(self.aim.goal, Quantile) and not math.isnan(learner.level):
            return f"{stage}, quantile about {self.sign * learner.level:.6g}"
        found = f", probability about {learner.probability:.2g}"
        return stage + ("" if math.isnan(learner.probability) else found)

    def advance(self) -> None:
        """Run a batch of the waiting points or, if none is waiting, decide what to run next."""
        context, table = self.context, self.learner.table
        if not len(rows := table.waiting[: self.aim.batch]):
            context.check()
            with np.errstate(under="ignore"):
                step = stepped, self.learner, self.function, self.aim, context.rng
                self.learner = context.journal.batch(context, *step)
            return

        def keep(i: int, score: float) -> None:
            """Store the score of the batch's run number `i` in the table, and mark it done."""
            table.scores[rows[i]], table.done[rows[i]] = score, True

        self.function.run(table.points[rows], context, keep)

    def rescored(self, context: Context) -> tuple[Floats, Floats] | None:
        """Repeat one stored run, to check a resumed model; return its old and its new score.

        The run is the one nearest the level, inside the event if any is. Each score is paired with
        the scores' typical size. Return None if no run has been made.
        """
        table = self.learner.table
        rows = np.flatnonzero(table.done & (table.stages > 0) & np.isfinite(table.scores))
        if not len(rows):
            return None
        if math.isnan(level := self.learner.level):
            level = self.aim.goal.first_level(table)
        gaps = table.upward[rows] - level
        row, again = rows[np.lexsort([np.abs(gaps), gaps <= 0])[0]], list[float]()
        self.function.run(table.points[[row]], context, lambda _, score: again.append(score))
        if not again:
            raise OutOfBudget("max_time")
        # A score near 0 is rounded as the others are, so their typical size sets the tolerance.
        size = np.median(np.abs(table.scores[rows]))
        return np.array([table.scores[row], size]), np.array([again[0], size])

    def state(self) -> State:
        """Return all that a checkpoint needs to resume the call."""
        return super().state() | {"learner": self.learner.state()}

    def restore(self, state: State) -> None:
        """Resume from what `state` returned."""
        super().restore(state)
        self.learner.restore(state["learner"])
