"""The engine: statuses, staging, checks on models, and intervals under Markov moves."""

import dataclasses
import math
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_covers, assert_uniform
from toy_models import Exponential, Sticky

import splitting as sp

COIN = sp.DistributionModel(stats.bernoulli(0.5))


def test_import_is_light():
    code = "import sys, splitting; print({'scipy.stats', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("walks", [sp.NonStrictWalks, sp.StrictWalks])
@pytest.mark.parametrize("model", [Exponential([(1, 2)]), Sticky(0.5)])
def test_stages_steps_and_budgets_do_not_change_the_walks(walks, model):
    whole = walks(model, 50, rng=1).run(above=6)
    staged, stepped = walks(model, 50, rng=1), walks(model, 50, rng=1)
    staged.run(at_least=1)
    assert staged.run(above=6, max_evaluations=150).status == "stopped"
    levels = [step.level for step in stepped.steps(above=6)]
    assert levels == sorted(levels)
    for record in (staged.run(above=6), stepped.record):
        for field in dataclasses.fields(record):
            np.testing.assert_array_equal(getattr(record, field.name), getattr(whole, field.name))


def test_walks_can_be_iterated_and_keep_their_direction(rng):
    walks = sp.NonStrictWalks(sp.DistributionModel(stats.norm()), 50, rng=rng)
    walks.run(below=-1)
    last = next(step for step in walks if step.log_probability < -10)
    assert -5 < last.level < -3
    assert walks.samples.max() == last.level
    with pytest.raises(ValueError, match="other tail"):
        walks.run(above=0)


def test_a_certain_event_gives_exactly_one(rng):
    estimate = sp.probability(COIN, at_least=0, rng=rng)
    assert (estimate.probability, estimate.standard_error, estimate.status) == (1, 0, "complete")
    assert estimate.confidence_interval() == pytest.approx((0.025**0.001, 1))


def test_a_probability_of_1e_minus_400(rng):
    estimate = sp.probability(Exponential(), above=400 * math.log(10), n_walks=500, rng=rng)
    low, high = estimate.log_confidence_interval(0.99999)
    assert low < -400 * math.log(10) < high < low + 15
    assert "e-39" in str(estimate) or "e-40" in str(estimate)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"above": 1}, "patience"),
        ({"below": 0}, "patience"),
        ({"above": math.inf}, "patience"),
        ({"above": 1, "estimator": "strict"}, "non-strict"),
    ],
)
def test_an_impossible_event_stalls(options, advice, rng):
    with pytest.warns(sp.SplittingWarning, match=advice) as caught:
        estimate = sp.probability(COIN, rng=rng, **options)
    assert caught[0].filename == __file__
    assert (estimate.status, estimate.probability) == ("stalled", 0)
    assert estimate.warnings == (str(caught[0].message),)
    low, high = estimate.confidence_interval()
    assert 0 == low < high < 0.01


def test_a_run_that_only_creeps_stalls_at_the_floor(rng):
    with pytest.warns(sp.SplittingWarning, match="log10_floor"):
        estimate = sp.probability(Exponential(), above=1e9, n_walks=20, log10_floor=-50, rng=rng)
    assert estimate.status == "stalled"
    assert estimate.confidence_interval()[1] < 1e-40


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize(
    "options", [{"patience": 30}, {"estimator": "strict"}, {"max_evaluations": 400}]
)
def test_upper_bounds_hold_when_a_possible_event_is_not_reached(options, rng):
    model = Exponential([(1, 6)])
    runs = [sp.probability(model, at_least=6, n_walks=50, rng=rng, **options) for _ in range(200)]
    unfinished = [run.confidence_interval() for run in runs if run.status != "complete"]
    assert len(unfinished) > 100
    assert_covers(unfinished, math.exp(-6))


@pytest.mark.parametrize("budget", [{"max_evaluations": 3000}, {"max_evaluations": 1}])
def test_a_budget_stops_the_run(budget, rng):
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        estimate = sp.probability(Exponential(), above=50, rng=rng, **budget)
    assert estimate.status == "stopped"
    assert math.isnan(estimate.probability)
    assert estimate.n_evaluations <= budget["max_evaluations"]
    assert estimate.confidence_interval()[0] == 0
    assert math.exp(-50) < estimate.confidence_interval()[1] <= 1


def test_a_stopped_quantile_keeps_its_near_end(rng):
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        result = sp.quantile(Exponential(), 1e-20, max_evaluations=5000, rng=rng)
    low, high = result.confidence_interval()
    assert math.isnan(result.quantile)
    assert 2 < low < 46 < high == math.inf


