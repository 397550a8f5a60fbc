"""`JumpModel`, `stop=` and `mean_time`."""

import math

import numpy as np
import pytest
from long_runs import bits
from numba_callbacks import field, scalar
from statistics_harness import assert_calibrated, assert_covers, assert_mean, runs_to_resolve
from test_processes import forgetful

import splitting as sp
from benchmarks import chains
from benchmarks.chains import exact_mean_time, exact_probability, first

never_exact = pytest.mark.usefixtures("never_exact")
few_families_allowed = pytest.mark.filterwarnings("ignore:The result descends")


@field
def queue_rates(x, out):
    out[0], out[1] = 1, 3 * (x[0] > 0)


@scalar
def length(x):
    return x[0]


@scalar
def is_empty(x):
    return 1.0 * (x[0] <= 0)


def queue(compiled, upper=7, **options):
    chain = chains.queue(1, 3, upper, start=0, **options)
    if "horizon" not in options:
        chain["stop"] = lambda x: x[:, 0] == 0
    functions = {"rates": queue_rates, "coordinate": length} | (
        {"stop": is_empty} if "stop" in chain else {}
    )
    return chain, sp.JumpModel(**chain | (functions if compiled else {}))


def test_the_exact_answers_are_the_known_ones():
    assert exact_probability(chains.repairable(1e-7)) == pytest.approx(2.750e-14, rel=1e-3)
    assert exact_probability(chains.SHOCK) == pytest.approx(1.269e-5, rel=1e-3)
    assert exact_mean_time(chains.queue(1, 3, 2, start=0)) == pytest.approx(5)


@pytest.mark.slow
@few_families_allowed
@pytest.mark.parametrize("name", chains.CASES)
def test_a_quick_cut_of_the_calibration(name, rng):
    def run(n):
        return chains.ratios_and_intervals(name, rng.spawn(n))[1:]

    ratios, intervals = run(runs_to_resolve(0.1, run(12)[0]))
    assert_mean(ratios.round(10), 1, resolution=0.15)  # the ensemble is exact on some
    assert_covers(intervals, 1)


@few_families_allowed
@pytest.mark.parametrize("method", ["walks", "widening"])
@pytest.mark.parametrize("options", [{}, {"horizon": 2}])
@pytest.mark.parametrize("compiled", [False, True])
def test_a_queue_from_a_start_in_a(compiled, options, method, rng):
    chain, model = queue(compiled, upper=5, **options)
    runs = [
        sp.probability(model, at_least=5, n_walks=500, method=method, rng=rng) for _ in range(30)
    ]
    assert_calibrated(runs, exact_probability(chain), resolution=0.13)


@pytest.mark.parametrize("compiled", [False, True])
def test_mean_time(compiled, rng):
    chain, model = queue(compiled, horizon=1)
    runs = [sp.mean_time(model, method="walks", rng=rng) for _ in range(20)]
    assert_mean([run.mean_time for run in runs], exact_mean_time(chain), resolution=0.1)
    assert_covers([run.confidence_interval() for run in runs], exact_mean_time(chain))


def test_mean_time_with_rtol_a_budget_and_a_checkpoint(tmp_path):
    chain, call = chains.repairable(1e-5), {"method": "widening", "rtol": 0.05, "rng": 1}
    whole = sp.mean_time(model := sp.JumpModel(**chain), **call)
    low, high = whole.confidence_interval()
    assert 1e12 < 0.9 * exact_mean_time(chain) < low < high < 1.11 * low
    for budget in (100, 30_000):
        with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
            paused = sp.mean_time(model, **call, checkpoint=tmp_path / "t", max_evaluations=budget)
        assert (math.isnan(paused.mean_time), paused.confidence_interval()[1]) == (True, math.inf)
    assert repr(sp.mean_time(model, **call, checkpoint=tmp_path / "t")) == repr(whole)


