"""Under exact sampling, the estimators against the theory."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats
from statistics_harness import (
    assert_calibrated,
    assert_covers,
    assert_law,
    assert_mean,
    assert_variance,
)
from toy_models import Exponential, Rejection

import splitting as sp
from splitting.theory import Event

N_WALKS, N_RUNS = 40, 3000
ESTIMATORS = [sp.NonStrictEstimator, sp.StrictEstimator, sp.PurePoissonEstimator]
FLATS = [(0.5, 1.5), (2.0, 2.7)]
PROBLEMS = {
    "continuous": (sp.DistributionModel(stats.Uniform(a=0, b=1)), 0.9, Event(0.1)),
    "discrete": (
        sp.DistributionModel(stats.poisson(3)),
        8,
        Event.from_distribution(stats.poisson(3), at_least=8),
    ),
    "mixed": (Exponential(FLATS), 3, Event(math.exp(-3), [math.exp(-1), math.exp(-0.7)])),
    "rejection": (Rejection(FLATS), 2.0, Event(math.exp(-2), [math.exp(-1)])),
}


@pytest.fixture(
    params=[pytest.param(p, marks=pytest.mark.slow) if p == "continuous" else p for p in PROBLEMS]
)
def problem(request):
    return request.param


def run_many(problem, rng, walks=sp.NonStrictWalks, n_runs=N_RUNS):
    model, threshold, event = PROBLEMS[problem]
    records = [walks(model, N_WALKS, rng=rng).run(at_least=threshold) for _ in range(n_runs)]

    @cache
    def estimates(estimator):
        return [estimator(record).probability(at_least=threshold) for record in records]

    return records, estimates, event


@pytest.mark.filterwarnings("ignore:All but")
def test_the_three_estimators_follow_the_theory_and_the_uncorrected_one_fails(problem, rng):
    records, estimates, event = run_many(problem, rng)
    steps = np.concatenate([record.steps for record in records])
    for column, estimator in enumerate(ESTIMATORS):
        assert_calibrated(estimates(estimator), event.probability, resolution=0.04, rate=0.94)
        values = [estimate.probability for estimate in estimates(estimator)]
        assert_variance(values, event.probability, event.variance(estimator.name, N_WALKS))
        assert_law(steps[:, column], event.step_law(estimator.name))
    assert_law([r.visits.sum() for r in records], event.step_law("non-strict", N_WALKS))

    uncorrected = estimates(sp.UncorrectedEstimator)
    assert_mean([each.probability for each in uncorrected], event.uncorrected_mean(N_WALKS))
    if len(event.deltas):
        with pytest.raises(AssertionError):
            assert_mean([each.probability for each in uncorrected], event.probability)


@pytest.mark.filterwarnings("ignore:All but")
@pytest.mark.parametrize("problem", ["discrete", "mixed"])
@pytest.mark.slow
def test_strict_walks_follow_the_theory(problem, rng):
    records, estimates, event = run_many(problem, rng, sp.StrictWalks)
    assert_calibrated(estimates(sp.StrictEstimator), event.probability, resolution=0.04, rate=0.94)
    values = [estimate.probability for estimate in estimates(sp.StrictEstimator)]
    assert_variance(values, event.probability, event.variance("strict", N_WALKS))
    assert_law(np.concatenate([r.steps[:, 1] for r in records]), event.step_law("strict"))
    too_high = [each.probability for each in estimates(sp.UncorrectedEstimator)]
    assert_mean(too_high, event.uncorrected_mean(N_WALKS, strict=True))
    with pytest.raises(ValueError, match="NonStrictWalks"):
        sp.NonStrictEstimator(records[0])


def test_without_ties_the_estimators_are_equal(rng):
    record = sp.NonStrictWalks(Exponential(), 100, rng=rng).run(above=10)
    values = [each(record).probability(above=10).probability for each in ESTIMATORS]
    assert values == pytest.approx([0.99 ** len(record.levels)] * 3, rel=1e-12, abs=0)


def test_the_pure_poisson_interval_is_garwoods(rng):
    record = sp.NonStrictWalks(Exponential(FLATS), 5, rng=rng).run(above=3)
    count = record.records.sum()
    garwood = stats.chi2.ppf([0.95, 0.05], [2 * count + 2, 2 * count]) / 2
    interval = sp.PurePoissonEstimator(record).probability(above=3).confidence_interval(0.9)
    assert interval == pytest.approx(np.exp(-garwood / 5), rel=1e-9)


def test_one_record_gives_the_survival_curve(rng):
    law = stats.poisson(3)
    model = sp.DistributionModel(law)
    records = [sp.NonStrictWalks(model, 200, rng=rng).run(above=12) for _ in range(400)]
    curves = [sp.NonStrictEstimator(record).survival() for record in records]
    for level in (1, 5, 12):
        at = [(curve, np.searchsorted(curve.levels, level)) for curve in curves]
        assert_mean([curve.probability[i] for curve, i in at], law.sf(level), 0.06)
        assert_covers([np.array(curve.confidence_band())[:, i] for curve, i in at], law.sf(level))
    estimator = sp.NonStrictEstimator(records[0])
    assert estimator.probability(above=5).probability == (
        estimator.probability(at_least=6).probability
    )
    with pytest.raises(ValueError, match="run them further"):
        estimator.probability(above=13)
    with pytest.raises(ValueError, match="run them further"):
        estimator.quantile(1e-12)
    with pytest.raises(ValueError, match="other tail"):
        estimator.probability(below=2)


@pytest.mark.parametrize("estimator", ["non-strict", "strict", "pure-poisson"])
@pytest.mark.parametrize(
    ("model", "tail", "truth"),
    [
        (Exponential(), "upper", -math.log(1e-3)),
        (Exponential([(6, 8)]), "upper", 6),
        (sp.DistributionModel(stats.binom(40, 0.5)), "lower", stats.binom(40, 0.5).ppf(1e-3)),
    ],
)
def test_quantile_intervals_cover(model, tail, truth, estimator, rng):
    options = {"tail": tail, "n_walks": 200, "estimator": estimator, "rng": rng}
    results = [sp.quantile(model, 1e-3, **options) for _ in range(150)]
    intervals = [result.confidence_interval() for result in results]
    assert_covers(intervals, truth)
    assert np.median([result.quantile for result in results]) == pytest.approx(truth, abs=0.1)
    assert np.ptp(intervals, axis=1).max() <= 2.5


def test_a_quantile_on_the_top_atom_is_complete(rng):
    result = sp.quantile(sp.DistributionModel(stats.binom(10, 0.5)), 1e-6, rng=rng)
    assert (result.quantile, result.status) == (10, "complete")
    assert result.confidence_interval() == (10, 10)
