"""This module defines the interface of a method.

A method says whether it applies to a question, and answers the question. Choosing between methods
is left to the planner.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

from splitting._basics.hiding import HidesHooks
from splitting._inference.results import Estimate
from splitting._methods.frame.guard import Guarded
from splitting._methods.frame.question import Probability, Question
from splitting._methods.frame.results import Claim, CrossCheck, SmallRun, Trial
from splitting._methods.frame.run import MethodRun
from splitting._methods.frame.sizing import Runs, first_pilot, price_of, sized, within_budget
from splitting._models.calls import fingerprint_of
from splitting._models.protocol import Model
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage


class Method(HidesHooks):
    """A method is one way to answer questions. Each is a frozen dataclass of its options.

    Below, `guarded` says that the user did not ask for this method, which must therefore not fail
    on states that the model would never reach by itself. See `Guarded`.
    """

    _hooks: ClassVar[tuple[str, ...]] = (
        *("answer", "answers", "applies_to", "can_check", "check", "checks_rows", "claims"),
        *("complete", "could_do_better", "default_rtol", "fingerprint", "identity", "least_cost"),
        *("needs", "require", "stage_ids", "trial"),
    )

    name: ClassVar[str]
    answers: ClassVar[tuple[type[Question], ...]] = (Probability,)
    """These are the types of question that the method answers."""
    needs: ClassVar[str] = "a model"
    """This describes the models that the method applies to, in the error that refuses others."""
    stage_ids: ClassVar[tuple[str, ...]] = ()
    """These are the ids of the method's stages. A checkpoint that has one had begun the method."""
    default_rtol: ClassVar[float | None] = None
    checks_rows: ClassVar[bool] = True
    """This says whether evaluations may be spent on `check_rows`."""

    def applies_to(self, question: Any) -> bool:
        """Return whether the method suits the model of a question whose type is in `answers`."""
        return True

    def require(self, question: Any) -> None:
        """Raise `ValueError` if the method cannot answer the question."""
        if type(question) not in self.answers or not self.applies_to(question):
            raise ValueError(
                f'method="{self.name}" does not apply to this {type(question.model).__name__}: it '
                f'needs {self.needs}. Use method="auto".'
            )

    @property
    def identity(self) -> str | None:
        """Return the name under which a checkpoint records this method and its options."""
        return repr(self) if vars(self) else self.name

    def fingerprint(self, model: Model, settings: Settings) -> Fingerprint:
        """Return the fingerprint by which a checkpoint detects that the model has changed."""
        return fingerprint_of(model)

    @abstractmethod
    def answer(self, question: Any, session: Session, guarded: bool = False) -> Any:
        """Return the result, or None if it turns out that the method does not suit the question."""

    def trial(self, question: Any, session: Session, guarded: bool = False) -> Trial:
        """Do as much of `answer` as it takes to know what the rest will cost.

        By default a trial is the whole answer.
        """
        return Trial(self.answer(question, session, guarded))

    def least_cost(self, question: Any, session: Session, rough: Estimate) -> float:
        """Return the least that an answer could cost, given another method's rough estimate."""
        return 0

    def claims(self, question: Any, result: Any) -> tuple[Claim, ...]:
        """Return the probabilities that this method's result implies, for others to cross-check."""
        return ()

    def can_check(self, question: Probability) -> bool:
        """Return whether a cross-check by this method could find what the walks miss."""
        return False

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Make a small run, to see whether the log-probability is more than `log_expected`.

        `stage` names the run in a checkpoint. Return None if a check is not worth its time.
        """
        return None

    def could_do_better(self, unsure: Estimate, check: CrossCheck) -> bool:
        """Return whether to try other methods, after this one has checked an unsure result."""
        return True

    def complete(self, question: Any, result: Any, own: Any, session: Session) -> Any:
        """Return another method's result, with the parts added that only this method gives.

        The walks add their record, for instance. `own` is this method's own result, or None.
        """
        return result


class SizedMethod(Method):
    """This is a method whose variance falls with the size of a run.

    A subclass only has to implement `start`, and so gets replicas and sizing for `rtol`.
    """

    @property
    def stage(self) -> Stage:
        """Return the stage that names and seeds this method's runs."""
        return Stage(self.name, self.name)

    @abstractmethod
    def start(self, question: Probability, size: int, key: int) -> MethodRun:
        """Return a new run of the given size, seeded by `key`."""

    def _runs(self, question: Probability, guarded: bool) -> Runs:
        """Return the recipe for this method's runs on the question."""
        start = partial(self.start, question)
        return Runs(partial(Guarded, question.model, start) if guarded else start, self.stage)

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        """Return the estimate from runs of size `n_walks`, resized for any `rtol` or budget.

        The runs shrink to fit the budget only if the question has `fit_budget`.
        """
        sizing = within_budget if question.fit_budget else sized
        return sizing(self._runs(question, guarded), question.n_walks, session)

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        """Run the first pilot, and return its estimate with the predicted cost of reaching `rtol`.

        Without `rtol`, or if the question has `fit_budget`, the trial is the whole answer.
        """
        if (rtol := session.settings.rtol) is None or question.fit_budget:
            return super().trial(question, session, guarded)
        pilot = first_pilot(self._runs(question, guarded), question.n_walks, session)
        return Trial(pilot, price_of(pilot, session.cost, rtol, session))
