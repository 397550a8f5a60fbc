"""Named inputs, constants, and `on_failure`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from loky import get_reusable_executor
from scipy import stats
from statistics_harness import assert_calibrated

import splitting as sp

BEAM = {"load": stats.gumbel_r(10, 2), "width": 8.0, "strength": stats.norm(5, 0.4)}
notable_share_allowed = pytest.mark.filterwarnings("ignore:Inputs at which the score failed")


def margin(x):
    return x["strength"] * x["width"] - x["load"]


@pytest.mark.parametrize("method", ["auto", "widening", "importance"])
@pytest.mark.parametrize("vectorized", [True, False])
def test_names_and_constants_change_no_bit(method, vectorized):
    plain = sp.FunctionModel(lambda x: x[:, 1] * 8 - x[:, 0], [BEAM["load"], BEAM["strength"]])
    named = sp.FunctionModel(margin, BEAM, vectorized=vectorized)
    ours, theirs = (sp.probability(m, below=10, method=method, rng=0) for m in (named, plain))
    assert (named.dimension, ours.probability) == (2, theirs.probability)
    table = pd.DataFrame(ours.samples)
    assert list(table) == list(BEAM)
    assert (table["width"] == 8).all()
    assert (table[["load", "strength"]].to_numpy() == theirs.samples).all()


def test_constants_in_a_list_keep_their_columns(rng):
    model = sp.FunctionModel(lambda x: x.sum(axis=1), [2, stats.norm(), stats.norm(8, 0)])
    result = sp.probability(model, above=14, rng=rng)
    assert (result.samples[:, [0, 2]] == [2, 8]).all()
    assert result.samples[:, 1].min() > 4
    assert result.importance_factors.tolist() == [0, 1, 0]


def test_a_multivariate_normal_has_a_tuple_of_names(rng):
    law = stats.multivariate_normal([0, 5], [[1, 0.5], [0.5, 1]])
    model = sp.FunctionModel(lambda x: x["b"] - x["a"] - x["c"], {"c": 5, ("a", "b"): law})
    assert_calibrated(
        [sp.probability(model, above=3, rng=rng) for _ in range(30)], stats.norm.sf(3), 0.15
    )


def test_messages_use_the_names():
    with pytest.raises(ValueError, match=r"'load': .*'width': 8.0"):
        sp.probability(sp.FunctionModel(lambda x: x["load"] * np.nan, BEAM), above=1)
    with pytest.raises((TypeError, ValueError), match="'depth'"):
        sp.FunctionModel(margin, BEAM | {"depth": "deep"})


def diverges(x):
    """Where the second input is over 3.2: by an exception, or by NaN."""
    if np.any(x[..., 1] > 3.5):
        raise ArithmeticError("no convergence")
    return np.where(x[..., 1] > 3.2, np.nan, x[..., 0])


def exact(side):
    fails, passes = stats.norm.sf(3.2), stats.norm.sf(3)
    return passes * (1 - fails) + fails * (side == "event")


@notable_share_allowed
@pytest.mark.filterwarnings("ignore:The result descends", "ignore:The interval's relative")
@pytest.mark.parametrize("threshold", [{"above": 3}, {"below": -3}], ids=str)
@pytest.mark.parametrize("side", ["event", "safe"])
@pytest.mark.parametrize(
    "method",
    [
        "auto",
        "walks",
        pytest.param("widening", marks=pytest.mark.slow),
        "importance",
        "monte-carlo",
    ],
)
def test_failed_inputs_count_on_the_chosen_side(method, side, threshold, rng):
    model = sp.FunctionModel(diverges, 2, on_failure=side)
    if method == "monte-carlo":
        runs = [sp.monte_carlo(model, **threshold, n_samples=10**5, rng=rng) for _ in range(30)]
    else:
        runs = [sp.probability(model, **threshold, method=method, rng=rng) for _ in range(30)]
    assert_calibrated(runs, exact(side), 0.25)
    assert sum(run.n_failed for run in runs) > 30
    assert all((run.failed_inputs[:, 1] > 3.2).all() for run in runs if run.n_failed)


def test_a_failure_is_an_error_by_default():
    with pytest.raises((ArithmeticError, ValueError), match=r"no convergence|NaN"):
        sp.probability(sp.FunctionModel(diverges, 2), above=3, rng=0)


def test_a_notable_share_of_the_event_warns(rng):
    model = sp.FunctionModel(diverges, 2, on_failure="event")
    with pytest.warns(sp.SplittingWarning, match=r"make up [2-4]\d% of the event"):
        sp.probability(model, above=3, n_walks=10_000, rng=rng)
    quiet = sp.probability(model, above=1, n_walks=10_000, rng=rng)
    assert f"{quiet.n_failed} of the {quiet.n_evaluations:,} evaluations failed" in repr(quiet)


def outcome(result):
    return result.probability, result.n_failed, result.failed_inputs.tolist(), result.warnings


@notable_share_allowed
@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize("side", ["event", "safe"])
@pytest.mark.parametrize("method", ["auto", "widening", "importance"])
def test_executors_and_resuming_change_nothing(method, side, tmp_path):
    call = {"above": 3, "method": method, "rng": 3}
    model = sp.FunctionModel(diverges, 2, on_failure=side)
    whole = sp.probability(model, **call)
    with ThreadPoolExecutor(2) as pool:
        assert outcome(sp.probability(model, **call, executor=pool)) == outcome(whole)
    pointwise = sp.FunctionModel(diverges, 2, on_failure=side, vectorized=False)
    saved = call | {"checkpoint": tmp_path / "run.npz"}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        sp.probability(pointwise, **saved, max_evaluations=whole.n_evaluations // 2)
    assert outcome(sp.probability(pointwise, **saved)) == outcome(whole)
    other = sp.FunctionModel(diverges, 2, on_failure="safe" if side == "event" else "event")
    with pytest.raises(ValueError, match="on_failure"):
        sp.probability(other, **saved)


@notable_share_allowed
def test_failures_come_back_from_replicas_in_other_processes():
    model = sp.FunctionModel(
        lambda x: np.where(x[:, 1] > 2, np.nan, x[:, 0]), 2, on_failure="event"
    )
    call = {"above": 3, "n_replicas": 2, "rng": 0}
    there = sp.probability(model, **call, executor=get_reusable_executor(2))
    assert outcome(there) == outcome(sp.probability(model, **call))


BAD_VALUES = {"None": None, "a complex number": (-1) ** 0.5, "NaN": np.nan}


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("name", BAD_VALUES)
def test_what_is_no_real_number_is_a_failure(name, vectorized, rng):
    def one(x):
        return BAD_VALUES[name] if x[0] > 2 else 0.0

    score = (lambda rows: [*map(one, rows)]) if vectorized else one
    model = sp.FunctionModel(score, 1, vectorized=vectorized, on_failure="event")
    with pytest.warns(sp.SplittingWarning, match=f"the score returned {name}"):
        result = sp.monte_carlo(model, above=1, n_samples=20_000, rng=rng)
    low, high = result.confidence_interval(0.99999)
    assert low < stats.norm.sf(2) < high


@pytest.mark.parametrize("workers", [1, 2])
def test_the_first_error_is_shown(workers, tmp_path):
    model = sp.FunctionModel(
        lambda x: x["laod"], {"load": stats.norm()}, vectorized=False, on_failure="event"
    )
    call = {"above": 3, "n_samples": 50, "workers": workers, "checkpoint": tmp_path / "run.npz"}
    for _ in range(2):
        with pytest.warns(sp.SplittingWarning, match="raised KeyError: 'laod'"):
            sp.monte_carlo(model, **call)


@pytest.mark.filterwarnings("ignore:Inputs at which")
@pytest.mark.parametrize("pick", [slice(None), ...])
def test_a_score_that_drops_the_axis_of_one_row(pick):
    def score(x, raises):
        if raises and (x[:, 0] > 2).any():
            raise RuntimeError("no convergence")
        return np.where(x[:, 0] > 2, np.nan, 1) * -np.asarray(law.logpdf(x))[pick]

    law, runs = stats.multivariate_normal([0, 0]), []
    for raises in (False, True):
        model = sp.FunctionModel(lambda x, raises=raises: score(x, raises), 2, on_failure="event")
        runs.append(sp.monte_carlo(model, above=50, n_samples=3000, rng=0).probability)
    assert runs[0] == runs[1]
    plain = sp.FunctionModel(lambda x: np.asarray(law.logpdf(x))[pick], 2)
    assert sp.monte_carlo(plain, below=0, n_samples=257).probability == 1
