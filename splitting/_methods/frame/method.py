"""What a method is. It says whether it applies, and answers; it never picks another."""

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
    """A subclass is a frozen dataclass, whose fields are its options.

    In each method below, `guarded` says that the user did not ask for this method, so that it must
    not fail on states that the model would never reach by itself. See `Guarded`.
    """

    _hooks: ClassVar[tuple[str, ...]] = (
        *("answer", "answers", "applies_to", "can_check", "check", "checks_rows", "claims"),
        *("complete", "could_do_better", "default_rtol", "fingerprint", "identity", "least_cost"),
        *("needs", "require", "stage_ids", "trial"),
    )

    name: ClassVar[str]
    answers: ClassVar[tuple[type[Question], ...]] = (Probability,)
    """The types of question that it answers."""
    needs: ClassVar[str] = "a model"
    """The models that it applies to, for the refusal of others."""
    stage_ids: ClassVar[tuple[str, ...]] = ()
    """The ids of its stages, by which a checkpoint shows that it was begun."""
    default_rtol: ClassVar[float | None] = None
    checks_rows: ClassVar[bool] = True
    """Whether evaluations may be spent on `check_rows`."""

    def applies_to(self, question: Any) -> bool:
        """Return whether it can answer a question of one of its types about this model."""
        return True

    def require(self, question: Any) -> None:
        """Refuse a question that it does not apply to."""
        if type(question) not in self.answers or not self.applies_to(question):
            raise ValueError(
                f'method="{self.name}" does not apply to this {type(question.model).__name__}: it '
                f'needs {self.needs}. Use method="auto".'
            )

    @property
    def identity(self) -> str | None:
        """The name by which a checkpoint knows it."""
        return repr(self) if vars(self) else self.name

    def fingerprint(self, model: Model, settings: Settings) -> Fingerprint:
        """Return that by which a checkpoint knows the model."""
        return fingerprint_of(model)

    @abstractmethod
    def answer(self, question: Any, session: Session, guarded: bool = False) -> Any:
        """Return the result, or None if it turns out that the method does not suit the question."""

    def trial(self, question: Any, session: Session, guarded: bool = False) -> Trial:
        """Do as much of `answer` as it takes to know what the rest will cost."""
        return Trial(self.answer(question, session, guarded))

    def least_cost(self, question: Any, session: Session, rough: Estimate) -> float:
        """Return the least that it could cost, given another method's rough estimate."""
        return 0

    def claims(self, question: Any, result: Any) -> tuple[Claim, ...]:
        """Return what another method should check in one of its results."""
        return ()

    def can_check(self, question: Probability) -> bool:
        """Return whether it could see anything that the walks do not."""
        return False

    def check(
        self, question: Probability, log_expected: float, session: Session, stage: str
    ) -> SmallRun | None:
        """Make a small run that looks for more than `log_expected`, if that is worth its time."""
        return None

    def could_do_better(self, unsure: Estimate, check: CrossCheck) -> bool:
        """Return whether, after its check, other methods are worth trying on an unsure result."""
        return True

    def complete(self, question: Any, result: Any, own: Any, session: Session) -> Any:
        """Add to another method's result what only this one gives. `own` is its own, if any."""
        return result


class SizedMethod(Method):
    """A method whose variance falls with a run's size, which gives it replicas and `rtol`."""

    @property
    def stage(self) -> Stage:
        return Stage(self.name, self.name)

    @abstractmethod
    def start(self, question: Probability, size: int, key: int) -> MethodRun: ...

    def _runs(self, question: Probability, guarded: bool) -> Runs:
        start = partial(self.start, question)
        return Runs(partial(Guarded, question.model, start) if guarded else start, self.stage)

    def answer(self, question: Probability, session: Session, guarded: bool = False) -> Estimate:
        sizing = within_budget if question.fit_budget else sized
        return sizing(self._runs(question, guarded), question.n_walks, session)

    def trial(self, question: Probability, session: Session, guarded: bool = False) -> Trial:
        if (rtol := session.settings.rtol) is None or question.fit_budget:
            return super().trial(question, session, guarded)
        pilot = first_pilot(self._runs(question, guarded), question.n_walks, session)
        return Trial(pilot, price_of(pilot, session.cost, rtol, session))
