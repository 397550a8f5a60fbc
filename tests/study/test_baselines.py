import math

import numpy as np
import plain_sat
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_covers, assert_frequencies, assert_mean
from toy_models import Rejection

import splitting as sp
from benchmarks.problems import linear
from splitting import _kernels
from splitting._models.sat.generate import random_formula
from splitting._models.sat.smoothed import SmoothedModel

CLAUSES = [*random_formula(8, 20, 1), [1], [2, -3, 4, 5, -6, 7]]


@pytest.mark.parametrize(
    ("model", "threshold", "truth"),
    [
        (sp.DistributionModel(stats.norm()), {"below": -4}, stats.norm.sf(4)),
        (Rejection(), {"above": 4}, math.exp(-4)),
        (sp.FunctionModel(linear, 5), {"above": 4}, stats.norm.sf(4)),
    ],
)
@pytest.mark.slow
def test_subset_simulation_is_right_without_ties(model, threshold, truth, rng):
    runs = [sp.subset_simulation(model, **threshold, p0=0.3, rng=rng) for _ in range(400)]
    assert_calibrated(runs, truth, resolution=0.06, rate=0.93)


def test_subset_simulation_is_wrong_on_ties_and_says_so(rng):
    model = sp.FunctionModel(lambda x: np.maximum(linear(x), 2), 10)
    with pytest.warns(sp.SplittingWarning, match="biased"):
        runs = [sp.subset_simulation(model, above=4, rng=rng) for _ in range(30)]
    assert np.mean([run.probability for run in runs]) < 0.6 * stats.norm.sf(4)
    with pytest.warns(sp.SplittingWarning, match="stopped short"):
        stuck = sp.subset_simulation(sp.DistributionModel(stats.binom(3, 0.5)), above=3, rng=rng)
    assert (stuck.status, stuck.confidence_interval()) == ("stalled", (0, 1))


def plain_smoothed_score(states):
    y = (states + 1) / 2
    degree = {j + 1: np.minimum(1, 2 * column) for j, column in enumerate(y.T)}
    degree |= {-j - 1: np.minimum(1, 2 * (1 - column)) for j, column in enumerate(y.T)}
    return sum(np.max([degree[x] for x in clause], axis=0) for clause in CLAUSES) - len(CLAUSES)


@pytest.mark.parametrize("weights", [None, {1: 0.8, 2: 0.3, 5: 0, 6: 1}])
def test_smoothed_sweeps_keep_the_conditional_law(simd, weights, rng):
    model, context = SmoothedModel(sp.SatModel(CLAUSES, weights=weights)), sp.Context(rng)
    states, scores = model.draw(400_000, context)
    np.testing.assert_allclose(scores, plain_smoothed_score(states), atol=1e-12)
    level = np.quantile(scores, 0.8)
    states, scores = states[scores >= level], scores[scores >= level]
    moved, after = model.draw_above(level, sp.Draws(states[:4000].copy(), scores[:4000]), context)
    np.testing.assert_allclose(after, plain_smoothed_score(moved), atol=1e-12)
    assert after.min() >= level
    assert np.mean(moved == states[:4000]) < 0.001
    for new, old in zip([after, *moved.T], [scores, *states.T], strict=True):
        cuts = np.unique(np.quantile(old, np.linspace(0.1, 0.9, 9)))
        masses = np.bincount(np.searchsorted(cuts, old), minlength=10) / len(old)
        assert_frequencies(np.bincount(np.searchsorted(cuts, new), minlength=10), masses)


def test_smoothed_splitting_counts(rng):
    weights = {1: 0.2, -1: 0.9, 3: 2, -3: 1}
    clauses = random_formula(12, 45, 2)
    model = sp.SatModel(clauses, 13, weights=weights)
    truth = plain_sat.brute_force(clauses, 13, weights)
    runs = [sp.smoothed_splitting(model, n_particles=1000, rng=rng) for _ in range(200)]
    assert_mean([run.count for run in runs], truth, resolution=0.06)
    assert_covers([run.confidence_interval() for run in runs], truth)
    assert {plain_sat.satisfied(clauses, row) for row in runs[0].solutions} == {45}


def test_smoothed_splitting_finds_no_solution_where_there_is_none(rng):
    model = sp.SatModel([[1, 2], [-1, 2], [1, -2], [-1, -2]])
    with pytest.warns(sp.SplittingWarning, match="stopped short"):
        result = sp.smoothed_splitting(model, n_particles=200, rng=rng)
    assert (result.status, len(result.solutions)) == ("stalled", 0)


def test_smoothed_splitting_with_no_clauses(simd):
    assert sp.smoothed_splitting(sp.SatModel([], 3), n_particles=10).count == 8


def test_smoothed_splitting_gives_the_same_bits_everywhere(use_simd):
    counts = set()
    for name in _kernels.AVAILABLE:
        use_simd(name)
        model = sp.SatModel(random_formula(30, 100, 1))
        counts.add(sp.smoothed_splitting(model, n_particles=503, rng=0).count)
    assert len(counts) == 1
