"""Widening as a method: on its own, or as a guest of the default."""

from functools import partial

from splitting._inference.results import Estimate
from splitting._methods.guard import Guarded
from splitting._methods.method import Method
from splitting._methods.question import Question
from splitting._methods.widening.tempering import Tempering
from splitting._models.calls import widened
from splitting._runtime.session import Session


class GuardedTempering(Guarded, Tempering):
    pass


def widening(question: Question, guarded: bool = False) -> Method:
    run = GuardedTempering if guarded else Tempering
    return Method(partial(run, question.model, question.threshold), "widening")


def require_widening(question: Question) -> None:
    widened(question.model, question.threshold.lower_tail)


def by_widening(question: Question, session: Session) -> Estimate:
    return question.answered_by(widening(question), session).estimate