@pytest.mark.parametrize("chain", [chains.SHOCK, chains.repairable(1e-7)])
@never_exact
def test_the_default_finds_rare_jumps(chain, rng):
    result = sp.probability(sp.JumpModel(**chain), at_least=chain["upper"], rng=rng)
    assert result.probability == pytest.approx(exact_probability(chain), rel=0.3)


@never_exact
def test_degenerate_weights_are_not_believed(rng):
    chain, model = queue(True, upper=40)
    with pytest.warns(sp.SplittingWarning, match='method="auto"'):
        sp.probability(model, at_least=40, method="widening", rng=rng)
    result = sp.probability(model, at_least=40, n_walks=4000, rng=rng)
    assert (result.method, result.cross_check) == ("walks", "agreed")
    assert result.probability == pytest.approx(exact_probability(chain), rel=0.6)


@never_exact
def test_workers_change_nothing():
    model = queue(True, horizon=400)[1]
    one, two = (sp.probability(model, at_least=7, rng=1, workers=n) for n in (1, 2))
    assert bits(one) == bits(two)


@pytest.mark.parametrize("compiled", [False, True])
def test_kept_paths_have_their_times(compiled, rng):
    model = queue(compiled, horizon=3, keep_paths=True)[1]
    for path in sp.probability(model, at_least=4, rng=rng).samples:
        assert (path[0].tolist(), path[:, 0].max() >= 4) == ([0, 0], True)
        assert (np.abs(np.diff(path[:, 0])) == 1).all()
        assert (np.diff(np.append(path[:, 1], 3)) > 0).all()


@never_exact
def test_a_state_with_no_way_out_ends_its_path(rng):
    births = sp.JumpModel([1, -1], lambda x: x * (1, 3), 1, first, upper=6)
    runs = [sp.probability(births, at_least=6, rng=rng) for _ in range(20)]
    assert_calibrated(runs, 2 / (3**6 - 1), resolution=0.1)
    with pytest.raises(ValueError, match=r"\[0.0\].*infinite"):
        sp.mean_time(births)


@field
def sinking_rates(x, out):
    out[0], out[1] = 1, 2 - x[0]


@field
def exploding_rates(x, out):
    out[0], out[1] = x[0] ** 2, 0


@pytest.mark.parametrize(
    ("rates", "coordinate", "message"),
    [
        (lambda x: np.hstack([0 * x + 1, 2 - x]), first, r"negative.*state \[3\]"),
        (sinking_rates, length, r"negative.*state \[3.0\]"),
        (lambda x: np.where(x == 2, np.nan, [1, 0]), first, r"NaN.*state \[2\]"),
        (forgetful, length, r"NaN.*state \[1\]"),
        (lambda x: np.hstack([x * x, 0 * x]), first, r"state \[501.0\].*explode"),
        (exploding_rates, length, r"state \[501.0\].*explode"),
        (lambda x: np.ones(2), first, r"return \(n, m\)"),
        (sinking_rates, first, "Compile all"),
    ],
)
def test_errors_show_the_state(rates, coordinate, message):
    options = {"upper": math.inf, "horizon": 99, "max_steps": 500}
    with pytest.raises((TypeError, ValueError), match=message):
        sp.probability(sp.JumpModel([1, -1], rates, 1, coordinate, **options), above=9, rng=0)


def test_stop_on_a_markov_chain(rng):
    """The coordinate is under 0 for a part of the way, where the default `lower` would stop it."""

    def step(x, rng):
        return x + np.where(rng.random(x.shape) < 0.25, 1, -1)

    model = sp.MarkovModel(step, 0, lambda x: x[:, 0] - 3, upper=4, stop=lambda x: x[:, 0] <= 0)
    runs = [sp.probability(model, at_least=4, rng=rng) for _ in range(30)]
    assert_calibrated(runs, 0.25 * 2 / (3**7 - 1), resolution=0.1)


@field
def pull(u, out):
    out[0] = -u[0]


