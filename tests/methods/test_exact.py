"""The exact solve, against rational arithmetic, formulas and published answers."""

import math
import os
import pickle
import signal
import threading
import tracemalloc
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from exact_chains import (
    SEEDS,
    assert_exact,
    by_mpmath,
    codes,
    model_of,
    random_rates,
    rational_solve,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numba_callbacks import field, scalar

import splitting as sp
from benchmarks import chains
from benchmarks.dynamics import LARGE_CHAINS, SMALL_CHAINS
from splitting._methods.exact import passage, transient

quiet = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")


@pytest.mark.parametrize("name", SMALL_CHAINS)
def test_published_chains_from_their_targets_alone(name):
    result = sp.probability((problem := SMALL_CHAINS[name]).model(hinted=False))
    assert (result.method, result.warnings, result.event) == ("exact", (), "target")
    assert result.probability == pytest.approx(problem.truth, rel=1e-5, abs=0)
    assert result.confidence_interval(0.5) == result.confidence_interval(0.999)


@given(SEEDS)
def test_random_stiff_chains_match_rational_arithmetic(seed):
    n = len(table := random_rates(seed))
    truth = rational_solve(table, table[:, n])
    assert_exact(sp.probability(model_of(table, stop=lambda x: x > n)), truth)
    table[:, -1] = 0
    assert_exact(sp.mean_time(model_of(table)), rational_solve(table, np.ones(n)))


@settings(max_examples=40)
@given(SEEDS, st.integers(-6, 12))
def test_random_stiff_chains_with_a_horizon(seed, decades):
    n, horizon = len(table := random_rates(seed)), 10.0**decades
    model = model_of(table, stop=lambda x: x > n, horizon=horizon)
    assert_exact(sp.probability(model), by_mpmath(table, horizon))


@quiet
@given(SEEDS, st.integers(1, 8))
def test_the_bounds_hold_however_few_the_states(seed, max_states):
    n = len(table := random_rates(seed))
    model = model_of(table, stop=lambda x: x > n)
    low, high = sp.probability(model, method=sp.Exact(max_states)).confidence_interval()
    assert low <= rational_solve(table, table[:, n]) <= high


@pytest.mark.parametrize("epsilon", [1e-1, 1e-3, 1e-9])
@pytest.mark.parametrize("start", [(0, 0, 0), (2, 1, 2)])
def test_sweeps_agree_with_elimination(epsilon, start, monkeypatch):
    chain = chains.repairable(epsilon) | {"start": start}
    model = sp.JumpModel(**chain)
    chance, time = sp.probability(model), sp.mean_time(model).mean_time
    committor = chance.details.committor(model)[2]
    monkeypatch.setattr(passage, "_MOST_STORED", 0)
    assert_exact(sp.probability(model, method="exact"), chance.probability, 6)
    assert_exact(sp.mean_time(model, method="exact"), time, 6)
    assert chance.details.committor(model)[2] == pytest.approx(committor, rel=0.02)


@pytest.mark.parametrize(("epsilon", "horizon"), [(1e-2, 1e5), (1e-4, 1e9), (1e-9, 1e20)])
def test_a_geometric_rest_agrees_with_squaring(epsilon, horizon, monkeypatch):
    model = sp.JumpModel(**chains.repairable(epsilon) | {"stop": None, "horizon": horizon})
    squared = sp.probability(model).probability
    monkeypatch.setattr(transient, "_MOST_DENSE", 0)
    assert sp.probability(model).probability == pytest.approx(squared, rel=1e-6)


@pytest.mark.parametrize("over", [None, 1, (1, 0)])
def test_the_figure(over):
    model = SMALL_CHAINS["clogging_filter"].model(hinted=False)
    result, axes = sp.probability(model), Figure().subplots()
    assert sp.plot.committor(model, result, over=over, ax=axes) is axes
    _, states, chances, _ = result.details.committor(model)
    assert (states[0].tolist(), chances[0]) == ([1, 0], pytest.approx(result.probability))
    drawn = axes.lines[0].get_ydata() if over == 1 else axes.collections[0].get_array()
    assert result.probability / 2 < drawn.min() < 1e-6 < 0.5 < drawn.max() <= 1 + 1e-9
    with pytest.raises(TypeError, match='method="exact"'):
        sp.plot.committor(model, None)


def walk(up, down, **ends):
    return sp.JumpModel([1, -1], lambda x: np.where(x > 0, [up, down], [up, 0]), 1, **ends)


def test_a_long_line_and_a_hub():
    n = 20_000
    assert_exact(
        sp.probability(walk(1, 1, target=lambda x: x == n, stop=lambda x: x == 0)), 1 / n, 9
    )
    # Each step up risks a reset to the third state, so a run of 997 is needed.
    changes = np.append(1, -np.arange(1, 1000))
    reset = sp.JumpModel(
        changes, lambda x: (changes == 1) + 0.01 * (x + changes == 3), 3, target=lambda x: x == 1000
    )
    assert sp.mean_time(reset).mean_time == pytest.approx(1 + (1.01**996 - 1) * 101, rel=1e-9)


def test_states_that_are_never_reached_may_have_no_rates():
    table = np.column_stack([np.arange(200) < 199, np.arange(200) > 0])
    model = sp.JumpModel([1, -1], lambda x: table[x[:, 0]], 199, target=lambda x: x == 0)
    assert_exact(sp.mean_time(model), 199 * 200 / 2)


@pytest.mark.parametrize("ends", [{}, {"horizon": 3}])
def test_compiled_functions_give_the_same(ends):
    @field
    def rates(x, out):
        out[0], out[1] = 1, 3 * (x[0] > 0)

    compiled = {"target": scalar(lambda x: x[0] == 30), "stop": scalar(lambda x: x[0] == 0)}
    plain = walk(1, 3, target=lambda x: x == 30, stop=lambda x: x == 0, **ends)
    one, other = map(sp.probability, [sp.JumpModel([1, -1], rates, 1, **compiled, **ends), plain])
    assert one.probability == pytest.approx(other.probability, rel=1e-12)


def test_mean_times_that_sampling_misses():
    gene = SMALL_CHAINS["switching_gene"].model(hinted=False)
    assert sp.mean_time(gene).mean_time == pytest.approx(8.40e6, rel=1e-3)

    def rates(x):  # a slow state at the end of a side branch
        a, b = x.T
        back = np.where(b == 30, 0.5**30 / 100, b > 0)
        return np.column_stack([b == 0, 2 * (a > 0), 0.5 * (a == 0) * (b < 30), back])

    branch = sp.JumpModel([[1, 0], [-1, 0], [0, 1], [0, -1]], rates, (0, 0), chains.first, upper=10)
    assert_exact(result := sp.mean_time(branch), 2036 + 1023 * (101 - 0.5**29))
    assert result.cycle_length / result.estimate.probability == pytest.approx(result.mean_time)


def test_a_threshold_still_gets_the_record_and_the_paths():
    model = sp.JumpModel(**chains.queue(1, 3, 8, lower=0), keep_paths=True)
    result, walked = (sp.probability(model, above=6, method=m, rng=0) for m in ("auto", "walks"))
    assert_exact(result, Fraction(2, 3**7 - 1))
    assert (
        sp.NonStrictEstimator(result.record).probability(above=6).probability == walked.probability
    )
    assert [path[-1, 0] for path in result.samples] == [path[-1, 0] for path in walked.samples]
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert_exact(sp.probability(model, above=6, max_evaluations=5), Fraction(2, 3**7 - 1))


@pytest.mark.parametrize("name", ["schlogl", "database_mission"])
def test_walks_that_would_crawl_are_left_out(name):
    problem = SMALL_CHAINS[name]
    result = sp.probability(problem.model(), at_least=problem.arguments["upper"], rng=0)
    assert (codes(result), result.record) == (["no-record"], None)
    assert result.n_evaluations < 50_000


@quiet
def test_what_cannot_be_solved_is_named():
    def solved(function, model, **options):
        result = function(model, method=sp.Exact(20_000), **options)
        return codes(result), result.status, pytest.approx(result.confidence_interval(), 1e-6, 0)

    away, inward = (walk(up, 1, target=lambda x: x == 0) for up in (2, 0.5))
    assert solved(sp.probability, away) == (["drifts-away"], "stopped", (0.5, 1))
    assert solved(sp.mean_time, inward) == (["cut-mean-time"], "stopped", (2, math.inf))
    never = walk(0, 1, target=lambda x: x == 5)
    assert solved(sp.probability, never) == (["unreachable"], "complete", (0, 0))
    trapped = sp.JumpModel(
        [1, -1], lambda x: (x == [[0, 0]]) + (x == [[1, 2]]), 0, target=lambda x: x < 0
    )
    assert solved(sp.mean_time, trapped) == (["infinite-mean-time"], "complete", (math.inf,) * 2)
    deep = walk(1, 10, target=lambda x: x == 400, stop=lambda x: x == 0)
    assert solved(sp.probability, deep) == (["underflow"], "stopped", (0, 1))
    fleet = sp.probability(LARGE_CHAINS["big_fleet"].model(), method=sp.Exact(20_000))
    assert (codes(fleet), math.isnan(fleet.probability)) == (["too-many-states"], True)
    assert solved(sp.mean_time, walk(1, 1, target=lambda x: x > 0)) == (
        ["starts-in-target"],
        "complete",
        (0, 0),
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"changes": [0.1, -0.1]}, "whole numbers"),
        ({"start": lambda n, rng: rng.integers(1, 3, n)}, "starts at one point"),
        ({"rates": lambda x: np.hstack([3 - 2 * x, x])}, r"negative.*state \[2\]"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        sp.probability(sp.JumpModel(**chains.queue(1, 3, 8) | change), method="exact")


@pytest.mark.parametrize("function", [sp.probability, sp.mean_time])
def test_max_time_and_progress(function, capsys):
    model = LARGE_CHAINS["big_cascade"].model()
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        assert function(model, method="exact", max_time=0.05, progress=True).status == "stopped"
    assert "states in" in capsys.readouterr().err


def test_ctrl_c():
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        sp.probability(LARGE_CHAINS["yeast_polarisation"].model(), method="exact")


def ruin(up, down, top, unit=1, **options):
    ends = {"target": lambda x: x >= top * unit, "stop": lambda x: x <= 0}
    return sp.JumpModel(
        [unit, -unit], lambda x: np.tile([up, down], (len(x), 1)), unit, **ends, **options
    )


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(("down", "top", "speed"), [(9, 300, 1), (10, 300, 1), (10, 308, 10**12)])
def test_any_answer_that_a_float_can_hold_is_given(down, top, speed, method):
    result = sp.probability(ruin(speed, down * speed, top), method=method)
    assert_exact(result, Fraction(down - 1, down**top - 1), 8)


@pytest.mark.parametrize("depth", [290, 320, 2000])
def test_an_ordinary_chance_after_a_time_beyond_the_floats(depth):
    def rates(x):
        return np.column_stack([np.where(x < 0, 10, 1 + 2 * (x == 0)), np.where(x > 0, 10, 1)])

    well = sp.JumpModel([1, -1], rates, 0, target=lambda x: x >= depth, stop=lambda x: x <= -depth)
    assert_exact(sp.probability(well, method="exact"), Fraction(3, 4), 8)


def test_a_tiny_answer_within_a_horizon_and_a_huge_mean_time():
    births = sp.JumpModel([1], lambda n: np.ones(len(n)), 0, target=lambda n: n == 165, horizon=1)
    assert_exact(sp.probability(births), mpmath.gammainc(165, 0, 1, regularized=True), 8)
    queue = sp.JumpModel([1, -1], lambda n: (n >= [0, 1]) * [1, 10], 0, target=lambda n: n == 300)
    assert_exact(sp.mean_time(queue), sum(Fraction(10**k - 1, 9) for k in range(1, 301)), 8)


@quiet
def test_large_changes_are_counted_in_their_own_unit():
    assert_exact(sp.probability(ruin(1, 1, 3000, unit=10**6)), Fraction(1, 3000))
    uneven = sp.JumpModel([10**9, -1], lambda x: x * 0 + [1, 0], 0, target=lambda x: x > 10**10)
    assert codes(sp.probability(uneven, method="exact")) == ["state-too-far"]


@quiet
def test_the_default_says_why_the_solve_stopped():
    unguarded = sp.JumpModel([-2], lambda x: 0.1 * x * x, 9, target=lambda x: x == 0)
    result = sp.probability(unguarded, rng=0, max_evaluations=10)
    assert codes(result) == ["max-evaluations", "exact-failed"]
    assert "reached [-3999989], although nothing is negative" in result.warnings[1]


def test_a_solve_says_that_a_checkpoint_does_not_keep_it(tmp_path):
    with pytest.warns(sp.SplittingWarning, match="next call starts it again"):
        sp.probability(ruin(1, 2, 9), method="exact", max_time=1e-9, checkpoint=tmp_path / "a.npz")


@quiet
def test_the_default_lists_fewer_states_when_each_is_long():
    def rates(down):
        return np.hstack([0.001 * (1 - down), down])

    eye = np.eye(d := 1000, dtype=int)
    model = sp.JumpModel(np.vstack([eye, -eye]), rates, [0] * d, lambda s: s.sum(1), upper=12)
    tracemalloc.start()
    sp.probability(model, max_evaluations=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


def test_a_short_chain_is_asked_only_about_states_that_it_can_reach():
    def rates(n):
        seen.append(n.max())
        return np.column_stack([n < 100, n > 0])

    seen = []
    assert_exact(sp.mean_time(sp.JumpModel([1, -1], rates, 1, target=lambda n: n == 0)), 100)
    assert max(seen) == 100


@quiet
def test_the_committor_of_odd_results():
    def rates(x):
        return np.tile([1, 3], (len(x), 1))

    ends = {"target": lambda x: x[:, 0] >= 12, "stop": lambda x: x[:, 0] == 0}
    flat = sp.JumpModel([[1, 0], [-1, 0]], rates, (1, 0), **ends)
    mesh = sp.plot.committor(flat, sp.probability(flat), ax=Figure().subplots()).collections[0]
    assert np.ptp(mesh.get_coordinates()[..., 1]) == 1
    with pytest.raises(ValueError, match="no committor to draw.*range of a float"):
        sp.plot.committor(deep := ruin(1, 3, 700), sp.probability(deep, method="exact"))
