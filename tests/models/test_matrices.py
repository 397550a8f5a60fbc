"""Chains that are given as generators and as transition matrices."""

from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from exact_chains import (
    DIGITS,
    SEEDS,
    assert_exact,
    assert_exact_curve,
    by_mpmath,
    codes,
    generator_of,
    queue_table,
    random_rates,
    rational_solve,
)
from hypothesis import given, settings
from matplotlib.figure import Figure
from scipy import linalg, sparse
from statistics_harness import assert_frequencies

import splitting as sp
from splitting._methods.exact import transient

Q = np.array([[-2, 2, 0, 0], [3, -4, 1, 0], [0.5, 3, -4, 0.5], [0, 0, 1, -1]])
P = np.eye(4) + Q / 4
KINDS = {"generator": (sp.JumpModel, Q), "transition matrix": (sp.MarkovModel, P)}


def padded(table):
    return np.pad(table, ((0, 2), (0, 0)))


@settings(max_examples=25)
@given(SEEDS)
def test_a_random_stiff_generator(seed):
    n, time = len(table := random_rates(seed)), 10.0 ** (seed % 16 - 5)
    model = sp.JumpModel.from_matrix(generator_of(padded(table)), 0, target=[n], stop=[n + 1])
    assert_exact(sp.probability(model), rational_solve(table, table[:, n]))
    assert_exact_curve(sp.first_passage(model, [time]), [by_mpmath(table, time)], 9)
    table[:, -1] = 0
    model = sp.JumpModel.from_matrix(sparse.coo_array(generator_of(padded(table))), 0, target=n)
    assert_exact(sp.mean_time(model), rational_solve(table, np.ones(n)))


@settings(max_examples=25)
@given(SEEDS)
def test_a_random_transition_matrix_is_solved_in_steps(seed):
    n, rng = len(table := random_rates(seed)), np.random.default_rng(seed)
    table[:, -1] = 0
    table[range(n), range(n)] = 10 ** rng.uniform(-15, 5, n) * (rng.random(n) < 0.7)
    table /= table.sum(axis=1, keepdims=True)
    matrix = np.vstack([table, np.eye(n + 2)[n:]])
    model, times = sp.MarkovModel.from_matrix(matrix, 0, target=[n]), [0, 1, n, 25, 10**9 + 7]
    with mpmath.workdps(DIGITS):
        precise = mpmath.matrix(matrix.tolist())
        for i in range(n):
            precise[i, :] /= sum(precise[i, :])
        truths = [(precise**time)[0, n] for time in times]
    assert_exact_curve(sp.first_passage(model, times), truths, 8)
    assert_exact_curve(sp.first_passage(model, times[:-1]), truths[:-1], 10)
    limited = sp.MarkovModel.from_matrix(matrix, 0, target=[n], horizon=25)
    assert_exact(sp.probability(limited), truths[3])
    table[range(n), range(n)] = 0
    assert_exact(sp.mean_time(model), rational_solve(table, np.ones(n)))


def test_a_long_horizon_in_steps_on_a_large_matrix(monkeypatch):
    matrix = np.eye(14) + generator_of(padded(queue_table(0.01, 0.5, 12)))
    model, times = sp.MarkovModel.from_matrix(matrix, 0, target=[12]), [11, 12, 300, 1e6, 1e15]
    squared = sp.first_passage(model, times).probability
    assert squared[:2] == pytest.approx([0, 1e-24], rel=1e-12, abs=0)
    monkeypatch.setattr(transient, "_MOST_DENSE", 0)
    assert sp.first_passage(model, times).probability == pytest.approx(squared, rel=1e-6, abs=0)


def test_a_periodic_chain_has_a_steady_state():
    ring = sp.MarkovModel.from_matrix(np.roll(np.eye(5), 1, axis=1), 0, target=[3, 4])
    assert_exact(sp.steady_state(ring), Fraction(2, 5))
    assert_exact_curve(sp.first_passage(ring, [2, 2.9, 3]), [0, 0, 1])