@pytest.mark.parametrize("keep_paths", [False, True])
@pytest.mark.parametrize(
    "functions", [(np.negative, first, lambda u: u <= 0), (pull, length, is_empty)]
)
def test_stop_on_a_diffusion_is_the_same_as_its_level(functions, keep_paths):
    drift, coordinate, stop = functions
    models = (
        sp.DiffusionModel(drift, 0.5, 0.1, coordinate, dt=0.1, keep_paths=keep_paths, **options)
        for options in ({}, {"stop": stop})
    )
    by_level, by_stop = (sp.probability(model, at_least=1, rng=1) for model in models)
    assert by_stop.probability == by_level.probability


@field
def background_rates(x, out):
    out[0], out[1], out[2] = x[1] == 0, x[1] == 1, 1e-9


@pytest.mark.parametrize("functions", [{}, {"rates": background_rates, "coordinate": length}])
def test_a_rare_jump_counts_however_late_it_comes(functions, rng):
    model = chains.model_of(chains.BUSY_BACKGROUND | functions)
    result = sp.probability(model, at_least=1, method="widening", rng=rng)
    assert result.probability == pytest.approx(300e-9, rel=0.05)


@never_exact
def test_a_mean_time_counts_rare_long_waits_and_rare_dead_ends(rng):
    result = sp.mean_time(chains.model_of(chains.LATENT_FAULT), method="widening", rng=rng)
    assert result.mean_time == pytest.approx(2.01e8, rel=0.1)
    stuck = chains.LATENT_FAULT | {"rates": lambda x: (x == (0, 1, 0, 1)) * (1, 1, 1e-8, 1e-3)}
    with pytest.raises(ValueError, match=r"\[2.0\].*infinite"):
        sp.mean_time(chains.model_of(stuck), rng=rng)


@never_exact
def test_a_rare_jump_into_a_long_climb_is_found_by_default(rng):
    result = sp.mean_time(chains.model_of(chains.SLOW_MODE), rng=rng)
    assert result.mean_time == pytest.approx(exact_mean_time(chains.SLOW_MODE), rel=0.2)


def test_long_paths_that_no_tilt_covers_are_a_warning(rng):
    """After one rare jump, a second has a thousand ordinary ones in which to come."""

    def rates(x):
        faults, phase = x.T
        onward = np.where(faults, 1e-6, 1e-8)
        return np.column_stack([onward, 1e-3 * faults, phase == 0, phase == 1])

    changes = [[1, 0], [-1, 0], [0, 1], [0, -1]]
    model = sp.JumpModel(changes, rates, (0, 0), first, upper=2, stop=lambda x: ~x.any(axis=1))
    with pytest.warns(sp.SplittingWarning) as heard:
        sp.probability(model, at_least=2, n_walks=300, method="widening", rng=rng)
    assert any("long paths" in str(each.message) for each in heard)


def test_bad_compiled_rates_are_an_error_where_paths_are_kept():
    with pytest.raises(ValueError, match=r"negative.*state \[3.0\]"):
        sp.probability(
            sp.JumpModel([1, -1], sinking_rates, 1, length, upper=9, keep_paths=True), above=8
        )


@never_exact
def test_cycles_that_do_not_close_and_ragged_rates_name_their_cause():
    far_out = sp.JumpModel(**chains.queue(1, 2, 30, start=25, max_steps=300))
    with pytest.raises(ValueError, match="come back often to exactly one state"):
        sp.mean_time(far_out, rng=0)
    with pytest.raises(ValueError, match="rates must.*column_stack"):
        sp.probability(sp.JumpModel([1, -1], lambda x: [1, x[:, 0]], 1, first, upper=9), above=8)


def test_a_mean_time_is_cut_down_to_its_budget(rng):
    chain = chains.queue(1, 2, 20, start=0)
    with pytest.warns(sp.SplittingWarning, match="misses rtol"):
        result = sp.mean_time(
            sp.JumpModel(**chain), method="walks", rtol=0.005, max_evaluations=500_000, rng=rng
        )
    low, high = result.confidence_interval(0.99999)
    assert low < chains.exact_mean_time(chain) < high < 2 * low
