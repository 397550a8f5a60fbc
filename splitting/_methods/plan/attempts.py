"""The methods that one call has tried, and what is still worth recommending."""

import math

from splitting._basics.diagnostics import advised
from splitting._inference.results import Estimate
from splitting._methods.frame import Method, Question
from splitting._methods.plan.methods import METHODS, checker_for
from splitting._models.abilities import Finding
from splitting._models.calls import diagnose
from splitting._runtime.session import Session

_FEW_EVALUATIONS = 3000  # too few for any method but the surrogate


class Attempts:
    def __init__(self, question: Question, session: Session) -> None:
        self.question, self.session, self.checker = question, session, checker_for(question)
        self.tried: set[str] = set()

    def run(self, method: Method, guarded: bool = False) -> Estimate:
        """With what the model knows against the result."""
        self.tried.add(method.name)
        estimate, threshold = (
            method.answer(self.question, self.session, guarded),
            self.question.threshold,
        )
        n_walks = estimate.n_walks * max(1, len(estimate.replicas))
        finding = Finding(
            threshold.value,
            estimate.log_probability,
            estimate.samples,
            n_walks if method.name == "walks" else None,
            threshold.strict,
        )
        found = diagnose(self.question.model, finding)
        return estimate._adding(*(each for each in found if not estimate._find(each.code)))

    def run_if_new(self, method: Method) -> Estimate | None:
        """None if it does not apply, or has been tried."""
        is_new = method.name not in self.tried and method.applies_to(self.question)
        return self.run(method, guarded=True) if is_new else None

    def better_of(self, poor: Estimate, method: Method) -> Estimate:
        """The result of one more method, if that applies and is sure."""
        other = self.run_if_new(method)
        return other if other and other.status == "complete" and not other._is_unsure else poor

    def with_advice(self, estimate: Estimate) -> Estimate:
        """This comes last, so that two methods cannot each recommend the other."""
        if not estimate.warnings:
            return estimate
        names = {"auto", *(each.name for each in METHODS if each.applies_to(self.question))}
        if (self.session.settings.max_evaluations or math.inf) > _FEW_EVALUATIONS:
            names.discard("surrogate")
        return estimate._with(tuple(advised(d, names - self.tried) for d in estimate.diagnostics))
