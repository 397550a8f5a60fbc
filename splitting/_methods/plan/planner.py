"""Every question is answered by the loop in this module, which races candidate methods.

Each candidate has a price: what it would cost from here to an answer, as far as it knows. The
cheapest gets a turn, in which it may spend somewhat more than before, and keeps what it has done.
So none is given up for good while a rival spends more, and the whole costs a small multiple of the
best. Costs are counted and not timed, so that a seed gives the same result on a busy machine.

Trust comes before cost. A result stands only if no other method has found clearly more. A trial or
a cross-check only decides, and the answer is from a fresh run, since the better of two noisy
estimates would be biased.
"""

import math
from collections.abc import Sequence
from typing import Any

from splitting._methods.frame import Method, Question
from splitting._methods.plan.entry import Candidate, Entry
from splitting._methods.plan.report import reported
from splitting._methods.plan.trust import cross_check, is_refuted, is_settled
from splitting._runtime.session import Session

# An entry price is about this many times the least that a method's answer can cost.
_ENTRY_MARKUP = 4


def race(
    question: Question,
    candidates: Sequence[Candidate],
    checkers: Sequence[Method],
    session: Session,
    counts_work: bool = False,
) -> tuple[Any, set[str]]:
    """Give the candidates turns until a result can stand, or no candidate or budget is left.

    Return the result, and the names of the methods that were tried. `checkers` may cross-check a
    result. Costs are in work if `counts_work`, and otherwise in evaluations.
    """
    name = session.prefix + question.name
    entries = [
        Entry(each, question, session.account(counts_work), f"{name}, candidate {i}")
        for i, each in enumerate(candidates)
    ]
    while entry := _cheapest(entries, session, counts_work):
        entry.take_turn(_affordable(entries, session, counts_work))
        if not entry.is_over:
            continue
        checker = cross_check(entry, checkers) if entry.candidate.is_checked else None
        if _is_out_of_budget(entry, session) or is_settled(entry, entries, checker):
            break
    return reported(entries, session), {each.method.name for each in entries if each.n_turns}


def _cheapest(entries: list[Entry], session: Session, counts_work: bool) -> Entry | None:
    """Return the entry whose turn it is, or None if no entry is worth another turn.

    Of equal prices, the first in the table wins.
    """
    has_result = any(each.is_complete for each in entries)
    rough = next(filter(None, (each.estimate for each in entries)), None)
    left = math.inf if counts_work else session.evaluations_to_plan

    def price(entry: Entry) -> float:
        if entry.candidate.is_last_resort or is_refuted(entry, entries):
            return math.inf
        if entry.goes_first:
            return 0
        if entry.n_turns or rough is None:
            return entry.price
        return max(entry.price, entry.method.least_cost(entry.question, session, rough))

    live = [each for each in entries if not each.is_over]
    if has_result:
        live = [each for each in live if price(each) < math.inf]

    def is_affordable(entry: Entry) -> bool:
        least = price(entry) / (1 if entry.n_turns else _ENTRY_MARKUP)
        # A finished trial can always be followed by a run that is cut down to fit.
        return entry.trial is not None or not left < least < math.inf

    if affordable := list(filter(is_affordable, live)):
        return min(affordable, key=price)
    if not has_result:
        return next(iter(live), None)
    for each in live:
        each.is_unaffordable = True
    return None


def _affordable(entries: list[Entry], session: Session, counts_work: bool) -> float:
    """Return the most that a turn may plan to spend.

    With a result in hand, a rival should give up as soon as it knows that it cannot finish.
    """
    has_result = any(each.is_complete for each in entries)
    return session.evaluations_to_plan if has_result and not counts_work else math.inf


def _is_out_of_budget(entry: Entry, session: Session) -> bool:
    """Return whether the entry stopped because the whole call is out of evaluations or time."""
    if entry.core is None or entry.core.status != "stopped":
        return False
    return bool(entry.core._find("max-evaluations")) or session.settings.seconds_left <= 0
