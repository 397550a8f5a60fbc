"""Events that a start or a single step decides, by the ensemble's tail children and by replay."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_mean, assert_quiet_runs_cover

import splitting as sp
from benchmarks.ordinary_paths import Channel, Problem, drawn, least_gap, traps
from splitting._methods.ensemble import cells, learning, tails

quiet = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
both_routes = pytest.mark.parametrize("method", ["ensemble", "replay"])
SHORT = Problem((Channel(0.5, 6, start=1.1),), 4)


def codes(result):
    return [each.code for each in result.diagnostics]


def assert_holds(result, truth):
    low, high = result.confidence_interval(0.99999)
    assert (result.status, result.warnings) == ("complete", ())
    assert low <= truth <= high
    assert result.relative_error < 0.3


def one_jump(step, level=5, **options):
    return sp.MarkovModel(step, 0.0, target=lambda x: x[:, 0] >= level, horizon=1, **options)


@pytest.mark.slow
def test_the_quadrature_agrees_with_closed_forms():
    deviation = np.sqrt(0.8**20 * 4 + (1 - 0.8**20) / (1 - 0.8**2))
    final = Channel(0.8, 9, start=2).chance(10, is_final=True)
    assert final == pytest.approx(stats.norm.sf(9 / deviation), rel=1e-4)
    running = Channel(0, 40, "Student").chance(7)
    assert running == pytest.approx(1 - stats.t(5).cdf(40) ** 7, rel=1e-4)


@pytest.mark.parametrize(("width", "is_directed"), [(1, False), (3, False), (3, True), (40, True)])
def test_the_childrens_shares_give_the_normal_law(width, is_directed, rng):
    unit = np.full(width, width**-0.5)
    normals, shares = tails.pairs(200_000, width, 7, unit if is_directed else None, rng)
    events = [(True, 1), (normals[:, 0] < -5, stats.norm.sf(5))]
    events += [(normals @ unit > 5, stats.norm.sf(5))] * is_directed
    for is_in, chance in events:
        assert_mean((shares * is_in).reshape(-1, 2).sum(axis=1), chance, resolution=0.5)
    assert abs(normals[1::2]).max() <= 7


@pytest.mark.parametrize(
    "name",
    [
        *("random start", "rare start", "steady start", "Poisson count"),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("autoregression at 0.5", "two channels", "Student walk")
        ),
    ],
)
def test_the_default_on_what_forward_splitting_missed(name, rng):
    trap = traps()[name]
    options = dict(getattr(trap, "options", ()))
    assert_holds(sp.probability(trap.model(), **options, rng=rng), trap.truth)


@quiet
@pytest.mark.slow
def test_the_default_on_ordinary_problems(rng):
    problems = drawn(4, rng)
    runs = [sp.probability(each.model(), rng=rng) for each in problems]
    assert sum(bool(run.warnings) for run in runs) <= 1
    for run, problem in zip(runs, problems, strict=True):
        low, high = run.confidence_interval(0.99999)
        assert run.warnings or low <= problem.truth <= high, problem


@quiet
@pytest.mark.slow
def test_a_maximum_over_slow_and_quick_channels_loses_neither(rng):
    channels = (Channel(1, 45, "Laplace"), Channel(0.4, 14, "Laplace")) * 2
    problem = Problem(channels, 40, is_final=True, has_coordinate=True)
    runs = [sp.probability(problem.model(), method="ensemble", rng=rng) for _ in range(12)]
    assert_mean([run.probability for run in runs], problem.truth, resolution=0.3)
    assert_quiet_runs_cover(runs, problem.truth, most_warned=0.25)


@quiet
@pytest.mark.slow
def test_hits_from_the_start_do_not_hide_large_steps_in_several_dimensions(rng):
    problem = Problem((Channel(0.3, 5.2, start=1),), 50, n_mixed=4)
    runs = [sp.probability(problem.model(), method="ensemble", rng=rng) for _ in range(6)]
    assert min(run.probability for run in runs) > problem.truth / 3


@pytest.mark.slow
@pytest.mark.parametrize(("top", "horizon"), [(8, 1e-3), (12, 0.1)])
def test_a_count_against_a_short_horizon_has_no_bias(top, horizon, rng):
    model = sp.JumpModel([1], np.ones_like, 0, target=lambda n: n >= top, horizon=horizon)
    runs = [sp.probability(model, method="ensemble", rng=rng) for _ in range(15)]
    assert_calibrated(runs, stats.poisson.sf(top - 1, horizon), resolution=0.01)


@quiet
@pytest.mark.slow
@both_routes
@pytest.mark.parametrize("has_coordinate", [False, True])
def test_each_route_is_calibrated(method, has_coordinate, rng):
    model = replace(SHORT, has_coordinate=has_coordinate).model()
    runs = [sp.probability(model, method=method, n_walks=500, rng=rng) for _ in range(20)]
    assert {run.method for run in runs} == {method}
    assert_mean([run.probability for run in runs], SHORT.truth, resolution=0.4)
    assert_quiet_runs_cover(runs, SHORT.truth, most_warned=0.25)


@both_routes
def test_a_rare_switch_inside_a_step(method, rng):
    def step(x, rng):
        is_broken = (x[:, 1] > 0) | (rng.random(len(x)) < 1e-8)
        return np.column_stack([x[:, 0] + is_broken, is_broken])

    model = sp.MarkovModel(step, (0, 0), target=lambda x: x[:, 0] >= 3, horizon=6)
    assert_holds(sp.probability(model, method=method, rng=rng), 4e-8)


@both_routes
def test_a_start_that_is_drawn_row_by_row(method, rng):
    model = sp.MarkovModel(
        lambda x, rng: x,
        lambda n, rng: [rng.normal() for _ in range(n)],
        target=lambda x: x >= 4.5,
        horizon=1,
    )
    assert_holds(sp.probability(model, method=method, n_walks=200, rng=rng), stats.norm.sf(4.5))


def masked(x, rng):
    is_up = rng.random(len(x)) < 0.5
    x[is_up, 0] += rng.normal(size=is_up.sum())
    return x


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "replay"])
def test_replay_takes_masked_draws_one_row_at_a_time(method, rng):
    result = sp.probability(one_jump(masked, 6), method=method, n_walks=200, rng=rng)
    assert result.method == "replay"
    assert_holds(result, stats.norm.sf(6) / 2)


def test_the_ensemble_says_when_it_cannot_sample_large_steps(rng):
    with pytest.warns(sp.SplittingWarning, match='large steps.*a row for each state.*"auto"'):
        sp.probability(one_jump(masked, 2.6), method="ensemble", rng=rng)
    common = sp.probability(one_jump(masked, 1), method="ensemble", n_walks=100, rng=rng)
    assert codes(common) == ["tails-not-sampled"]


def test_the_ensemble_says_when_its_result_is_from_unvisited_cells(monkeypatch, rng):
    def forgetful(*arguments):
        found, moves = cells.solved(*arguments)
        return replace(found, bins=np.zeros_like(found.bins)), moves

    monkeypatch.setattr(learning, "solved", forgetful)
    model = Problem((Channel(1, 6),), 8).model()
    with pytest.warns(sp.SplittingWarning) as caught:
        sp.probability(model, method="ensemble", n_walks=100, rng=rng)
    assert any("no pilot had visited" in str(each.message) for each in caught)


def test_a_model_that_fails_far_out_still_gets_its_answer(rng):
    def step(x, rng):
        if abs(x).max() > 6:
            raise ArithmeticError("out of range")
        return x / 2

    model = sp.MarkovModel(step, stats.norm(), target=lambda x: (x >= 4) & (x < 6), horizon=1)
    result = sp.probability(model, method="ensemble", rng=rng)
    assert_holds(result, stats.norm.sf(4))
    assert "the model failed far out" in result.notes[0]


def sorting(x, rng):
    """Rows are grouped by a regime that plain paths do not reach."""
    x[np.argsort(x[:, 0] < 9, kind="stable"), 0] += rng.normal(size=len(x))
    return x


def reversing(x, rng):
    """Only a rare branch shows that the numbers go to other rows."""
    return x + 13 * (rng.random(len(x))[::-1, None] < 1e-9)


@quiet
@pytest.mark.parametrize(
    ("step", "truth"), [(sorting, Channel(1, 13).chance(5)), (reversing, 5e-9)]
)
def test_rows_that_are_mixed_far_out_give_no_wrong_number(step, truth, rng):
    model = sp.MarkovModel(step, 0.0, np.ravel, lower=-np.inf, upper=13, horizon=5)
    result = sp.probability(model, method="ensemble", n_walks=200, rng=rng)
    assert result.warnings
    assert result.probability < 30 * truth
    if step is sorting:
        with pytest.raises(ValueError, match="drawn for another row"):
            sp.probability(model, method="replay", rng=rng)


@pytest.mark.slow
def test_replay_gives_the_paths_that_the_walks_could_not(rng):
    ends = {"lower": -np.inf, "upper": 100, "horizon": 3, "keep_paths": True}
    model = sp.MarkovModel(lambda x, rng: x + rng.pareto(3, x.shape), 0.0, np.ravel, **ends)
    paths = sp.probability(model, rng=rng).samples
    assert len(paths)
    assert all(path[0] == 0 and path[-1] >= 100 for path in paths)


def test_replay_refuses_what_it_cannot_repeat():
    own = np.random.default_rng()
    with pytest.raises(ValueError, match="its step gave other results"):
        sp.probability(one_jump(lambda x, _: x + own.normal(size=x.shape)), method="replay")
    model = sp.DiffusionModel(np.negative, 1, lambda n, _: own.random(n), np.ravel, dt=0.1)
    with pytest.raises(ValueError, match="its start gave other results"):
        sp.probability(model, method="replay")
    for model in sp.FunctionModel(np.ravel, 1), sp.JumpModel([1], abs, 0, np.ravel, upper=2):
        with pytest.raises(ValueError, match="needs a MarkovModel"):
            sp.probability(model, above=1, method="replay")


@pytest.mark.filterwarnings("ignore:The result descends")
def test_replay_needs_no_horizon_and_keeps_paths(rng):
    def step(queue, rng):
        return queue + np.where(rng.random(queue.shape) < 0.25, 1, -1)

    model = sp.MarkovModel(step, 1, np.ravel, upper=7, keep_paths=True)
    result = sp.probability(model, method="replay", n_walks=500, rng=rng)
    low, high = result.confidence_interval(0.99999)
    assert low <= 2 / (3**7 - 1) <= high
    for path in result.samples:
        assert (path[0, 0], path[-1, 0], *np.unique(abs(np.diff(path[:, 0])))) == (1, 7, 1)


def test_replay_checks_the_ensemble_or_a_note_says_that_it_could_not(rng):
    checked = sp.probability(SHORT.model(), rng=rng)
    assert (checked.method, checked.notes) == ("ensemble", ("A cross-check by replay agrees.",))
    long = sp.probability(Problem((Channel(1, 45),), 300).model(), n_walks=100, rng=rng)
    assert (long.cross_check, codes(long)) == (None, ["not-checked"])


@pytest.mark.slow
def test_replay_takes_over_from_an_ensemble_that_missed_a_channel(monkeypatch, rng):
    monkeypatch.setattr(learning.steering, "first_tails", lambda task: tails.Tails())
    problem = Problem((Channel(1, 14), Channel(0, 5.3)), 5)
    result = sp.probability(problem.model(), rng=rng)
    assert result.method == "replay"
    assert_holds(result, problem.truth)


@quiet
def test_replay_checks_the_walks_and_then_takes_over_in_one_call(monkeypatch, rng):
    monkeypatch.setattr(sp.Ensemble, "applies_to", lambda *_: False)
    result = sp.probability(replace(SHORT, has_coordinate=True).model(), rng=rng)
    low, high = result.confidence_interval(0.99999)
    assert result.method == "replay"
    assert low <= SHORT.truth <= high


def test_the_default_does_not_replay_paths_that_are_too_long():
    model = sp.MarkovModel(masked, 0.0, target=lambda x: x > 1e9, horizon=200)
    with pytest.warns(sp.SplittingWarning, match="No pilot"):
        result = sp.probability(model, rng=0)
    assert "too long to replay" in " ".join(result.notes)


def labelled():
    def step(x, rng):
        return pd.DataFrame({"b": x[:, 1], "a": x[:, 0] / 2 + rng.normal(size=len(x))})

    def start(n, rng):
        return pd.DataFrame({"a": rng.normal(0, 1.1, n), "b": 0.0})

    return sp.MarkovModel(step, start, target=lambda x: x[:, 0] >= 6, horizon=4)


@both_routes
def test_labelled_input(method, rng):
    assert_holds(sp.probability(labelled(), method=method, rng=rng), SHORT.truth)


@quiet
@pytest.mark.parametrize("method", ["auto", "ensemble", "replay"])
@pytest.mark.parametrize("has_coordinate", [False, True])
def test_budgets_checkpoints_executors_and_pickling(method, has_coordinate, tmp_path):
    def call(problem=SHORT, **options):
        model = replace(problem, has_coordinate=has_coordinate).model()
        return sp.probability(model, method=method, n_walks=200, n_replicas=2, rng=1, **options)

    whole, saved = call(), {"checkpoint": tmp_path / "run.npz"}
    for budget in 1, whole.n_evaluations // 3:
        assert call(max_evaluations=budget, **saved).n_evaluations <= budget
    with ThreadPoolExecutor(2) as executor:
        others = call(**saved), call(executor=executor), pickle.loads(pickle.dumps(whole))
    assert {(each.probability, each.notes) for each in others} == {(whole.probability, whole.notes)}
    for changed in Channel(0.5, 5.5, start=1.1), Channel(0.5, 6, start=1.2):
        with pytest.raises(ValueError, match="its model"):
            call(replace(SHORT, channels=(changed,)), **saved)


@both_routes
def test_rtol(method, rng):
    result = sp.probability(SHORT.model(), method=method, rtol=0.1, rng=rng)
    assert_holds(result, SHORT.truth)
    assert np.ptp(result.confidence_interval()) / 2 <= 0.11 * result.probability


@quiet
def test_replay_in_a_comparison(rng):
    model = sp.DiffusionModel(np.zeros_like, 1, 0, np.ravel, dt=1, horizon=1, lower=-9, upper=9)
    options = {"n_walks": 200, "n_runs": 20, "methods": ["replay"], "rng": rng}
    estimates = np.exp(sp.compare(model, above=3, **options).log_estimates["replay"])
    assert_mean(estimates, stats.norm.sf(3), resolution=0.4)


@quiet
def test_walks_whose_steps_are_short_run_again_with_more(rng):
    def run(model, **options):
        return sp.probability(model, method="walks", **options, rng=rng)

    car, plane = sp.FunctionModel(least_gap, 120), sp.FunctionModel(lambda x: x.sum(axis=1), 120)
    assert "short-steps" in codes(run(car, at_most=5, max_evaluations=70_000))
    again = run(car, at_most=5)
    assert "short-steps" not in codes(again)
    assert again.n_evaluations > 4 * run(plane, above=47).n_evaluations
