"""`expected_shortfall`."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_covers

import splitting as sp
from benchmarks import shortfalls

pytestmark = pytest.mark.filterwarnings("ignore:The result descends")


def assert_close(runs, truth, tolerance):
    assert_covers([run.confidence_interval() for run in runs], truth)
    assert np.mean([run.expected_shortfall for run in runs]) == pytest.approx(truth, rel=tolerance)
    assert np.median(np.ptp([run.confidence_interval() for run in runs], 1)) < 10 * tolerance * abs(
        truth
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", shortfalls.CASES)
def test_intervals_cover(name, rng):
    _, ratios, intervals = shortfalls.ratios_and_intervals(name, [rng] * 50)
    assert_covers(intervals, 1)
    assert np.median(np.ptp(intervals, axis=1)) < 6 * ratios.std()


@pytest.mark.filterwarnings("ignore:No walk got beyond 100")
def test_an_atom_at_the_quantile_is_split(rng):
    law = stats.rv_discrete(values=([0, 1, 100], [0.99, 0.0095, 0.0005]))()
    runs = [sp.expected_shortfall(sp.DistributionModel(law), 1e-3, rng=rng) for _ in range(30)]
    assert {run.quantile for run in runs} == {1}
    assert_close(runs, (100 + 1) / 2, 0.03)  # the means beyond and from 1 are 100 and 5.95


def test_a_score_with_a_cap(rng):
    capped = sp.FunctionModel(lambda x: np.minimum(x[:, 0], 3.0), 1)
    with pytest.warns(sp.SplittingWarning, match="end of the score's range"):
        result = sp.expected_shortfall(capped, 5e-3, patience=20_000, rng=rng)
    start = stats.norm.isf(5e-3)
    truth = (stats.norm.pdf(start) - stats.norm.pdf(3) + 3 * stats.norm.sf(3)) / 5e-3
    assert result.expected_shortfall == pytest.approx(truth, abs=0.1)
    # The whole of a smaller tail could lie beyond a plateau like this one.
    with pytest.warns(sp.SplittingWarning, match="No walk left the level 3"):
        unknown = sp.expected_shortfall(capped, 1e-6, patience=20_000, rng=rng)
    assert math.isnan(unknown.expected_shortfall)
    assert unknown.confidence_interval() == (3, math.inf)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"n_replicas": 4}, {"estimator": "strict"}], ids=str)
def test_replicas_and_other_estimators(options, rng):
    model = sp.DistributionModel(stats.expon())
    runs = [sp.expected_shortfall(model, 1e-6, rng=rng, **options) for _ in range(50)]
    assert_close(runs, 1 + math.log(1e6), 0.01)


@pytest.mark.parametrize("law", [stats.cauchy(), stats.pareto(0.7), stats.pareto(1.05)])
def test_a_tail_too_heavy_for_a_mean_warns(law, rng):
    with pytest.warns(sp.SplittingWarning, match="too heavy"):
        result = sp.expected_shortfall(sp.DistributionModel(law), 1e-4, rng=rng)
    assert result.confidence_interval()[1] == math.inf


def test_a_power_tail_with_a_variance_is_quiet_and_covered(rng):
    model = sp.DistributionModel(stats.pareto(4))
    assert_close([sp.expected_shortfall(model, 1e-4, rng=rng) for _ in range(60)], 40 / 3, 0.02)


def test_a_budget_gives_no_number_and_a_checkpoint_goes_on(tmp_path):
    call = {"model": sp.FunctionModel(lambda x: x[:, 0], 2), "tail_probability": 1e-4, "rng": 0}
    saved = call | {"checkpoint": tmp_path / "run.npz"}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        stopped = sp.expected_shortfall(**saved, max_evaluations=10_000)
    assert math.isnan(stopped.expected_shortfall)
    whole = sp.expected_shortfall(**call)
    assert repr(sp.expected_shortfall(**saved)) == repr(pickle.loads(pickle.dumps(whole)))


def test_a_quantile_that_could_be_either_of_two_atoms(rng):
    law = stats.binom(5, 0.002)
    model = sp.DistributionModel(law)
    runs = [sp.expected_shortfall(model, 0.0102, rng=rng) for _ in range(100)]
    assert {run.quantile for run in runs} == {0, 1}
    assert_covers([run.confidence_interval() for run in runs], law.mean() / 0.0102)


@pytest.mark.parametrize(
    ("score", "inputs", "tail"),
    [
        (lambda x: x[:, 0] + 1e8 * x[:, 1], [stats.norm(), stats.bernoulli(1e-7)], "upper"),
        (lambda x: x[:, 0] - 1e7 * np.maximum(x[:, 1] - 5, 0), 2, "lower"),
    ],
)
def test_a_large_loss_that_no_walk_meets_is_a_warning(score, inputs, tail, rng):
    with pytest.warns(sp.SplittingWarning, match="would move the expected shortfall"):
        sp.expected_shortfall(sp.FunctionModel(score, inputs), 1e-3, tail=tail, rng=rng)


@pytest.mark.parametrize("n_replicas", [1, 3])
@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
def test_any_scale(scale, n_replicas):
    one, other = (
        sp.expected_shortfall(sp.DistributionModel(law), 1e-3, n_replicas=n_replicas, rng=0)
        for law in (stats.expon(), stats.expon(scale=scale))
    )
    assert np.divide(other.confidence_interval(), scale) == pytest.approx(one.confidence_interval())


def test_the_smallest_tail(rng):
    result = sp.expected_shortfall(
        sp.DistributionModel(stats.expon()), 1e-320, n_walks=200, rng=rng
    )
    low, high = result.confidence_interval(0.99999)
    assert 700 < low < 1 - np.log(1e-320) < high < 770
