"""Rates that are constant between given times, in the exact solve and in every sampler."""

import math

import mpmath
import numpy as np
import pytest
from exact_chains import (
    DIGITS,
    SEEDS,
    assert_exact,
    assert_exact_curve,
    codes,
    precise_generator,
    queue_rates,
    queue_table,
    random_rates,
)
from hypothesis import given, settings
from numba import cfunc, types
from numba_callbacks import scalar
from scipy import stats
from statistics_harness import assert_law, assert_mean

import splitting as sp
from benchmarks import chains
from benchmarks.curves import induced
from splitting import _kernels
from splitting._methods.exact import transient

DOUBLES = types.CPointer(types.float64)


def by_pieces(tables, breaks, time):
    edges = np.minimum([0, *breaks, time], time).tolist()
    with mpmath.workdps(DIGITS):
        law = mpmath.eye(len(tables[0]) + 2)[0, :]
        for table, begin, end in zip(tables, edges, edges[1:], strict=False):
            law *= mpmath.expm(precise_generator(table) * (mpmath.mpf(end) - begin))
        return law[len(tables[0])]


@settings(max_examples=12)
@given(SEEDS)
def test_random_stiff_chains_match_high_precision_arithmetic(seed):
    n, rng = len(first := random_rates(seed)), np.random.default_rng(seed)
    tables = [first * (rng.random(first.shape) < 0.7), first * rng.random(first.shape), first]
    breaks = np.sort(10 ** rng.uniform(-6, 8, 2)).tolist()
    changes, padded = np.arange(-n, n + 2), np.pad(tables, ((0, 0), (0, 0), (n, n)))

    def rates(x, t):
        return padded[[0, *breaks].index(t)][x, x + changes + n]

    ends = {"target": lambda x: x == n, "stop": lambda x: x > n}
    times = [breaks[0] / 2, breaks[1], breaks[1] * 3]
    curve = sp.first_passage(sp.JumpModel(changes, rates, 0, **ends, breaks=breaks), times)
    assert_exact_curve(curve, [by_pieces(tables, breaks, time) for time in times])


def births(rate_at, top, breaks, **options):
    return sp.JumpModel(
        [1],
        lambda n, t: np.full(len(n), rate_at(t)),
        0,
        chains.first,
        upper=top,
        breaks=breaks,
        **options,
    )


def test_a_grid_follows_a_smooth_rate_ever_more_closely():
    truth, errors = mpmath.gammainc(30, 0, 1 - math.cos(2), regularized=True), []
    for n in (20, 200):
        model = births(math.sin, 30, grid := np.linspace(0, 2, n + 1), horizon=2)
        mean = np.sin(grid[:-1]) @ np.diff(grid)
        assert_exact(
            result := sp.probability(model), mpmath.gammainc(30, 0, mean, regularized=True), 6
        )
        errors.append(abs(result.probability / truth - 1))
    assert truth < 1e-28
    assert errors[1] < errors[0] / 5


def test_an_unbounded_chain_keeps_its_digits_where_the_answer_is_tiny():
    def rates(x, t):  # a second count, which the answer does not depend on
        return np.column_stack([np.full(len(x), 0.1 + t), np.full(len(x), 3), x[:, 1]])

    model = sp.JumpModel(
        [[1, 0], [0, 1], [0, -1]], rates, (0, 0), chains.first, upper=25, breaks=[1, 2]
    )
    truths = [mpmath.gammainc(25, 0, mean, regularized=True) for mean in (0.05, 0.1, 0.65, 3.3)]
    assert_exact_curve(sp.first_passage(model, [0.5, 1, 1.5, 3]), truths)


def test_long_stiff_pieces_are_summed_as_geometric_series(monkeypatch):
    tables, breaks = [queue_table(up, 1, 4) for up in (1e-5, 1e-4)], [1e9]
    model = sp.JumpModel(
        [1, -1],
        lambda n, t: queue_rates(1e-4 if t else 1e-5, 1)(n),
        0,
        chains.first,
        upper=4,
        breaks=breaks,
    )
    times = [3, 5e8, 1e9 + 2, 3e9]
    monkeypatch.setattr(transient, "_MOST_DENSE", 0)
    assert_exact_curve(
        sp.first_passage(model, times), [by_pieces(tables, breaks, t) for t in times]
    )


def test_no_horizon_a_quantile_and_a_target_that_cannot_be_reached():
    ended = births(lambda t: 2 * (t == 1), 20, [1, 3])
    assert_exact(sp.probability(ended), mpmath.gammainc(20, 0, 4, regularized=True), 6)
    assert sp.quantile(ended, 1e-4, method="exact").quantile == stats.poisson.isf(1e-4, 4)
    with pytest.warns(sp.SplittingWarning, match="exactly 0"):
        assert sp.probability(births(lambda t: t, 3, [1], horizon=1)).probability == 0


@cfunc(types.void(DOUBLES, types.float64, DOUBLES))
def compiled_rates(n, t, out):
    out[0], out[1] = 0 if t == 0 else 2 if t == 1 else 0.5, 3 * (n[0] > 0)


def plain_rates(n, t):
    return queue_rates({0: 0, 1: 2, 2.5: 0.5}[t], 3)(n)


