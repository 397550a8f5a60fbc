"""A user's own estimator as a row of a comparison."""

import dataclasses
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_mean

import splitting as sp

MODEL, TRUTH = sp.DistributionModel(stats.poisson(3)), stats.poisson.sf(5, 3)
compare = partial(sp.compare, MODEL, at_least=6, n_walks=50, n_runs=3, rng=0)


def crude(model, rng, n=200):
    return (rng.poisson(3, n) >= 6).mean(), n


class Fixed:
    __hash__ = None

    def __call__(self, model, rng):
        return np.float32(0.25), 1e3


def test_a_pair_makes_a_row_without_an_interval(rng):
    result = compare(methods=crude, n_runs=500, rng=rng)
    assert_mean(result.estimates["crude"], TRUTH, resolution=0.06)
    row = {column: values[0] for column, values in result.to_dict().items()}
    assert_mean((result.estimates["crude"] - TRUTH) ** 2, TRUTH * (1 - TRUTH) / 200, 0.4)
    assert row["evaluations"] == row["cost"] == 200
    assert math.isnan(row["coverage"])


def test_an_estimate_brings_its_interval_cost_and_warnings():
    returned = []

    def few(model, rng):
        returned.append(sp.monte_carlo(model, at_least=6, n_samples=5, rng=rng))
        return returned[-1]

    with pytest.warns(sp.SplittingWarning, match="None of the 5"):
        result = compare(methods=[few], n_runs=30)
    intervals = [each.log_confidence_interval() for each in returned]
    np.testing.assert_array_equal(result.log_intervals["few"], intervals)
    assert set(result.evaluations["few"]) == {5}
    [(reason, n)] = result.diagnostics["few"].items()
    assert (reason.code, n) == ("no-hits", sum(not each.probability for each in returned))


def test_every_function_gets_a_name_of_its_own_and_no_theory():
    def strict(model, rng):
        return crude(model, rng)

    lambdas = [lambda model, rng: (0, 1), lambda model, rng: [1, 1]]
    result = compare(methods=[strict, "strict", *lambdas, partial(crude, n=9), Fixed(), strict])
    assert [*result.estimates] == ["strict 2", "strict", "<lambda>", "<lambda> 2", "crude", "Fixed"]
    assert [*result.theoretical] == [*result.sizes] == ["strict"]
    assert result.to_dict()["mean"][2:4] == [0, 1]
    assert "&lt;lambda&gt; 2" in result._repr_html_()
    assert compare(methods=strict).theoretical == {}


def test_a_budget_does_not_size_a_function():
    result = compare(methods=["non-strict", crude], budget=2000)
    assert "crude: a run took 0.1 times the budget; a function sets its own size." in str(result)
    assert "times the budget" not in str(compare(methods=crude, budget=200))


@pytest.mark.parametrize("size", [{}, {"budget": 400}])
def test_executors_change_nothing_and_a_lambda_s_row_can_be_pickled(size):
    call = {"methods": ["all", lambda model, rng: crude(model, rng)], **size}
    here = compare(**call)
    with ThreadPoolExecutor(1) as threads:
        assert compare(**call, executor=threads).to_csv() == here.to_csv()
    assert repr(pickle.loads(pickle.dumps(here))) == repr(here)


@pytest.mark.slow
def test_workers_take_a_lambda_and_pilots():
    call = {"methods": ["all", lambda model, rng: (rng.random(), 7)], "budget": 400}
    assert compare(**call, workers=2).to_csv() == compare(**call).to_csv()


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (0.02, "not the float 0.02"),
        (None, "not the NoneType None"),
        ("ab", "not the str"),
        ((0.1, 5, 3), "not the tuple"),
        ((100, 0.02), "n_evaluations must be a whole number"),
        ((0.1, 0), "n_evaluations must be at least 1"),
        ((0.1, math.inf), "n_evaluations must be a whole number"),
        ((math.nan, 5), "the probability is NaN"),
        ((np.ones(3), 5), "the probability must be a real number"),
        ((-4.6, 5), "-4.6 is not between 0 and 1"),
        ((2258, 5), "2258 is not between 0 and 1"),
    ],
)
def test_a_bad_return_value_is_refused(returned, message):
    with pytest.raises(ValueError, match=f"<lambda> must return an Estimate or a pair.*{message}"):
        compare(methods=[lambda model, rng: returned])


@pytest.mark.filterwarnings("ignore:max_evaluations")
def test_a_function_that_fails_is_named():
    def stopped(model, rng):
        return sp.probability(model, at_least=20, max_evaluations=10, rng=rng)

    with pytest.raises(ValueError, match="stopped returned a run that was stopped"):
        compare(methods=[stopped])
    with pytest.raises(TypeError, match=r"<lambda> cannot be called as function\(model, rng\)"):
        compare(methods=[lambda rng: (0.1, 1)])
    with pytest.raises(ZeroDivisionError, match="The method <lambda> raised this"):
        compare(methods=[lambda model, rng: 1 / 0])


def test_a_row_that_was_added_by_hand_shows_no_coverage():
    result = compare(methods="strict")
    added = dataclasses.replace(
        result,
        log_estimates={"mine": result.log_estimates["strict"]},
        costs={"mine": result.costs["strict"]},
        log_intervals={"mine": np.full((3, 2), np.nan)},
        n_warned={"mine": 0},
    )
    assert math.isnan(added.to_dict()["coverage"][0])
    assert str(added).splitlines()[2].split()[6:8] == ["-", "-"]  # the theory and the coverage