def test_a_large_sparse_matrix_with_a_row_that_leads_everywhere():
    n = 200_000
    rates = sparse.eye_array(n, k=-1).tolil()
    rates[0, 1:] = 1
    model = sp.JumpModel.from_matrix(
        rates - sparse.diags_array(rates.sum(axis=1)), 0, target=[n - 1]
    )
    assert_exact(sp.steady_state(model), 1 / (1 + Fraction(n * (n - 1), 2)), 8)


def test_a_start_in_stop_is_spared_until_it_has_moved():
    assert_exact(sp.probability(sp.JumpModel.from_matrix(Q, 0, target=[2], stop=[0])), 1 / 4)
    # A step that stays where it is counts as a move, as it does for any `MarkovModel`.
    assert_exact(sp.probability(sp.MarkovModel.from_matrix(P, 0, target=[2], stop=[0])), 1 / 8)


@pytest.mark.parametrize("name", KINDS)
def test_a_vector_as_the_start_averages_the_answers(name):
    kind, matrix = KINDS[name]
    law, ends = np.array([0.5, 0.3, 0, 0.2]), {"target": [3], "stop": [0], "horizon": 6}
    for ask in (lambda m: sp.probability(m).probability, lambda m: sp.mean_time(m).mean_time):
        each = [ask(kind.from_matrix(matrix, i, **ends)) for i in range(4)]
        assert ask(kind.from_matrix(matrix, law, **ends)) == pytest.approx(law @ each, rel=1e-12)


@pytest.mark.parametrize("method", ["ensemble", "widening", "replay"])
@pytest.mark.parametrize("name", KINDS)
def test_the_samplers_agree_with_the_solve(name, method, rng):
    kind, matrix = KINDS[name]
    model = kind.from_matrix(matrix, [0.5, 0.5, 0, 0], target=[3], stop=[0], horizon=4)
    if (name, method) in [("generator", "replay"), ("transition matrix", "widening")]:
        with pytest.raises(ValueError, match="does not apply"):
            sp.probability(model, method=method)
        return
    low, high = sp.probability(model, method=method, rng=rng).confidence_interval(1 - 1e-6)
    assert low <= sp.probability(model).probability <= high < 3 * low


@pytest.mark.parametrize("name", KINDS)
def test_plain_paths_have_the_law_of_the_matrix(name, rng):
    kind, matrix = KINDS[name]
    paths = sp.simulate(kind.from_matrix(matrix, 1, target=[2], stop=[0]), [2], 20_000, rng)
    law = linalg.expm(2 * Q) if kind is sp.JumpModel else P @ P
    assert_frequencies(np.bincount(paths.ravel()), law[1])


@pytest.mark.parametrize("name", KINDS)
def test_every_way_to_give_the_arguments_gives_one_answer(name):
    kind, matrix = KINDS[name]
    names = ["new", "worn", "cracked", "down"]
    frame, mask = pd.DataFrame(matrix, names, names)[names[::-1]], np.arange(4) == 3
    spellings = [
        (matrix.tolist(), np.int8(1), {3}),
        (sparse.csc_matrix(matrix), [0, 1, 0, 0], mask),
        (sparse.dok_array(matrix.astype(np.float32)), 1.0, range(3, 4)),
        (frame, "worn", ["down"]),
        (frame, 1, [3]),
        (frame, pd.Series([0, 0, 1, 0], names[::-1]), pd.Series(mask, names)[::-1]),
    ]
    model = kind.from_matrix(matrix, 1, target=[3])
    for given_as, start, target in spellings:
        assert repr(kind.from_matrix(given_as, start, target=target)) == repr(model)
    axes = sp.plot.committor(model, sp.probability(model), ax=Figure().subplots())
    assert axes.lines[0].get_xdata().tolist() == [0, 1, 2]


def test_the_matrix_is_copied():
    matrix = sparse.csr_array(Q)
    model = sp.JumpModel.from_matrix(matrix, 0, target=[3])
    before = sp.mean_time(model).mean_time
    assert (matrix.toarray() == Q).all()
    matrix.data[:] = 0
    assert sp.mean_time(model).mean_time == before


