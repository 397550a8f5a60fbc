"""Diffusions from formulas are compared with the normal laws of their Euler steps."""

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_mean, assert_uniform

import splitting as sp
from benchmarks.dynamics import DIFFUSIONS
from benchmarks.networks import AS_FORMULAS, double_well

from_formulas = sp.DiffusionModel.from_formulas
# After ten steps of 0.1 from 0, with a drift of -x and a noise of 1.
DEVIATION = np.sqrt(0.1 * (1 - 0.81**10) / 0.19)


@pytest.mark.parametrize("method", ["auto", "ensemble", "replay"])
def test_a_value_at_the_last_step_is_calibrated(method, rng):
    target = "x >= 2.5 and t >= 1"
    model = from_formulas({"x": "-x"}, 1, {"x": 0}, dt=0.1, target=target, horizon=1)
    runs = [sp.probability(model, method=method, n_walks=300, rng=rng) for _ in range(8)]
    assert_calibrated(runs, stats.norm.sf(2.5 / DEVIATION), resolution=0.4)


def test_the_double_well_agrees_with_the_built_in_one(rng):
    model = double_well(beta=40, dt=0.1)
    runs = [sp.probability(model, method="walks", n_walks=2000, rng=rng) for _ in range(40)]
    assert_calibrated(runs, 9.35364e-5, resolution=0.15)


@pytest.mark.parametrize("name", DIFFUSIONS)
def test_the_ensemble_reaches_rtol_on_the_benchmarks_formulas(name, rng):
    result = sp.probability(AS_FORMULAS[name](), method="ensemble", rtol=0.3, rng=rng)
    low, high = result.confidence_interval(0.9999)
    assert low < DIFFUSIONS[name].truth < high


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [
        (2, [[4, 0], [0, 4]]),
        ("s", [[9, 0], [0, 9]]),
        ({"y": "s"}, [[0, 0], [0, 9]]),
        ({"y": [1, 2, 0], "x": ["s", 0, 1]}, [[10, 3], [3, 5]]),
        ({"x": ["1 + 0 * y"], "y": [-1]}, [[1, -1], [-1, 1]]),
    ],
)
def test_each_form_of_noise_has_its_covariance(noise, covariance, rng):
    start = {"x": 1, "y": 0}
    model = from_formulas({"y": 0, "x": 0}, noise, start, {"s": 3}, dt=0.25, target="x > 99")
    moves = sp.simulate(model, [1], 20_000, rng)[:, 0] - [1, 0]
    assert model.names == ("x", "y")
    for (i, j), expected in np.ndenumerate(covariance):
        assert_mean(moves[:, i] * moves[:, j], expected)


def test_formulas_may_use_the_time_and_a_random_start(rng):
    start = {"x": stats.norm(0, 2)}
    model = from_formulas({"x": "t"}, "1 if t < 0.3 else 0", start, dt=0.1, target="x > 99")
    last = sp.simulate(model, [1], 5000, rng).ravel()
    assert_uniform(stats.norm(0.45, np.sqrt(4.3)).cdf(last))


@pytest.mark.parametrize(
    ("changed", "error", "message"),
    [
        ({"drift": {"x": 0}}, ValueError, "drift has no formula for 'y'"),
        ({"drift": {"x": 0, "Y": 0}}, ValueError, "drift has 'Y'.*Did you mean 'y'"),
        ({"drift": "-x"}, TypeError, "drift must be a dict"),
        ({"noise": {"x": [1, 0], "y": 1}}, ValueError, "each entry of noise"),
        ({"noise": [1, 1]}, TypeError, "noise must be a number, a formula or a dict"),
        ({"noise": "1 / 0"}, ValueError, "noise must be finite"),
        ({"start": {}}, ValueError, "start is empty"),
        ({"dt": 0}, ValueError, "dt"),
    ],
)
def test_bad_arguments_name_their_cause(changed, error, message):
    usual = {"drift": {"x": "-x", "y": "x"}, "noise": 1, "start": {"x": 0, "y": 0}, "dt": 0.1}
    with pytest.raises(error, match=message):
        from_formulas(**usual | changed, target="x >= 3", horizon=1)


@pytest.mark.parametrize("method", ["auto", "walks", "ensemble"])
def test_a_drift_that_is_not_a_number_is_an_error(method):
    model = from_formulas({"x": "sqrt(x)"}, 1, {"x": 0.1}, dt=0.1, target="x >= 9", horizon=2)
    with pytest.raises(ValueError, match="NaN"):
        sp.probability(model, method=method, rng=0)
