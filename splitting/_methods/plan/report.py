"""This module picks the result of a race, and adds the notes that say how it came about."""

import math
from typing import Any

from splitting._basics.diagnostics import Diagnostic, diagnostic, explained
from splitting._basics.logarithms import readable
from splitting._basics.messages import spoken
from splitting._basics.types import Verdict
from splitting._methods.frame import with_core
from splitting._methods.plan.entry import Entry
from splitting._methods.plan.trust import DRIFTS, disagreement, is_refuted, refutation
from splitting._runtime.session import Session

# `Method.complete` may spend this share of the winner's cost, if that is more than the candidate's
# own `completing`.
_COMPLETING_SHARE = 0.5
# At this variance of the logarithm, a result rests on about three independent ancestors.
_VAGUE = 0.3


def reported(entries: list[Entry], session: Session) -> Any:
    """Return the best result of a race that is over."""
    # The lead is the method that the user would expect, against which the others are explained.
    lead = next((each for each in entries if not each.candidate.is_quiet), entries[-1])
    best = _best(entries, lead, session)
    if best.is_complete:
        for other in entries:
            if other is not best and other.candidate.completing:
                best.result = _completed(best, other)
    core = best.core
    if best is lead or not lead.n_turns or (best.candidate.is_quiet and not lead.estimate):
        core = _kept(best, entries)
    elif best.is_complete:
        core = _handed_over(best, lead, entries)
    if not best.is_complete:
        remarks = (each for other in entries if other is not best for each in other.remarks)
        core = core._adding(*(each for each in remarks if each.severity == "warning"))
    return with_core(best.result, core)


def _best(entries: list[Entry], lead: Entry, session: Session) -> Entry:
    """Return the entry whose result is reported.

    Among complete results, one that is not refuted is preferred, then one that is not unsure, then
    one that is not vague. With no complete result, the choice is a trial's rough estimate, or else
    the failure that best explains why there is no answer.
    """

    def rank(entry: Entry) -> tuple[bool, bool, bool]:
        is_vague = entry.estimate is not None and entry.estimate.log_variance > _VAGUE
        return is_refuted(entry, entries), entry.core._is_unsure, is_vague

    if complete := [each for each in entries if each.is_complete]:
        return min(complete, key=rank)
    # A rough answer is better than none, unless a checkpoint will let the call go on.
    tried = [each for each in entries if each.estimate and not is_refuted(each, entries)]
    if tried and session.settings.checkpoint is None:
        tried[0].result = tried[0].question.with_model_warnings(tried[0].estimate)
        return tried[0]
    ended = [each for each in entries if each.core is not None]
    if drifting := [each for each in ended if each.core._find(*DRIFTS)]:
        return drifting[0]
    stopped = [each for each in ended if each.core._find("max-time", "max-evaluations")]
    # A lead that has remarks gave way of its own accord, so another says why there is no answer.
    has_a_say = not lead.candidate.is_quiet and not lead.remarks
    if not lead.is_over and (has_a_say or not ended):
        lead.stop()
    if lead.core is not None and (has_a_say or not ended):
        return lead
    return (stopped or [each for each in ended if each.core.warnings] or ended)[0]


def _completed(best: Entry, other: Entry) -> Any:
    """Return the best entry's result, with the parts added that only the other's method gives."""
    other.account.allowance = other.account.cost + max(
        other.candidate.completing, _COMPLETING_SHARE * best.spent
    )
    own = other.result or other.estimate
    try:
        return other.method.complete(best.question, best.result, own, other.account)
    finally:
        other.account.allowance = math.inf


def _handed_over(best: Entry, lead: Entry, entries: list[Entry]) -> Any:
    """Return the core of the best result, with notes on why the lead's method did not answer."""
    notes = [each for each in lead.remarks if each.severity == "note"]
    verdict: Verdict | None = lead.check.verdict if lead.check else None
    if (own := lead.estimate) and (more := refutation(lead, entries)):
        notes.append(disagreement(more, lead.method.name, own.log_probability))
        why, verdict = "had likely missed a part of the event", "contradicted"
    elif lead.is_complete:
        why = "gave an unsure result"
    elif lead.is_over:
        why = "gave up" if notes else "stalled"
    else:
        why, verdict = "would have taken longer", "agreed" if own else None
    why = f"{spoken(lead.method.name).capitalize()} {why}"
    notes.append(diagnostic("handed-over", why=why, method=spoken(best.method.name)))
    checked = [best.check.note] if best.check else []
    core = best.core
    if best.check and verdict != "contradicted":
        verdict = best.check.verdict
    if is_refuted(best, entries):
        checked = [explained(diagnostic("contradicted"), *checked)]
    fields = {"cross_check": verdict} if verdict and hasattr(core, "cross_check") else {}
    return core._with((*notes, *core.diagnostics, *checked), **fields)


def _kept(best: Entry, entries: list[Entry]) -> Any:
    """Return the core of the best result, with notes on what its check and its rivals found.

    This is for a result that did not take over from the lead, and so needs no note about that.
    """
    core, notes = best.core, [best.check.note] if best.check else []
    verdict = best.check.verdict if best.check else None
    if not best.is_complete or core._is_unsure or is_refuted(best, entries):
        rivals = [each for each in entries if each is not best and not each.candidate.is_quiet]
        if tried := list(filter(None, map(_outcome, rivals))):
            notes.append(explained(*tried))
    if is_refuted(best, entries):
        notes, verdict = [explained(diagnostic("contradicted"), *notes)], "contradicted"
    return core._adding(*notes, **{"cross_check": verdict} if verdict else {})


def _outcome(rival: Entry) -> Diagnostic | None:
    """Return a note on how a losing method fared, or None if it has no result to tell of."""
    name, core = spoken(rival.method.name), rival.core
    if rival.is_unaffordable or (core and core._find("max-time", "max-evaluations")):
        return diagnostic("no-budget-for", method=name)
    if core is None:
        return None
    if core.status != "complete":
        tried = diagnostic("also-tried", method=name, outcome="")
        return explained(tried, next(iter(core.diagnostics), None))
    found = readable(core.log_probability, 2)
    return diagnostic("also-tried", method=name, outcome=f", and found {found}, but did no better")
