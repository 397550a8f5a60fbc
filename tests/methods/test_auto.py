"""The default on functions: the walks, their cross-check, and the methods that take over."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated

import splitting as sp
from benchmarks.hard_problems import ALL
from benchmarks.problems import linear


def run(name, **options):
    score, inputs, threshold, _ = ALL[name]
    return sp.probability(sp.FunctionModel(score, inputs), **threshold, **options)


def cliff(x):
    return x[:, 0] + 100 * (x[:, 1] > 5)


@pytest.mark.parametrize(
    "options", [{}, {"n_replicas": 3}, {"rtol": 0.2, "n_replicas": 4}, {"estimator": "strict"}]
)
def test_a_result_that_is_confirmed_is_the_walks_own(options):
    checked, alone = (run("RP22", method=method, rng=1, **options) for method in ("auto", "walks"))
    assert (checked.method, checked.cross_check, alone.cross_check) == ("walks", "agreed", None)
    assert checked.log_probability == alone.log_probability
    assert checked.confidence_interval() == alone.confidence_interval()
    np.testing.assert_array_equal(checked.samples, alone.samples)
    assert 1 < checked.n_evaluations / alone.n_evaluations <= 1.25


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize("name", ["mixed units", "metaball", "cliff behind"])
def test_a_misleading_score_is_handed_over(name, rng):
    runs = [run(name, rng=rng) for _ in range(40)]
    widened = [each for each in runs if each.method == "widening"]
    assert len(widened) >= 35
    assert_calibrated(widened, ALL[name].truth, resolution=0.1)
    assert all("took over" in " ".join(repr(each).split()) for each in widened)


@pytest.mark.parametrize("options", [{}, {"n_replicas": 2}, {"rtol": 0.2}, {"patience": 2000}])
def test_a_flat_score_is_handed_over_early(options, rng):
    result = run("pass or fail, d=10", rng=rng, **options)
    low, high = result.confidence_interval(0.99999)
    assert low < stats.norm.sf(5) < high
    assert result.method == ("importance" if "rtol" in options else "widening")
    assert result.n_evaluations < 600_000


def test_tiny_weights_are_handed_over(rng):
    result = sp.count_solutions(sp.SatModel([[1, 2], [3, 4]], weights=[1e-6] * 4), rng=rng)
    assert (result.method, result.count) == ("widening", pytest.approx(4e-12, rel=0.3))


@pytest.mark.filterwarnings("ignore:The result descends")
def test_a_rare_fault_that_the_walks_never_meet(rng):
    model = sp.FunctionModel(lambda x: x @ (1, 10), [stats.norm(), stats.bernoulli(1e-6)])
    runs = [sp.probability(model, above=6, rng=rng) for _ in range(20)]
    widened = [each for each in runs if each.method == "widening"]
    assert all(each.warnings for each in runs if each not in widened)
    assert len(widened) >= 14
    assert_calibrated(widened, stats.norm.sf(6) + 1e-6 * stats.norm.cdf(4), resolution=0.1)


def test_a_contradicted_quantile_is_not_quiet(rng):
    with pytest.warns(sp.SplittingWarning, match="true quantile is likely further out"):
        runs = [
            sp.quantile(sp.FunctionModel(cliff, 2), 1e-10, n_walks=2000, rng=rng) for _ in range(3)
        ]
    assert all(each.warnings or each.quantile > 90 for each in runs)
    sound = sp.quantile(sp.FunctionModel(linear, 2), 1e-6, tail="lower", rng=rng)
    assert sound.cross_check == "agreed"


def test_the_check_spends_only_what_is_left():
    alone = run("RP107", method="walks", rng=1)
    for spare in (0, 100, 3000):
        result = run("RP107", max_evaluations=alone.n_evaluations + spare, rng=1)
        assert (result.status, result.probability) == ("complete", alone.probability)
        assert result.n_evaluations <= alone.n_evaluations + spare
        assert spare > 100 or (result.cross_check, "budget" in result.notes[0]) == ("failed", True)


def test_a_contradiction_that_cannot_be_followed_up_is_a_warning(rng):
    with pytest.warns(sp.SplittingWarning, match="likely too low"):
        result = sp.probability(
            sp.FunctionModel(cliff, 2), above=7, n_walks=2000, max_evaluations=260_000, rng=rng
        )
    assert (result.method, result.cross_check) == ("walks", "contradicted")


def raising(far):
    if far.any():
        raise RuntimeError("diverged")
    return 0


def warning(far):
    if far.any():
        warnings.warn("diverged", stacklevel=1)
    return 0


@pytest.mark.parametrize("action", ["error", "always"])
@pytest.mark.parametrize("where", [{}, {"executor": ThreadPoolExecutor(2)}, {"n_replicas": 2}])
@pytest.mark.parametrize(
    "trouble",
    [raising, warning, lambda far: np.where(far, np.nan, 0), lambda far: np.log(1.0 - far)],
)
def test_a_score_that_fails_far_out_breaks_nothing(trouble, where, action):
    model = sp.FunctionModel(lambda x: x[:, 0] + trouble(np.abs(x[:, 1]) > 6), 2)
    with warnings.catch_warnings(record=True, action=action) as leaked:
        result = sp.probability(model, above=5, rng=1, **where)
    assert not leaked
    assert not result.warnings
    assert (
        result.probability
        == sp.probability(model, above=5, rng=1, method="walks", **where).probability
    )
    assert (result.cross_check, "could not be checked" in result.notes[0]) == ("failed", True)


def test_the_check_hides_no_warning_from_another_thread():
    def score(x):
        if np.abs(x[:, 1]).max() > 6:
            other = threading.Thread(target=warnings.warn, args=["elsewhere"])
            other.start(), other.join()
        return x[:, 0]

    with pytest.warns(UserWarning, match="elsewhere"):
        assert sp.probability(sp.FunctionModel(score, 2), above=5, rng=1).cross_check == "agreed"


def test_a_plateau_names_widening(rng):
    for method in ("walks", "auto"):
        with pytest.warns(sp.SplittingWarning, match='max_evaluations.*method="widening"'):
            run("pass or fail, d=10", method=method, max_evaluations=20_000, rng=rng)
    model = sp.FunctionModel(lambda x: x[:, 0] > stats.norm.isf(1e-5), 1)
    with pytest.raises(sp.SplittingWarning, match='crawling.*method="widening"'):
        sp.probability(model, above=0, method="walks", rng=rng)


def test_walks_go_on_over_a_plateau_that_widening_cannot_cross(rng):
    model = sp.FunctionModel(lambda x: np.abs(x[:, 0]) < 2e-5, 1)
    result = sp.probability(model, above=0, n_walks=60, rng=rng)
    low, high = result.confidence_interval(0.99999)
    assert low < 4e-5 * stats.norm.pdf(0) < high
    assert result.method == "walks"


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_no_method_that_was_tried_is_recommended(rng):
    impossible = sp.FunctionModel(lambda x: np.minimum(x[:, 0], 1), 1)
    runs = {
        method: sp.probability(impossible, above=2, method=method, patience=20_000, rng=rng)
        for method in ("auto", "walks", "widening")
    }
    assert [each.code for each in runs["auto"].diagnostics] == ["no-progress", "also-tried"]
    assert "method=" not in repr(runs["auto"])
    assert 'method="widening"' in runs["walks"].warnings[0]
    assert 'method="auto"' in runs["widening"].warnings[0]
