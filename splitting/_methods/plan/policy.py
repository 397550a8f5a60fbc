"""Every hand-over from one method to another.

A cross-check only decides. The answer then comes from a fresh run, since the larger of two noisy
estimates would be biased.
"""

from collections.abc import Callable

from splitting._basics.diagnostics import diagnostic, explained
from splitting._inference.comparing import is_far_above, is_far_below
from splitting._inference.results import Estimate
from splitting._methods.biasing.method import Biasing
from splitting._methods.ensemble.method import Ensemble
from splitting._methods.exact.method import CheapExact
from splitting._methods.frame import Method
from splitting._methods.importance.method import Pilots
from splitting._methods.plan.attempts import Attempts
from splitting._methods.plan.cross_check import check_walks
from splitting._methods.plan.race import lost_race
from splitting._methods.plan.troubles import Trouble, handed_over, kept, trouble_with
from splitting._methods.walks.beside_exact import with_record
from splitting._methods.walks.method import PATHS_CRAWL, Walks
from splitting._methods.widening.method import Tempering

# For each trouble of the walks: whether a complete run of the other method takes over.
_TAKES_OVER: dict[Trouble, Callable[[Estimate, Estimate], bool]] = {
    Trouble.STALLED: lambda other, walked: True,
    # They would get there in the end, so only a sure result may replace them.
    Trouble.CRAWLING: lambda other, walked: not other._is_unsure,
    Trouble.CONTRADICTED: lambda other, walked: is_far_above(other, walked) or not other.warnings,
    # Far less than the walks found means that the other missed a part of the event.
    Trouble.UNSURE: lambda other, walked: not (other._is_unsure or is_far_below(other, walked)),
}


def answer(attempts: Attempts, method: Method | None) -> Estimate:
    """`method` is None for the default."""
    if method is None:
        return attempts.with_advice(_by_default(attempts))
    estimate = attempts.run(_plain_walks(attempts) if method == Walks() else method)
    if gave_up := estimate._find("poor-proposal"):
        estimate = handed_over(_after_importance(attempts, estimate.details), gave_up)
    return attempts.with_advice(estimate)


def _by_default(attempts: Attempts) -> Estimate:
    attempts.tried.add("auto")
    if (exact := attempts.run_if_new(CheapExact())) and exact.status == "complete":
        return with_record(exact, attempts.question, attempts.session)
    sampled = _by_sampling(attempts)
    # What stopped the solve is often a fault in the model, which sampling cannot name.
    causes = "too-many-states", "drifts-away", "state-too-far", "underflow", "far-out-error"
    if sampled.status != "complete" and exact and (cause := exact._find(*causes)):
        return sampled._adding(explained(diagnostic("exact-failed"), cause))
    return sampled


def _by_sampling(attempts: Attempts) -> Estimate:
    if not Walks().applies_to(attempts.question):
        return attempts.run(Ensemble())
    if attempts.checker is None:
        return attempts.run(Walks())
    walks = Walks("pause", crawl=PATHS_CRAWL) if attempts.checker == Ensemble() else Walks("pause")
    if walked := lost_race(attempts, walks):
        return handed_over(attempts.run(attempts.checker, guarded=True), Trouble.SLOW, walked)
    walked = attempts.run(walks)
    check = check_walks(attempts.checker, attempts.question, walked, attempts.session)
    if (trouble := trouble_with(walked, check, attempts.checker)) is None:
        return kept(walked, check)
    other = attempts.run(attempts.checker, guarded=True)
    if other.status != "complete" or other._is_unsure:
        other = attempts.better_of(other, Biasing())
    if other.status == "complete" and _TAKES_OVER[trouble](other, walked):
        return handed_over(other, trouble, walked, check)
    if trouble is Trouble.CRAWLING:
        walked = attempts.run(Walks())
        if other.status == "complete" and walked.status != "complete":
            return handed_over(other, Trouble.STALLED)
    return kept(walked, check, other)


def _after_importance(attempts: Attempts, pilots: Pilots) -> Estimate:
    """Whichever of its pilots was the cheaper, unless widening sees more than the walks."""
    if not pilots.found_the_event:
        return _by_default(attempts)
    if not (pilots.widening_is_cheaper or pilots.contradict(pilots.walked.estimate)):
        walked = attempts.run(_plain_walks(attempts))
        if not pilots.contradict(walked):
            return walked
    return attempts.run(Tempering())


def _plain_walks(attempts: Attempts) -> Walks:
    return Walks("warn", attempts.checker.name) if attempts.checker else Walks()
