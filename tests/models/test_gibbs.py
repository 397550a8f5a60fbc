"""The bit-sliced kernels, on every instruction set that the machine has."""

from fractions import Fraction

import numpy as np
import plain_sat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from statistics_harness import assert_frequencies, assert_mean

import splitting as sp
from splitting import _kernels
from splitting._models.sat.generate import random_formula

with_fixture = settings(
    max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@st.composite
def formulas(draw, max_variables=9):
    """Every variable is used, so that states hold them all."""
    n = draw(st.integers(1, max_variables))
    literals = st.sampled_from([*range(-n, 0), *range(1, n + 1)])
    clauses = draw(st.lists(st.lists(literals, max_size=8), max_size=20))
    return [*clauses, list(range(1, n + 1))], n


def check_against_plain_python(clauses, n_chains, chains, rng):
    model = sp.SatModel(clauses, n_sweeps=2)
    states, scores = model.draw(n_chains, sp.Context(rng))
    level = np.quantile(scores, rng.random(), method="lower")
    picks = rng.choice(np.flatnonzero(scores >= level), n_chains)
    donors = sp.Draws(states[picks], scores[picks])
    moved = model.draw_above(level, donors, sp.Context(np.random.default_rng(5)))
    seed = sp.Context(np.random.default_rng(5)).seed()
    before, after = model.samples(donors.states, rng), model.samples(moved.states, rng)
    for chain in chains:
        expected = plain_sat.sweep(clauses, before[chain], level, 2, seed, chain)
        assert after[chain].tolist() == expected
        assert donors.scores[chain] == plain_sat.satisfied(clauses, before[chain])
        assert moved.scores[chain] == plain_sat.satisfied(clauses, expected)


@with_fixture
@given(formulas())
def test_small_formulas_match_plain_python(simd, rng, formula):
    check_against_plain_python(formula[0], 600, range(0, 600, 37), rng)


@pytest.mark.parametrize(
    "clauses",
    [
        random_formula(70, 300, 1),
        random_formula(130, 60, 1, length=20),
        random_formula(5, 700, 1, length=2),
        [[1]] * 300 + [[-1, 2]] * 40,
    ],
    ids=["two words", "long clauses", "crowded variables", "large gains"],
)
def test_awkward_formulas_match_plain_python(simd, rng, clauses):
    check_against_plain_python(clauses, 1030, [0, 63, 64, 300, 511, 512, 1029], rng)


@pytest.mark.parametrize("weights", [{}, {1: 0.2, -1: 0.8, 3: 5, -3: 1, 4: 1 / 3, -4: 2 / 3}])
@pytest.mark.parametrize("slack", [0, 2])
def test_sweeps_leave_the_conditional_law_invariant(simd, rng, slack, weights):
    clauses = [*random_formula(8, 14, 2), [1, -2, 3, -4, 5, 6, 7, 8], [2, -8]]
    model, level = sp.SatModel(clauses, n_sweeps=1, weights=weights), len(clauses) - slack
    values = [row[::-1] for row in plain_sat.assignments(8)]
    scores = np.array([plain_sat.satisfied(clauses, row) for row in values], float)
    prior = np.array([plain_sat.weight(row, weights) for row in values], float)
    law = prior * (scores >= level) / prior[scores >= level].sum()
    picks = rng.choice(256, 200_000, p=law)
    donors = sp.Draws(plain_sat.pack(values)[picks], scores[picks])
    moved = model.draw_above(level, donors, sp.Context(rng)).states.ravel().astype(int)
    assert np.mean(moved != picks) > 0.5
    assert_frequencies(np.bincount(moved, minlength=256), law)
    fresh = model.draw(200_000, sp.Context(rng)).states.ravel().astype(int)
    assert_frequencies(np.bincount(fresh, minlength=256), prior / prior.sum())


def test_extreme_weights(simd, rng):
    model = sp.SatModel([[1, 2, 3, 4]], weights=[0, 1, 1e-4, 1 - Fraction(1, 10**30)])
    values = model.samples(model.draw(2 * 10**6, sp.Context(rng)).states, rng)
    assert values[:, [0, 1, 3]].mean(axis=0).tolist() == [0, 1, 1]
    assert_mean(values[:, 2], 1e-4)


@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 0.9, 70)])
def test_instruction_sets_and_workers_give_the_same_bits(use_simd, weights):
    results = []
    for name in _kernels.AVAILABLE:
        use_simd(name)
        model = sp.SatModel(random_formula(70, 200, 3), weights=weights)
        for workers in (1, 2, 3):
            result = sp.count_solutions(model, n_walks=5000, rng=7, workers=workers)
            results.append((result.count, result.confidence_interval(), result.solutions.tobytes()))
    assert len(set(results)) == 1


def test_states_of_another_formula_are_refused(rng):
    model, context = sp.SatModel([[1, 2]]), sp.Context(rng)
    with pytest.raises(ValueError, match="not assignments of this formula"):
        model.draw_above(1, sp.Draws(np.zeros((4, 2), np.uint64), np.ones(4)), context)
    with pytest.raises(ValueError, match="no assignment has a score of 5"):
        model.draw_above(5, model.draw(4, context), context)