def test_the_genealogy_keeps_intervals_honest(rng):
    runs = [sp.probability(Sticky(0.15), above=3, n_walks=2000, rng=rng) for _ in range(200)]
    assert_calibrated(runs, math.exp(-3), resolution=0.06, rate=0.93)
    blind = [dataclasses.replace(run.record, genealogy=np.empty((0, 3))) for run in runs]
    textbook = [sp.NonStrictEstimator(r).probability(above=3).confidence_interval() for r in blind]
    with pytest.raises(AssertionError):
        assert_covers(textbook, math.exp(-3), rate=0.93)


def test_a_collapsed_genealogy_warns_and_says_what_to_change(rng):
    with pytest.warns(sp.SplittingWarning, match="Raise n_walks"):
        estimate = sp.probability(Sticky(0.01), above=10, n_walks=100, rng=rng)
    assert estimate.effective_families < 10


def test_a_heavy_atom_takes_bounded_memory(rng):
    tracemalloc.start()
    estimate = sp.probability(Exponential([(0, 8)]), at_least=8, rng=rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.n_evaluations > 2e6
    assert peak < 8e6


def test_samples_follow_the_law_given_the_event(rng):
    samples = sp.probability(Exponential(), above=5, rng=rng).samples
    assert len(samples) >= 1000
    assert_uniform(np.exp(5 - samples))


def test_results_are_frozen_and_can_be_pickled(rng):
    for result in (sp.probability(COIN, above=0, rng=rng), sp.quantile(COIN, 0.1, rng=rng)):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.status = "stalled"


def test_monte_carlo(rng):
    model = sp.DistributionModel(stats.poisson(3))
    runs = [sp.monte_carlo(model, at_most=1, n_samples=1000, rng=rng) for _ in range(300)]
    assert_calibrated(runs, stats.poisson(3).cdf(1), resolution=0.03)
    exact = stats.binomtest(len(runs[0].samples), 1000).proportion_ci()
    assert runs[0].confidence_interval() == pytest.approx(tuple(exact))
    with pytest.warns(sp.SplittingWarning, match="None of the 100 samples"):
        assert sp.monte_carlo(model, above=50, n_samples=100, rng=rng).probability == 0
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        stopped = sp.monte_carlo(model, above=5, n_samples=1e6, max_evaluations=100, rng=rng)
    assert (stopped.status, stopped.n_evaluations) == ("stopped", 100)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"above": 1, "n_walks": 1}, ValueError, "n_walks must be at least 2"),
        ({"above": 1, "n_walks": 2.5}, ValueError, "whole number"),
        ({"above": math.nan}, ValueError, "above is NaN"),
        ({}, ValueError, "exactly one threshold.*got none"),
        ({"above": 1, "at_least": 1}, ValueError, "got above and at_least"),
        ({"above": "1"}, TypeError, "real number"),
        ({"above": 2**53 + 1}, ValueError, "no exact 64-bit float"),
        ({"below": 1}, ValueError, "no lower tail"),
        ({"above": 1, "estimator": "mvue"}, ValueError, "'pure-poisson'"),
        ({"above": 1, "workers": 0}, ValueError, "workers"),
        ({"above": 1, "max_time": -1}, ValueError, "max_time must be positive"),
        ({"above": 1, "seed": 0}, TypeError, "unexpected keyword argument 'seed'.*rng="),
        ({"above": 1, "horizon": 2}, TypeError, "'horizon'; give it to the model"),
        ({"above": 1, "tolerance": 2}, TypeError, "'tolerance'; the options here are .*rtol"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        sp.probability(Exponential(), **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda states, scores: (states, scores * np.nan), "NaN score"),
        (lambda states, scores: (states, scores - 1), "under the level"),
        (lambda states, scores: (states[1:], scores[1:]), "was asked for"),
        (lambda states, scores: (states[:, None], scores), "shape"),
        (lambda states, scores: states, "must return Draws"),
    ],
)
def test_a_faulty_model_is_named(spoil, message, rng):
    class Faulty(Sticky):
        def draw_above(self, level, donors, context):
            return spoil(*donors)

    with pytest.raises((ValueError, TypeError), match=message):
        sp.probability(Faulty(1), above=3, rng=rng)


def test_a_law_is_not_a_model():
    assert isinstance(Sticky(1), sp.Model)
    with pytest.raises(TypeError, match="DistributionModel"):
        sp.probability(stats.norm(), above=3)
