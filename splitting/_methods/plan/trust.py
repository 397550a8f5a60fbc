"""These functions decide whether a result can stand, given what the other methods have found.

Every test is one-sided. A method fails by missing a part of the event, so one that finds little or
nothing is no evidence against one that finds more.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from splitting._basics.diagnostics import Diagnostic, diagnostic, explained
from splitting._basics.logarithms import readable
from splitting._basics.messages import spoken
from splitting._inference.comparing import SIGMAS, excess
from splitting._inference.results import Estimate
from splitting._methods.frame import Claim, CrossCheck, Method, SmallRun, with_core
from splitting._methods.plan.entry import Entry

# An ensemble with poor cells has an unreliable error, so it refutes a result only if it finds this
# many times more. By Markov's inequality, an unbiased run is that far too high at most 1% of the
# time.
_FAR_MORE = 100
DRIFTS = "drifts-away", "paths-drift-away"  # These codes say that paths never end.
# When the checks of one claim differ, the verdict that comes first here decides.
_BY_WEIGHT = "contradicted", "agreed", "failed", "inconclusive"
_WHY_NO_CHECK = " by another method in a small share of its time"


def is_settled(entry: Entry, entries: list[Entry], checker: Method | None) -> bool:
    """Return whether no other method need be tried. `checker` made the entry's cross-check."""
    if (core := entry.core) is None:
        return False
    if not entry.is_complete:
        return bool(core._find(*DRIFTS))  # no other method could follow such paths to their end
    if is_refuted(entry, entries):
        return False
    if entry.candidate.needs_agreement and entry.check and entry.check.verdict != "agreed":
        return False
    if not core._is_unsure or entry.candidate.is_final:
        return True
    if checker is None or entry.check is None:
        return False
    return not checker.could_do_better(core, entry.check)


def is_refuted(entry: Entry, entries: list[Entry]) -> bool:
    """Return whether another run has found clearly more than this entry's estimate."""
    return refutation(entry, entries) is not None


def refutation(entry: Entry, entries: list[Entry]) -> Estimate | None:
    """Return an estimate that has found clearly more than this entry's, if there is one."""
    if (own := entry.estimate) is None or not own.log_variance:  # it may be exact
        return None
    for found in _estimates(entries):
        if found is not own and _sigmas(found, own.log_probability, own.log_variance) > SIGMAS:
            return found
    return None


def _estimates(entries: list[Entry]) -> Iterator[Estimate]:
    """Yield every estimate that the race has made, including those of cross-checks."""
    for entry in entries:
        if entry.check:
            yield entry.check.run.estimate
        if entry.estimate:
            yield entry.estimate


def _sigmas(found: Estimate, log_probability: float, log_variance: float) -> float:
    """Return by how many standard errors `found` is larger, or NaN if it is not credible."""
    is_far_more = found.log_probability > log_probability + math.log(_FAR_MORE)
    if found.status != "complete" or (found._find("poor-cells") and not is_far_more):
        return math.nan
    return excess(found, log_probability, log_variance)


def cross_check(entry: Entry, checkers: Sequence[Method]) -> Method | None:
    """Test each claim of an entry's result by small runs, and record the findings in the entry.

    Return the method that gave the last verdict, or None if no check could be made.
    """
    used = None
    for claim in entry.method.claims(entry.question, entry.result) if entry.result else ():
        checks = dict(_checks(entry, claim, checkers))
        if not checks:
            if claim.amend is None:
                note = diagnostic("not-checked", why=_WHY_NO_CHECK)
                entry.result = with_core(entry.result, entry.core._adding(note))
            continue
        used = min(checks, key=lambda checker: _BY_WEIGHT.index(checks[checker].verdict))
        if claim.amend is None:
            entry.check = checks[used]
        else:
            entry.result = with_core(entry.result, claim.amend(entry.core, checks[used]))
    return used


def _checks(
    entry: Entry, claim: Claim, checkers: Sequence[Method]
) -> Iterator[tuple[Method, CrossCheck]]:
    """Yield one check by each other method that can make one, until one settles the claim."""
    names = {entry.method.name}
    for checker in checkers:
        if checker.name in names or not checker.can_check(claim.question):
            continue
        if run := checker.check(claim.question, claim.log_probability, entry.account, claim.stage):
            names.add(checker.name)
            yield checker, (check := _judged(claim, run, checker.name, entry.method.name))
            if check.verdict == "contradicted" or run.is_conclusive:
                return


def disagreement(more: Estimate, method: str, log_probability: float) -> Diagnostic:
    """Return the note that an estimate is clearly more than what a method found."""
    figures = {"found": readable(more.log_probability, 2), "less": readable(log_probability, 2)}
    return diagnostic(
        "check-disagreed", method=spoken(more.method), other=spoken(method), **figures
    )


def _judged(claim: Claim, run: SmallRun, checker: str, checked: str) -> CrossCheck:
    """Return the verdict of a small run on a claim. `checker` and `checked` name the methods."""
    estimate, concluded, name = run.estimate, partial(CrossCheck, run=run), spoken(checker)
    sigmas = _sigmas(estimate, claim.log_probability, claim.log_variance)
    far_out = estimate._find("far-out-error", "far-out-warning")
    if sigmas > SIGMAS:
        return concluded("contradicted", disagreement(estimate, checked, claim.log_probability))
    if far_out:
        return concluded("failed", explained(diagnostic("not-checked", why=""), far_out))
    if sigmas >= -SIGMAS:
        return concluded("agreed", diagnostic("check-agreed", method=name))
    if estimate.status == "stopped" or run.is_short:
        return concluded("failed", diagnostic("not-checked", why=": the budget ran out"))
    why = f": a small run of {name} found little or nothing"
    return concluded("inconclusive", diagnostic("not-checked", why=why))