def test_closed_classes_count_only_if_the_start_leads_to_them():
    both = linalg.block_diag(Q, [[-1, 1], [3, -3]])
    result = sp.steady_state(sp.JumpModel.from_matrix(both, 4, target=[3, 5]))
    assert (result.probability, codes(result)) == (pytest.approx(0.25), ["other-classes"])
    with pytest.raises(ValueError, match="2 closed classes"):
        sp.steady_state(sp.JumpModel.from_matrix(both, np.full(6, 1 / 6), target=[3]))


def changed(matrix, row, column, value):
    other = matrix.copy()
    other[row, column] = value
    return other


@pytest.mark.parametrize(
    ("kind", "matrix", "message"),
    [
        (sp.JumpModel, changed(Q, 2, 3, 0.6), "row 2 of the generator sums to 0.1.* to 0.$"),
        (sp.JumpModel, changed(Q, 1, 3, 1e-9), "row 1 "),
        (sp.JumpModel, Q.T, "row 0 .*columns do.*transpose"),
        (sp.MarkovModel, sparse.csr_array(P.T), "row 0 .*columns do.*transpose"),
        (sp.MarkovModel, changed(P, 3, 0, 0.001), "row 3 .* sums to 1.001, but each row must"),
        (sp.JumpModel, P, "use MarkovModel.from_matrix"),
        (sp.JumpModel, Q * (Q > 0), "on the diagonal"),
        (sp.MarkovModel, Q, "-2 in row 0 and column 0"),
        (sp.JumpModel, changed(Q, 0, 2, -1), "-1 in row 0 and column 2"),
        (sp.JumpModel, changed(Q, 1, 1, np.nan), "nan in row 1"),
        (sp.JumpModel, Q[:3], r"square, but has shape \(3, 4\)"),
        (sp.JumpModel, pd.DataFrame(changed(Q, 2, 3, 1), [*"abcd"], [*"abcd"]), r"row 2 \('c'\)"),
        (sp.JumpModel, pd.DataFrame(Q, [*"abcd"], [*"abce"]), "lack 'd'"),
    ],
)
def test_a_bad_matrix_is_named(kind, matrix, message):
    with pytest.raises(ValueError, match=message):
        kind.from_matrix(matrix, 0, target=[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 4}, "start has 4, which is not an index from 0 to 3"),
        ({"start": 0.5}, "start has 0.5"),
        ({"start": [0.5, 0.5]}, "vector of 4 probabilities"),
        ({"start": [0.5, 0.4, 0, 0]}, "their sum is 0.9"),
        ({"start": [2, -1, 0, 0]}, "the least is -1"),
        ({"target": [-1]}, "target has -1"),
        ({"target": [0, 0, 0, 1]}, "could be a mask or a list"),
        ({"stop": [True, False]}, r"mask stop has shape \(2,\)"),
        ({"target": lambda states: states == 3}, "list of states or a mask"),
    ],
)
def test_bad_states_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.JumpModel.from_matrix(Q, **{"start": 0, "target": [3]} | arguments)


def test_rounding_is_no_error():
    thirds = np.full((3, 3), 0.333333333333)
    assert_exact(sp.mean_time(sp.MarkovModel.from_matrix(thirds, 0, target=[2])), 3)


def test_a_horizon_with_too_few_steps_gives_exactly_zero():
    ladder = np.eye(6, k=1) / 2 + np.diag([0.5] * 5 + [1])
    for horizon, expected in [(1, 0), (4, 0), (5, 2**-5)]:
        result = sp.probability(sp.MarkovModel.from_matrix(ladder, 0, target=[5], horizon=horizon))
        assert result.method == "exact"
        assert result.confidence_interval() == pytest.approx((expected,) * 2, rel=1e-6, abs=0)


def test_a_generator_given_as_a_transition_matrix_is_recognised():
    with pytest.raises(ValueError, match="generator of rates, use JumpModel.from_matrix"):
        sp.MarkovModel.from_matrix([[-1, 1], [2, -2]], 0, target=[1])
