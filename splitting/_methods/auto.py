"""The default: the walks, a cross-check, and widening where the walks fail.

The check only decides. The answer then comes from a fresh run, since the larger of two noisy
estimates would be biased.
"""

from dataclasses import replace

from splitting._basics.logarithms import readable
from splitting._inference.curve import MIN_FAMILIES
from splitting._inference.results import Estimate
from splitting._methods.cross_check import (
    SIGMAS,
    CrossCheck,
    cross_check,
    excess,
    inputs_to_check,
)
from splitting._methods.question import Answer, Question
from splitting._methods.walks import CRAWLING, by_walks, walks
from splitting._methods.widening.method import widening
from splitting._runtime.session import Session


def by_default(question: Question, session: Session) -> Estimate:
    if not (n_inputs := inputs_to_check(question.model, question.threshold.lower_tail)):
        return by_walks(question, session)
    answer = question.answered_by(walks(question, on_plateau="pause"), session)
    if stalls := [run.warnings[0] for run in _runs(answer) if run.status == "stalled"]:
        crawling = CRAWLING in stalls
        widened = question.answered_by(widening(question, guarded=True), session)
        # Crawling walks would get there in the end, so only a sure result may replace them.
        if widened.estimate.status == "complete" and not (crawling and widened.unsure):
            why = "were crawling over a plateau" if crawling else "stalled"
            return noted(widened.estimate, f"The walks {why}, so widening took over.")
        if crawling:
            answer = question.answered_by(walks(question, on_plateau="go on"), session)
        return _after_both(answer.estimate, widened.estimate)
    walked = answer.estimate
    if walked.status != "complete" or walked.log_probability == 0:
        return walked
    figures = walked.log_probability, walked.log_variance
    check = cross_check(question.model, question.threshold, *figures, n_inputs, session)
    return replace(_decided(question, answer, check, session), cross_check=check.verdict)


def _runs(answer: Answer) -> tuple[Estimate, ...]:
    return answer.estimate.replicas or (answer.estimate,)


def noted(estimate: Estimate, *notes: str) -> Estimate:
    return replace(estimate, notes=(*notes, *estimate.notes))


def _why_not(widened: Estimate) -> str:
    reason = widened.warnings[0].removesuffix(' Use method="walks".').removesuffix(".")
    return f"{reason[0].lower()}{reason[1:]}."


def _after_both(walked: Estimate, widened: Estimate) -> Estimate:
    """Neither method did well at first."""
    if widened.status != "complete":
        return noted(walked, f"Widening was tried too, but {_why_not(widened)}")
    if walked.status != "complete":
        return noted(widened, "The walks did not get over a plateau, so widening took over.")
    if excess(widened, walked.log_probability, walked.log_variance) > SIGMAS:
        doubt = 'A run of widening found much more than the walks did. Try method="widening".'
        return replace(walked, warnings=(*walked.warnings, doubt), cross_check="contradicted")
    return walked


def _decided(question: Question, answer: Answer, check: CrossCheck, session: Session) -> Estimate:
    walked = answer.estimate
    if check.verdict == "contradicted":
        widened = question.answered_by(widening(question, guarded=True), session).estimate
        more = excess(widened, walked.log_probability, walked.log_variance) > SIGMAS
        if widened.status == "complete" and (more or not widened.warnings):
            return noted(widened, f"{check.note} So a fresh run of widening took over.")
        doubt = f"{check.note} This result is likely too low. A full run of widening was begun, but"
        return replace(walked, warnings=(*walked.warnings, f"{doubt} {_why_not(widened)}"))
    # A near miss of the families needed is left to its warning.
    near_miss = walked.effective_families > MIN_FAMILIES and not answer.unmet
    if answer.unsure and not near_miss and check.estimate.status == "complete":
        other = question.answered_by(widening(question, guarded=True), session)
        if _is_better(other, walked):
            note = "The walks doubted their own result, and widening did better, so it took over."
            return noted(other.estimate, note)
        if other.estimate.status == "complete":
            found = readable(other.estimate.log_probability, 2)
            return noted(walked, f"Widening was tried too, and found {found}, but did no better.")
    return noted(walked, check.note)


def _is_better(widened: Answer, walked: Estimate) -> bool:
    if widened.unsure or widened.estimate.status != "complete":
        return False
    # Far less than the walks found means that widening missed a part of the event.
    return excess(widened.estimate, walked.log_probability, walked.log_variance) > -SIGMAS
