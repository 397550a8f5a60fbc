"""The default finds a cheap method, and says why when there is none."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from long_runs import bits
from scipy import stats
from statistics_harness import assert_calibrated

import splitting as sp


def codes(result):
    return [each.code for each in result.diagnostics]


def assert_covers(result, truth):
    low, high = result.confidence_interval(0.99999)
    assert low <= truth <= high


def total(x):
    return x.sum(axis=1)


def labelled_total(x):
    return x["load"] + x["wind"]


def coin_step(x, rng):
    return x + np.where(rng.random(x.shape) < 0.45, 1, -1)


def short_game():
    """From 2 or 3, a gambler plays until reaching 0 or 6."""
    return sp.MarkovModel(
        coin_step,
        lambda n, rng: rng.integers(2, 4, (n, 1)),
        target=lambda x: x >= 6,
        stop=lambda x: x <= 0,
    )


ODDS = 0.55 / 0.45
# The method that should answer, the model, the call, and the answer.
CASES = {
    "smooth": ("importance", sp.FunctionModel(total, 4), {"above": 9, "rtol": 0.05}, 3.3977e-6),
    "labelled": (
        "importance",
        sp.FunctionModel(labelled_total, {"load": stats.norm(0, 3), "wind": stats.norm(0, 4)}),
        {"below": -20, "rtol": 0.05},
        stats.norm.sf(4),
    ),
    "common": ("monte-carlo", sp.FunctionModel(total, 400), {"above": 0, "rtol": 0.03}, 0.5),
    "true or false": (
        "widening",
        sp.FunctionModel(lambda x: total(x) >= 5, [stats.bernoulli(0.01)] * 50),
        {"at_least": 1},
        stats.binom.sf(4, 50, 0.01),
    ),
    "common path": (
        "monte-carlo",
        short_game(),
        {},
        np.mean([(ODDS**k - 1) / (ODDS**6 - 1) for k in (2, 3)]),
    ),
}
every_case = pytest.mark.parametrize("name", CASES)


def run(name, **options):
    _, model, call, _ = CASES[name]
    return sp.probability(model, **call, **options)


@every_case
def test_a_cheap_method_answers(name, rng):
    method, _, _, truth = CASES[name]
    runs = [run(name, rng=rng) for _ in range(20)]
    assert_calibrated(runs, truth, resolution=0.12)
    assert sum(each.method == method for each in runs) >= 15
    assert np.median([each.n_evaluations for each in runs]) < 150_000


@pytest.mark.parametrize("name", [name for name in CASES if name != "common path"])
def test_a_result_keeps_a_record_and_samples(name, rng):
    result = run(name, rng=rng)
    assert isinstance(result.record, sp.WalkRecord)
    assert len(result.samples) > 100
    if name == "labelled":
        assert result.importance_factors["wind"] == pytest.approx(16 / 25, abs=0.1)


@every_case
def test_a_budget_a_checkpoint_an_executor_and_pickling(name, tmp_path):
    whole = run(name, rng=1)
    for share in 0.1, 0.5, 0.9:
        budget = int(share * whole.n_evaluations)
        with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
            paused = run(name, rng=1, checkpoint=tmp_path / "run.npz", max_evaluations=budget)
        # The budget may run out after the answer, in the walks that only give the record.
        assert "max-evaluations" in codes(paused) or paused.probability == whole.probability
        assert paused.n_evaluations <= budget
    assert repr(run(name, checkpoint=tmp_path / "run.npz")) == repr(whole)
    with ThreadPoolExecutor(2) as pool:
        assert repr(run(name, rng=1, executor=pool)) == repr(whole)
    assert repr(pickle.loads(pickle.dumps(whole))) == repr(whole)
    assert name == "labelled" or bits(run(name, rng=1)) == bits(whole)


def test_a_solve_that_outgrows_its_first_turn_goes_on():
    def rates(people):
        susceptible, infected = people.T
        immune = 150 - susceptible - infected
        return np.column_stack([3 * susceptible * infected / 150, infected, immune])

    epidemic = sp.JumpModel(
        [[-1, 1], [0, -1], [1, 0]], rates, (50, 50), target=lambda p: p[:, 1] == 0, horizon=15
    )
    result = sp.probability(epidemic, rng=0)
    assert result.method == "exact"
    assert result.probability == sp.probability(epidemic, method="exact").probability


def test_a_chain_that_drifts_away_gets_its_lower_bound(rng):
    game = sp.JumpModel([1, -1], lambda w: w * 0 + [0.7, 0.3], 15, target=lambda w: w == 0)
    with pytest.warns(sp.SplittingWarning, match="drift away.*stop="):
        result = sp.probability(game, rng=rng)
    assert result.confidence_interval()[0] == pytest.approx((3 / 7) ** 15)


def test_steps_that_drift_away_get_a_lower_bound_too(rng):
    walk = sp.MarkovModel(
        lambda x, rng: x + np.where(rng.random(x.shape) < 0.3, 1, -1),
        0,
        target=lambda x: x >= 15,
        max_steps=5000,
    )
    with pytest.warns(sp.SplittingWarning, match="drift away.*lower bound.*stop="):
        assert_covers(sp.probability(walk, rng=rng), (3 / 7) ** 15)


def test_an_exact_quantile():
    queue = sp.JumpModel([1, -1], lambda n: n * 0 + [1, 2], 1, lambda n: n[:, 0], lower=0, upper=60)
    # The queue reaches k with the chance 1 / (2**k - 1), so P[X > 19] is the first under 1e-6.
    result = sp.quantile(queue, 1e-6, method="exact")
    assert (result.quantile, result.confidence_interval()) == (19, (19, 19))


def test_the_committor_of_a_result_by_plain_draws():
    result = sp.probability(model := short_game(), rng=0)
    assert result.method == "monte-carlo"
    assert sp.plot.committor(model, result).has_data()