IS_EMPTY, LENGTH = scalar(lambda n: n[0] == 0), scalar(lambda n: n[0])
FUNCTIONS = {
    "NumPy": {"rates": plain_rates, "coordinate": chains.first, "stop": lambda n: n == 0},
    "compiled": {"rates": compiled_rates, "coordinate": LENGTH, "stop": IS_EMPTY},
}


def busy_period(kind, **options):
    """Nothing moves in the first piece, and the start lies in `stop` until it does."""
    return sp.JumpModel([1, -1], start=0, **FUNCTIONS[kind], upper=6, breaks=[1, 2.5], **options)


def busy_period_truth(horizon):
    # State 0 is the start, 1 to 5 are the lengths, 6 is the target and 7 is the empty queue.
    tables = [queue_table(up, 3, 6) for up in (0, 2, 0.5)]
    for table in tables:
        table[1, 0], table[1, 7] = 0, 3
    return by_pieces(tables, [1, 2.5], horizon or 1000)


@pytest.mark.parametrize("horizon", [2.5, 4, None])
@pytest.mark.parametrize("method", ["exact", "walks", "ensemble", "widening", "plain"])
@pytest.mark.parametrize("kind", FUNCTIONS)
@pytest.mark.filterwarnings("ignore:Flattened rates")
def test_every_method_on_a_busy_period(kind, method, horizon, rng):
    model, truth = busy_period(kind, horizon=horizon), busy_period_truth(horizon)
    if method == "plain":
        result = sp.monte_carlo(model, n_samples=40_000, rng=rng)
    else:
        result = sp.probability(
            model, method=method, n_walks=300 if method == "ensemble" else 3000, rng=rng
        )
    low, high = result.confidence_interval(1 - 1e-6)
    assert low <= truth <= high < 1.8 * low


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_kept_paths_and_features_do_not_show_the_piece(kind, rng):
    model = busy_period(kind, horizon=4, keep_paths=True)
    for path in sp.probability(model, method="walks", n_walks=200, rng=rng).samples:
        lengths, times = path.T
        assert (lengths[0], lengths[-1], set(np.abs(np.diff(lengths)))) == (0, 6, {1})
        assert times[0] == 0 < 1 < times[1] < times[-1] <= 4
    shapes = set()
    method = sp.Ensemble(lambda states: shapes.add(states.shape[1]) or states)
    sp.probability(model, method=method, n_walks=50, rng=rng)
    assert shapes == {1}


def test_plain_paths_pass_many_breaks_in_one_wait(rng):
    model = births(lambda t: t, 1, np.linspace(0, 2, 1501))
    for counts, mean in zip(sp.simulate(model, [1, 3], 4000, rng)[..., 0].T, (0.5, 4), strict=True):
        assert_law(counts, stats.poisson(mean))


def test_compiled_breaks_have_the_same_bits_everywhere(use_simd):
    found = set()
    for name in _kernels.AVAILABLE:
        use_simd(name)
        for workers in (1, 2):
            found.add(
                sp.simulate(busy_period("compiled"), [2, 9], 30_000, 1, workers=workers).tobytes()
            )
    assert len(found) == 1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["walks", "ensemble"])
@pytest.mark.filterwarnings("ignore:The result descends")
def test_sampling_has_no_bias(method, rng):
    model = induced(stats.poisson(1), horizon=3.5)
    runs = [sp.probability(model, method=method, n_walks=300, rng=rng) for _ in range(60)]
    truth = sp.probability(model).probability
    assert_mean([run.probability for run in runs], truth, 0.3 if method == "walks" else 0.02)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"breaks": None}, TypeError, "takes two arguments, but the model has no breaks"),
        (
            {"rates": queue_rates(1, 2)},
            TypeError,
            r"must take two arguments, as in rates\(states, t\)",
        ),
        ({"breaks": [2, 1]}, ValueError, "must increase, but 1 comes after 2"),
        ({"breaks": [1, 1]}, ValueError, "must increase"),
        ({"breaks": [-1]}, ValueError, "not be negative"),
        ({"breaks": [np.nan]}, ValueError, "finite times"),
        ({"rates": lambda n, t: np.ones((len(n), 3))}, ValueError, r"\(n, d\) = \(\d+, 1\)"),
        ({"rates": lambda n, t: n * 0 + [1, 1 - t]}, ValueError, r"\[\d+\], in the piece .* t=2.5"),
        ({**FUNCTIONS["compiled"], "breaks": None}, TypeError, "take the time need breaks="),
    ],
)
def test_slips_are_named(arguments, error, message):
    usual = {"rates": plain_rates, "coordinate": chains.first, "breaks": [1, 2.5]}
    with pytest.raises(error, match=message):
        sp.probability(sp.JumpModel([1, -1], start=0, upper=6, **usual | arguments), method="exact")


def test_rates_with_an_optional_second_argument_need_no_breaks():
    model = sp.JumpModel([1, -1], lambda n, up=1: queue_rates(up, 2)(n), 0, chains.first, upper=1)
    assert_exact(sp.mean_time(model), 1)


@pytest.mark.parametrize("function", [sp.mean_time, sp.steady_state])
def test_questions_about_cycles_are_refused_by_name(function):
    with pytest.raises(
        ValueError, match=f"{function.__name__} needs rates that never change.*breaks"
    ):
        function(induced())


def test_there_is_no_committor_to_draw():
    result = sp.probability(model := induced(horizon=3))
    assert codes(result) == []
    with pytest.raises(ValueError, match="rates change at breaks"):
        sp.plot.committor(model, result)
