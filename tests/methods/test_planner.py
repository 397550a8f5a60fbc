"""The planner's loop, on fake methods whose costs and findings are given."""

import math
from dataclasses import dataclass, replace

import pytest
from hypothesis import given, strategies
from toy_models import Exponential

from splitting._basics.diagnostics import COMPLETE, diagnostic
from splitting._basics.threshold import Threshold
from splitting._entries.probability import session_for
from splitting._inference.outright import no_estimate
from splitting._methods.frame import Claim, Method, MethodRun, Probability, SmallRun, Trial
from splitting._methods.plan.entry import Candidate
from splitting._methods.plan.planner import race
from splitting._runtime.context import count
from splitting._runtime.settings import ProbabilityOptions, Settings
from splitting._runtime.stage import Stage

QUESTION = Probability(Exponential(), Threshold("above", 10), 100)
TURN, BATCH = 1000, 100
UNSURE = diagnostic("heavy-weights", largest=0.5, n=1, worth=1)


class Spending(MethodRun):
    """This run only spends evaluations."""

    def __init__(self, total, key):
        super().__init__(key)
        self.total = total

    def ending(self, settings):
        return COMPLETE if self.n_evaluations >= self.total else None

    def advance(self):
        self.context.budget.check(self.n_evaluations + BATCH)
        count(self.context, BATCH)

    def progress(self):
        return ""

    def estimate(self, ending):
        raise NotImplementedError


@dataclass(frozen=True)
class Fake(Method):
    name: str
    cost: float
    finds: float = 1e-5
    """The probability that it reports. With 0 it stalls."""
    trial_cost: float = 0
    """If this is given, a trial of that cost tells the planner the rest."""
    is_unsure: bool = False

    def _result(self, cost, stage, session):
        [(_, ending)] = session.run(Stage(stage, stage), lambda key: Spending(cost, key))
        if ending == COMPLETE and not self.finds:
            ending = "stalled", diagnostic("plateau", cost="")
        result = no_estimate(self.name, QUESTION.threshold, ending)
        if ending != COMPLETE:
            return result
        result = replace(result, log_probability=math.log(self.finds), log_variance=0.01)
        return result._adding(*[UNSURE] * self.is_unsure)

    def answer(self, question, session, guarded=False):
        return self._result(self.cost, self.name, session)

    def trial(self, question, session, guarded=False):
        if not self.trial_cost:
            return super().trial(question, session, guarded)
        return Trial(self._result(self.trial_cost, f"{self.name} trial", session), self.cost)

    def claims(self, question, result):
        return (Claim(question, result.log_probability, result.log_variance),)

    def can_check(self, question):
        return True

    def check(self, question, log_expected, session, stage):
        return SmallRun(self._result(BATCH, stage, session))


def raced(*rows, checkers=(), **options):
    """Return the result, the evaluations of the whole race, and the methods that were tried."""
    session = session_for(QUESTION, None, 0, Settings.parse(1, options, ProbabilityOptions))
    rows = [row if isinstance(row, Candidate) else Candidate(row, TURN) for row in rows]
    result, tried = race(QUESTION, rows, checkers, session)
    return result, session.n_evaluations, tried


def codes(result):
    return [each.code for each in result.diagnostics]


def test_a_method_that_ends_in_its_first_turn_is_the_only_one_tried():
    result, cost, tried = raced(Fake("first", 500), Fake("second", 100))
    assert (result.method, cost, tried, codes(result)) == ("first", 500, {"first"}, [])


@given(strategies.lists(strategies.integers(1, 1000) | strategies.just(math.inf), max_size=2))
def test_the_race_costs_a_small_multiple_of_the_best_method(others):
    for place in range(len(others) + 1):
        costs = [BATCH * each for each in (*others[:place], 200, *others[place:])]
        result, cost, _ = raced(*(Fake(str(i), each) for i, each in enumerate(costs)))
        assert result.status == "complete"
        assert cost <= 1.5 * len(costs) * max(min(costs), TURN)


def test_a_paused_method_keeps_its_work():
    endless = Candidate(Fake("endless", math.inf), TURN, patience=1e9)
    result, cost, _ = raced(endless, Fake("slow", 50_000))
    assert result.method == "slow"
    assert cost <= 50_000 + TURN + BATCH
    assert "would have taken longer, so slow took over" in result.notes[0]


def test_trials_pick_the_cheaper_final_run_and_a_fresh_run_answers():
    dear, cheap = Fake("dear", 10**6, trial_cost=100), Fake("cheap", 5000, trial_cost=300)
    result, cost, _ = raced(dear, cheap)
    assert (result.method, cost) == ("cheap", 100 + 300 + 5000)


def test_a_cheap_method_does_not_answer_if_another_has_found_far_more():
    dear = Fake("dear", 20_000, finds=1e-3, trial_cost=100)
    result, cost, _ = raced(dear, Fake("cheap", 500, trial_cost=100))
    assert (result.method, cost) == ("dear", 20_200)


@pytest.mark.parametrize(("finds", "winner"), [(1e-3, "other"), (1e-5, "lead"), (1e-9, "lead")])
def test_only_a_check_that_finds_more_overturns_a_result(finds, winner):
    other = Fake("other", 500, finds)
    result, _, _ = raced(Candidate(Fake("lead", 500), is_checked=True), other, checkers=[other])
    verdict = {1e-3: "contradicted", 1e-5: "agreed", 1e-9: "inconclusive"}[finds]
    assert (result.method, result.cross_check, result.warnings) == (winner, verdict, ())


def test_a_contradicted_result_that_nothing_replaces_is_a_warning():
    lead = Candidate(Fake("lead", 500), is_checked=True)
    result, _, _ = raced(lead, Fake("other", 500, finds=0), checkers=[Fake("check", 0, 1e-3)])
    assert (result.method, codes(result)) == ("lead", ["contradicted"])


def test_an_unsure_result_gives_way_to_a_sure_one_only():
    lead = Fake("lead", 500, is_unsure=True)
    assert raced(lead, Fake("other", 5000))[0].method == "other"
    result, _, _ = raced(lead, Fake("other", 5000, is_unsure=True))
    assert (result.method, codes(result)) == ("lead", ["heavy-weights", "also-tried"])


def test_a_last_resort_runs_only_if_there_is_no_result():
    last = Candidate(Fake("last", 100), is_last_resort=True)
    assert raced(Fake("lead", 50_000, is_unsure=True), last)[2] == {"lead"}
    assert raced(Fake("lead", 500, finds=0), last)[0].method == "last"


def test_a_rival_that_the_budget_cuts_short_leaves_a_complete_result_with_a_note():
    rows = Fake("lead", 500, is_unsure=True), Fake("other", 10**6)
    result, cost, _ = raced(*rows, max_evaluations=5000)
    assert (result.status, codes(result)) == ("complete", ["heavy-weights", "no-budget-for"])
    assert cost <= 5000


@pytest.mark.parametrize("budget", [300, 2500, 11_000])
def test_a_race_that_a_budget_stopped_resumes_to_the_same_end(budget, tmp_path):
    rows, call = (Fake("slow", 50_000), Fake("quick", 8000)), {"checkpoint": tmp_path / "run.npz"}
    stopped, cost, _ = raced(*rows, **call, max_evaluations=budget)
    assert (stopped.status, codes(stopped), cost) == ("stopped", ["max-evaluations"], budget)
    assert repr(raced(*rows, **call)[:2]) == repr(raced(*rows)[:2])
