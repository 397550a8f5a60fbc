"""What a call asks, whichever method answers it."""

from dataclasses import dataclass, replace

from splitting._basics.threshold import Threshold
from splitting._inference.results import Estimate
from splitting._methods.method import Method
from splitting._methods.sizing import Outcome, sized, within_budget
from splitting._models.abilities import Finding
from splitting._models.calls import doubts_of
from splitting._models.protocol import Model
from splitting._runtime.session import Session


@dataclass(frozen=True)
class Answer:
    estimate: Estimate
    """With all its warnings."""
    unsure: bool
    """Whether some of them are of a kind that another method might not have."""
    unmet: bool
    """Whether one is that the walks may have missed a rare value."""


@dataclass(frozen=True)
class Question:
    model: Model
    threshold: Threshold
    n_walks: int
    estimator: str
    fit_budget: bool = False
    """Whether `n_walks` is only a default, which a budget may cut."""

    def answered_by(self, method: Method, session: Session) -> Answer:
        run = within_budget if self.fit_budget else sized
        return self.completed(run(method, self.n_walks, session))

    def completed(self, outcome: Outcome) -> Answer:
        """With the model's own doubts."""
        estimate, remarks, _ = outcome
        value, strict = self.threshold.value, self.threshold.strict
        finding = Finding(value, estimate.log_probability, estimate.samples, None, strict)
        unsure, unmet, doubts = bool(estimate.warnings), False, doubts_of(self.model, finding)
        if estimate.method == "walks":
            n_in_all = estimate.n_walks * max(1, len(estimate.replicas))
            of_walks = doubts_of(self.model, replace(finding, n_walks=n_in_all))
            unmet, doubts = of_walks != doubts, of_walks
        if doubts or remarks:
            estimate = replace(estimate, warnings=estimate.warnings + doubts + remarks)
        return Answer(estimate, unsure or unmet, unmet)
