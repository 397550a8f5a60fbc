import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_covers, assert_mean

import splitting as sp
from benchmarks.hard_problems import ALL
from benchmarks.problems import linear, total
from splitting._methods.importance import training
from splitting._methods.importance.mixture import Component, Layout, Mixture
from tools.calibrate_methods import SLOW, measure

may_miss_rtol = pytest.mark.filterwarnings("ignore:The interval's relative")


def sampled(model, **options):
    return sp.probability(model, method="importance", **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ALL if name not in SLOW])
def test_a_quick_cut_of_the_calibration(name, rng):
    runs = measure(name, rng.spawn(20), method="importance")
    assert_mean(runs.ratio, 1, resolution=0.12)
    assert_covers([(0, 2) if covered else (0, 0) for covered in runs.covered], 1, rate=0.92)


@may_miss_rtol
@pytest.mark.filterwarnings("ignore:A few huge weights")  # they are counted below
@pytest.mark.parametrize(
    ("model", "threshold", "truth", "most"),
    [
        (sp.FunctionModel(linear, 3), {"below": -6}, stats.norm.sf(6), 6000),
        (sp.FunctionModel(linear, 1), {"above": 0}, 0.5, 3000),
        (sp.FunctionModel(linear, 2), {"above": 12}, stats.norm.sf(12), 30_000),
        (
            sp.FunctionModel(total, [stats.poisson(2)] * 5),
            {"above": 30},
            stats.poisson(10).sf(30),
            50_000,
        ),
        (
            sp.FunctionModel(total, [stats.bernoulli(0.5)] * 30),
            {"above": 26},
            stats.binom(30, 0.5).sf(26),
            30_000,
        ),
    ],
)
def test_few_evaluations_for_every_kind_of_input(model, threshold, truth, most, rng):
    runs = [sampled(model, **threshold, rng=rng) for _ in range(25)]
    log_truth = math.log(truth)
    assert_mean([math.exp(run.log_probability - log_truth) for run in runs], 1, resolution=0.08)
    assert_covers([run.log_confidence_interval() for run in runs], log_truth)
    assert np.median([run.n_evaluations for run in runs]) < most
    assert sum(run.method == "importance" and not run.warnings for run in runs) > 15


def test_the_mixture_has_the_density_that_it_draws_from(rng):
    laws = [stats.norm(), stats.bernoulli(0.01), stats.norm(), stats.binom(2, 0.3), stats.norm()]
    layout = Layout(sp.FunctionModel(total, laws).input_space())
    axes, chances = np.linalg.qr(rng.normal(size=(3, 2)))[0].T, np.array([0.4, 0.6, 0.2, 0.3, 0.5])
    narrow = Component(np.array([1.0, -0.5, 0]), axes, np.array([0.2, 2]), 0.7, chances)
    mixture = Mixture(np.ones(1), (narrow,)).joined(Component.widened(layout, 0.5), 0.3)
    states = mixture.draw(400_000, layout, sp.Context(rng))
    weights = np.exp(mixture.log_weights(states, layout))
    assert_mean(weights, 1, resolution=0.02)
    assert_mean(weights * (states[:, 0] + states[:, 2]) ** 2, 2, resolution=0.03)
    assert_mean(weights * (states[:, 1] == 1) * (states[:, 3] == 4), 0.01 * 0.09, resolution=0.05)


@may_miss_rtol
def test_samples_follow_the_law_given_the_event(rng):
    model = sp.FunctionModel(total, [stats.expon()] * 2)
    runs = [sampled(model, above=15, rng=rng).samples for _ in range(20)]
    assert all(len(samples) > 100 and (total(samples) > 15).all() for samples in runs)
    assert_mean([total(samples).mean() - 15 for samples in runs], 17 / 16, resolution=0.1)


def two_regions(x):
    return np.maximum(x[:, 0], x[:, 1] - 0.1)


def plant(monkeypatch, n_times):
    """The first fits give a proposal for x0 > 5 alone, with nothing to cover the other region."""
    fitted, calls = training.Trainer.trained, []

    def trained(self, per_variance):
        trial = fitted(self, per_variance)
        calls.append(trial)
        if len(calls) > n_times:
            return trial
        one = Component(np.array([5.2, 0]), np.empty((0, 2)), np.empty(0), 1.0, np.empty(0))
        return replace(trial, mixture=Mixture(np.ones(1), (one,)), own_variance=6)

    monkeypatch.setattr(training.Trainer, "trained", trained)
    return calls


@may_miss_rtol
@pytest.mark.slow
@pytest.mark.parametrize("n_times", [1, 99])
def test_a_planted_proposal_that_lacks_a_region_is_caught(n_times, monkeypatch, rng):
    calls, model, caught = plant(monkeypatch, n_times), sp.FunctionModel(two_regions, 2), []
    for _ in range(200):
        calls.clear()
        result = sampled(model, above=5, rng=rng)
        low, high = result.confidence_interval(0.9999)
        if stats.norm.sf(5) < low < stats.norm.sf([5, 5.1]).sum() < high and len(calls) > 1:
            caught.append(result)
    assert len(caught) >= 198  # a small test can lose a region by chance
    if n_times == 1:
        assert sum(result.method == "importance" for result in caught) > 180
    else:
        assert all("failed its test" in result.notes[0] for result in caught)


