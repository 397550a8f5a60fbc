"""The chance of the target by each time, solved and sampled."""

import mpmath
import numpy as np
import pytest
from exact_chains import (
    SEEDS,
    assert_exact_curve,
    by_mpmath,
    codes,
    model_of,
    queue_rates,
    queue_table,
    random_rates,
)
from hypothesis import given, settings
from matplotlib.figure import Figure
from scipy import stats
from statistics_harness import assert_covers, assert_mean

import splitting as sp
from benchmarks import chains
from benchmarks.curves import CURVES
from benchmarks.dynamics import SMALL_CHAINS
from splitting._methods.exact import transient

BIRTHS = sp.JumpModel([1], lambda n: np.ones(len(n)), 0, target=lambda n: n == 40)
QUEUE = sp.JumpModel([1, -1], queue_rates(1, 3), 0, chains.first, upper=9)


@settings(max_examples=15)
@given(SEEDS)
def test_random_stiff_chains_match_high_precision_arithmetic(seed):
    n, rng = len(table := random_rates(seed)), np.random.default_rng(seed)
    times = 10 ** rng.uniform(-8, rng.uniform(-6, 12), 4)
    curve = sp.first_passage(model_of(table, stop=lambda x: x > n), times)
    assert_exact_curve(curve, [by_mpmath(table, time) for time in times], 9)


def test_a_poisson_count_keeps_its_digits_at_every_time():
    times = np.geomspace(1e-5, 80, 200)
    truths = [mpmath.gammainc(40, 0, time, regularized=True) for time in times]
    assert truths[0] < 1e-240
    assert_exact_curve(sp.first_passage(BIRTHS, times), truths, 10)


def test_a_chance_under_the_floats_is_bounded_and_not_called_zero():
    curve = sp.first_passage(BIRTHS, [0, 1e-10, 40])
    low, high = curve.confidence_interval()
    assert (curve.warnings, low[:2].tolist(), high[0]) == ((), [0, 0], 0)
    assert 0 < high[1] < 1e-270


@pytest.mark.parametrize("epsilon", [1e-2, 1e-9])
def test_a_geometric_rest_agrees_with_squaring_at_early_and_late_times(epsilon, monkeypatch):
    model = sp.JumpModel(**chains.repairable(epsilon) | {"stop": None})
    times = np.geomspace(1e-3, 10 / epsilon**2, 60)
    squared = sp.first_passage(model, times).probability
    monkeypatch.setattr(transient, "_MOST_DENSE", 0)
    assert_exact_curve(sp.first_passage(model, times), squared)


@pytest.mark.parametrize("name", ["toggle_switch", "tandem_first_slow", "switching_gene"])
def test_an_unbounded_chain_gives_each_time_what_its_own_solve_does(name):
    arguments, times = SMALL_CHAINS[name].arguments, [2.4, 0.05, 1, 0.05]
    alone = [sp.probability(sp.JumpModel(**arguments | {"horizon": t})).probability for t in times]
    curve = sp.first_passage(sp.JumpModel(**arguments), times)
    assert curve.times.tolist() == times
    assert curve.probability == pytest.approx(alone, rel=2e-6, abs=0)


def test_a_threshold_and_a_single_time():
    curve = sp.first_passage(QUEUE, 3, above=4)
    assert_exact_curve(curve, [by_mpmath(queue_table(1, 3, 5), 3)])
    assert repr(curve).startswith("P[X > 4 by time 3] = ")


def test_the_times_take_the_place_of_the_horizon():
    model = sp.JumpModel([1, -1], queue_rates(1, 3), 0, chains.first, upper=9, horizon=1)
    curve = sp.first_passage(model, [1, 7])
    assert_exact_curve(curve, [by_mpmath(queue_table(1, 3, 9), time) for time in (1, 7)])
    assert codes(curve) == ["past-horizon"]
    assert codes(sp.first_passage(model, [0.5, 1])) == []


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        ([1, -2], ValueError, "not negative, but one is -2"),
        ([np.inf], ValueError, "finite"),
        ([np.nan], ValueError, "finite"),
        ([], ValueError, "one time or more"),
        ([[1, 2]], ValueError, r"shape \(1, 2\)"),
        ("soon", TypeError, "must be numbers"),
    ],
)
@pytest.mark.parametrize("function", [sp.first_passage, sp.simulate])
def test_bad_times(function, times, error, message):
    with pytest.raises(error, match=message):
        function(QUEUE, times)


@pytest.mark.parametrize("function", [sp.first_passage, sp.simulate])
def test_other_models_are_refused(function):
    with pytest.raises(
        TypeError, match=f"{function.__name__} takes a JumpModel.*not FunctionModel"
    ):
        function(sp.FunctionModel(chains.first, 1), [1])


@pytest.mark.parametrize("name", CURVES)
def test_a_sampled_curve_holds_the_truth_at_every_time(name, rng):
    model, times, truths, options = CURVES[name]()
    curve = sp.first_passage(model, times, **options, n_walks=300, rng=rng)
    low, high = curve.confidence_interval(1 - 1e-6)
    assert (curve.status, curve.warnings) == ("complete", ())
    assert curve.method != "exact"
    assert ((low <= truths * (1 + 1e-9)) & (truths <= high)).all()
    assert curve.probability[-1] == pytest.approx(truths[-1], rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a queue", "an autoregression"])
def test_a_sampled_curve_has_no_bias(name, rng):
    model, times, truths, options = CURVES[name]()
    runs = [sp.first_passage(model, times, **options, n_walks=100, rng=rng) for _ in range(70)]
    ends = np.array([run.confidence_interval() for run in runs])
    for i in np.flatnonzero(truths > 1e-4 * truths[-1]):
        assert_mean([run.probability[i] for run in runs], truths[i], resolution=0.15)
        assert_covers(ends[:, :, i], truths[i])


def test_times_that_no_run_reached_have_wide_intervals_and_a_note(rng):
    times = np.geomspace(1e-2, 10, 12)
    curve = sp.first_passage(BIRTHS, times, method="ensemble", n_walks=100, rng=rng)
    (low, high), truths = curve.confidence_interval(0.9999), stats.gamma.cdf(times, 40)
    assert codes(curve) == ["early-times"]
    assert ((low <= truths) & (truths <= high)).all()
    assert low[0] == 0 < high[-5] < 2 * low[-5]


@pytest.mark.parametrize("method", ["walks", "widening"])
def test_any_other_method_makes_a_run_for_each_time(method, rng):
    times = [2, 0, 5]
    curve = sp.first_passage(QUEUE, times, at_least=4, method=method, rng=rng)
    truths = np.array([by_mpmath(queue_table(1, 3, 4), time) for time in times], float)
    assert curve.method == method
    assert curve.probability == pytest.approx(truths, rel=0.4)


@pytest.mark.parametrize("method", ["exact", "ensemble"])
def test_the_figure(method, rng):
    curve = sp.first_passage(QUEUE, [4, 0, 2], method=method, n_walks=100, rng=rng)
    axes = sp.plot.first_passage(curve, ax=Figure().subplots())
    times, chances = axes.lines[0].get_data()
    assert (axes.get_yscale(), times.tolist()) == ("log", [0, 2, 4])
    np.testing.assert_array_equal(chances, [np.nan, *curve.probability[[2, 0]]])
    assert len(axes.collections) == (method != "exact")
    with pytest.raises(TypeError, match="result of first_passage"):
        sp.plot.first_passage(curve.estimate)
