"""Every method that `compare` has, on every kind of model that it applies to."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_mean
from toy_models import Rejection

import splitting as sp
from benchmarks import chains

WALKS = ["non-strict", "strict", "pure-poisson", "uncorrected", "uncorrected-strict"]
LEVELS = [*WALKS, "subset-simulation", "adaptive-splitting"]
BIASED_BY_TIES = {"uncorrected", "uncorrected-strict", "subset-simulation"}
ENDS = {"target": lambda n: n >= 5, "stop": lambda n: n == 0}
RUIN = 2 / (3**5 - 1)  # from 1; from 2 it is four times that


class Problem(NamedTuple):
    model: sp.Model
    threshold: dict
    truth: float
    by_default: list
    others: list


class OwnChain(sp.JumpModel):
    """A class that `compare` cannot have heard of."""


def step(queue, rng):
    return queue + np.where(rng.random(queue.shape) < 0.25, 1, -1)


def one_or_two(n, rng):
    return rng.integers(1, 3, (n, 1))


def rates(queue):
    return np.tile([1.0, 3.0], (len(queue), 1))


PROBLEMS = {
    "law, lower tail": Problem(
        sp.DistributionModel(stats.binom(20, 0.5)),
        {"at_most": 4},
        stats.binom.cdf(4, 20, 0.5),
        LEVELS,
        ["monte-carlo"],
    ),
    "own model": Problem(Rejection([(1, 2)]), {"above": 3}, np.exp(-3), LEVELS, ["monte-carlo"]),
    "labelled function, lower tail": Problem(
        sp.FunctionModel(lambda x: np.ceil(x["a"]) + x["b"], {"a": stats.norm(), "b": 1.0}),
        {"below": 0},
        stats.norm.sf(2),
        LEVELS,
        ["monte-carlo", "widening", "importance"],
    ),
    "simulator": Problem(
        sp.SimulationModel(lambda rng: rng.exponential()),
        {"above": 3},
        np.exp(-3),
        LEVELS,
        ["monte-carlo", "widening"],
    ),
    "weighted formula": Problem(
        sp.SatModel([[1, 2], [3, 4]], weights=[0.1] * 4),
        {"at_least": 2},
        0.19**2,
        [*LEVELS[:-1], "smoothed-splitting", LEVELS[-1]],
        ["monte-carlo", "widening"],
    ),
    "chain with rates": Problem(
        OwnChain([1, -1], rates, 1, chains.first, upper=5, lower=0),
        {"at_least": 5},
        RUIN,
        LEVELS,
        ["monte-carlo", "widening", "ensemble"],
    ),
    "chain with rates, no coordinate": Problem(
        sp.JumpModel([1, -1], rates, 1, **ENDS),
        {},
        RUIN,
        ["monte-carlo", "widening", "ensemble"],
        [],
    ),
    "chain in steps, random start": Problem(
        sp.MarkovModel(step, one_or_two, chains.first, upper=5),
        {},
        2.5 * RUIN,
        LEVELS,
        ["monte-carlo", "ensemble", "replay"],
    ),
    "diffusion with a horizon": Problem(
        sp.DiffusionModel(np.zeros_like, 1, 0, np.ravel, dt=1, horizon=1, lower=-9, upper=9),
        # A path of one step cannot be branched, so 50 walks would stall on a rarer event.
        {"above": 1},
        stats.norm.sf(1),
        LEVELS,
        ["monte-carlo", "ensemble", "replay"],
    ),
    "double well": Problem(
        sp.DoubleWellModel(), {}, 0.059144, LEVELS, ["monte-carlo", "ensemble", "replay"]
    ),
}
every_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@every_problem
def test_the_default_methods_and_the_refusal_of_others(problem, rng):
    call = {**problem.threshold, "n_walks": 50, "n_runs": 2, "rng": rng}
    result = sp.compare(problem.model, **call)
    assert [*result.evaluations] == problem.by_default
    applicable = [*problem.by_default, *problem.others]
    for name in {"strict", "widening", "importance", "ensemble", "replay"} - {*applicable}:
        with pytest.raises(ValueError, match=f"that apply are {', '.join(applicable)}\\.$"):
            sp.compare(problem.model, **call, methods=[name])


@every_problem
@pytest.mark.slow
def test_every_method_is_right_at_an_equal_budget(problem, rng):
    def plain(model, rng):
        assert model is problem.model
        return sp.monte_carlo(model, **problem.threshold, n_samples=6000, rng=rng)

    call = {**problem.threshold, "truth": problem.truth, "rng": rng}
    result = sp.compare(problem.model, **call, methods=["all", plain], budget=6000, n_runs=24)
    assert [*result.estimates] == [*problem.by_default, *problem.others, "plain"]
    for name, values in result.estimates.items():
        if name not in BIASED_BY_TIES:
            assert_mean(values, problem.truth, resolution=0.3)
        times = result.evaluations[name].mean() / 6000
        is_reported = f"{name}: a run took" in str(result)
        assert is_reported == (not 0.8 <= times <= 1.25)
        # On a small chain the ensemble is nearly exact, and no size makes it spend so much.
        assert 0.6 < times < 1.6 or name == "ensemble"
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_path_model_has_a_lower_tail_only_for_monte_carlo():
    call = {"below": 0.1, "n_walks": 50, "n_runs": 2, "rng": 0}
    with pytest.raises(ValueError, match="has no lower tail"):
        sp.compare(sp.DoubleWellModel(), **call)
    assert [*sp.compare(sp.DoubleWellModel(), **call, methods="all").costs] == ["monte-carlo"]


def test_the_ensemble_s_unit_of_cost_is_stated():
    model = PROBLEMS["chain with rates"].model
    result = sp.compare(model, methods="ensemble", n_walks=50, n_runs=2, rng=0)
    assert "ensemble: an evaluation is 100 steps of one particle" in str(result)