def test_without_the_test_that_proposal_is_wrong(monkeypatch, rng):
    plant(monkeypatch, 99)
    monkeypatch.setattr(
        training.Trainer, "tested", lambda _, trial: replace(trial, tested_variance=6)
    )
    high = sampled(sp.FunctionModel(two_regions, 2), above=5, rng=rng).confidence_interval()[1]
    assert high < 0.9 * stats.norm.sf([5, 5.1]).sum()


@may_miss_rtol
def test_a_few_huge_weights_are_a_warning(monkeypatch, rng):
    far = Component(np.array([5.0, 3.5]), np.empty((0, 2)), np.empty(0), 1.0, np.empty(0))
    passed = training.Proposal(Mixture(np.ones(1), (far,)), 1, 1)
    monkeypatch.setattr(training.Trainer, "tested", lambda *_: passed)
    with pytest.warns(sp.SplittingWarning, match="few huge weights"):
        sampled(sp.FunctionModel(lambda x: x[:, 0], 2), above=5, rng=rng)


@may_miss_rtol
def test_the_interval_allows_for_what_the_test_saw(monkeypatch, rng):
    def tested(_, trial):
        return replace(trial, own_variance=100, tested_variance=100)  # the draws show about 3

    monkeypatch.setattr(training.Trainer, "tested", tested)
    result = sampled(sp.FunctionModel(linear, 2), above=4, rng=rng)
    low, high = result.log_confidence_interval()
    assert (high - low) / 2 == pytest.approx(1.96 * math.sqrt(100 / result.n_walks), rel=0.01)


@pytest.mark.slow
@may_miss_rtol
def test_it_gives_way_where_no_small_mixture_fits(rng):
    result = sampled(sp.FunctionModel(lambda x: x.max(axis=1), 40), above=5, rtol=0.2, rng=rng)
    low, high = result.confidence_interval(0.9999)
    assert low < 40 * stats.norm.sf(5) < high < 3 * low
    assert result.method != "importance"
    assert [each.code for each in result.diagnostics[:2]] == ["poor-proposal", "handed-over"]


@may_miss_rtol
def test_replicas_and_rtol(rng):
    model = sp.FunctionModel(linear, 4)
    runs = [sampled(model, above=4, rtol=0.05, n_replicas=6, rng=rng) for _ in range(20)]
    assert_calibrated(runs, stats.norm.sf(4), resolution=0.03)
    assert len(runs[0].replicas) == 6
    assert sum(not run.warnings for run in runs) >= 14


def test_a_budget_makes_it_rough_before_it_stops_it(rng):
    model = sp.FunctionModel(linear, 2)
    with pytest.warns(sp.SplittingWarning, match="misses rtol=0.01"):
        rough = sampled(model, above=4, rtol=0.01, max_evaluations=6000, rng=rng)
    assert (rough.status, rough.n_evaluations) == ("complete", 6000)
    assert rough.probability == pytest.approx(stats.norm.sf(4), rel=0.3)
    for budget in (10, 500, 1100):
        with pytest.warns(sp.SplittingWarning):
            assert sampled(model, above=4, max_evaluations=budget, rng=rng).n_evaluations <= budget


def test_an_impossible_event_and_a_certain_one(rng):
    model = sp.FunctionModel(lambda x: np.tanh(x[:, 0]).round(1), 2)
    with pytest.warns(sp.SplittingWarning, match="may be impossible"):
        assert sampled(model, above=1, patience=10_000, rng=rng).status == "stalled"
    assert sampled(model, at_least=-1, rng=rng).probability == pytest.approx(1, abs=0.05)


def test_other_models_refuse_by_name():
    with pytest.raises(ValueError, match='method="importance" does not apply to this SatModel'):
        sp.count_solutions(sp.SatModel([[1]], weights=[0.1]), method="importance")


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_a_round_with_no_hits_among_discrete_inputs(rng):
    layout = Layout(sp.FunctionModel(len, [stats.bernoulli(0.5)] * 3).input_space())
    mixture = Mixture(np.ones(1), (Component.widened(layout, 0.5),))
    assert mixture.log_weights(np.empty((0, 3)), layout).shape == (0,)
    clauses = (np.random.default_rng(1).integers(1, 15, (45, 3))) * np.resize([1, -1], (45, 3))

    def satisfied(x):
        return ((x[:, abs(clauses) - 1] > 0.5) == (clauses > 0)).any(axis=2).sum(axis=1)

    scores = satisfied(np.arange(2**14)[:, None] >> np.arange(14) & 1)
    model = sp.FunctionModel(satisfied, [stats.bernoulli(0.5)] * 14)
    result = sp.probability(model, at_least=scores.max(), method="importance", rng=rng, rtol=0.3)
    low, high = result.confidence_interval(1 - 1e-5)
    assert low < np.mean(scores == scores.max()) < high
