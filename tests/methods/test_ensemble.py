"""The weighted ensemble, against exact answers."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from numba_callbacks import field, scalar
from scipy import stats
from statistics_harness import assert_calibrated, assert_mean, assert_quiet_runs_cover

import splitting as sp
from benchmarks import chains
from benchmarks.dynamics import (
    COLD_WELL,
    COLD_WELL_TRUTH,
    DIFFUSIONS,
    IN_STEPS,
    LARGE_CHAINS,
    NONLINEAR_RACES,
    SMALL_CHAINS,
    fooling,
)
from splitting._methods.ensemble import learning

quiet = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")


def codes(result):
    return [each.code for each in result.diagnostics]


def ensemble(model, **options):
    return sp.probability(model, method="ensemble", **options)


def assert_holds(result, truth):
    low, high = result.confidence_interval(0.99999)
    assert (result.status, result.warnings) == ("complete", ())
    assert low <= truth <= high


def queue(compiled=False, top=12, **ends):
    if not compiled:
        rates = chains.queue(1, 3, top)["rates"]
        return sp.JumpModel([[1], [-1]], rates, (1,), target=lambda x: x[:, 0] >= top, **ends)

    @field
    def rates(x, out):
        out[0], out[1] = 1, 3 * (x[0] > 0)

    return sp.JumpModel([[1], [-1]], rates, (1,), target=scalar(lambda x: x[0] >= top), **ends)


def ruin(start=1, **options):
    def step(x, rng):
        return x + np.where(rng.random(x.shape) < 0.25, 1, -1)

    return sp.MarkovModel(step, start, target=lambda x: x >= 12, stop=lambda x: x <= 0, **options)


def climb(compiled, noise=1.0):
    """One Euler step of a steady drift, so that the answer is a normal tail."""
    if not compiled:
        drift, target = np.ones_like, lambda u: u[:, 0] >= 4
    else:
        target = scalar(lambda u: u[0] >= 4)

        @field
        def drift(u, out):
            out[0], out[1] = 1, 1

    return sp.DiffusionModel(drift, noise, (0, 0), dt=1, horizon=1, target=target)


@field
def sheared(u, out):
    out[0], out[1], out[2], out[3] = 0.6, 0.8, 0, 2


RUIN = 2 / (3**12 - 1)


@pytest.mark.slow
def test_a_chain_in_steps_is_calibrated(rng):
    runs = [ensemble(ruin(), n_walks=100, rng=rng) for _ in range(40)]
    assert_calibrated(runs, RUIN, resolution=0.1)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_chain_with_a_horizon_is_calibrated(compiled, rng):
    model = queue(compiled, horizon=3)
    runs = [ensemble(model, n_walks=50, rng=rng) for _ in range(20)]
    assert_calibrated(runs, sp.probability(model).probability, resolution=0.1)


@quiet
@pytest.mark.parametrize(
    ("compiled", "noise"),
    [(False, 1.0), (True, (1, 3)), (False, [[0.6, 0.8], [0, 2]]), (True, sheared)],
)
def test_every_kind_of_noise(compiled, noise, rng):
    model = climb(compiled, noise)
    runs = [ensemble(model, n_walks=100, rng=rng).probability for _ in range(15)]
    assert_mean(runs, stats.norm.sf(3), resolution=0.15)


def test_a_random_start(rng):
    model = ruin(lambda n, rng: rng.integers(1, 3, n))
    assert_holds(ensemble(model, rng=rng), (2 + 8) / 2 / (3**12 - 1))


@pytest.mark.parametrize(
    "name", ["degrading_server", "switching_gene", "clogging_filter", "tandem_first_slow"]
)
def test_chains_that_the_walks_get_wrong(name, rng):
    problem = SMALL_CHAINS[name]
    result = ensemble(problem.model(hinted=False), n_walks=250, rng=rng)
    assert_holds(result, problem.truth)
    assert result.relative_error < 0.1


def test_the_double_well(rng):
    result = ensemble(COLD_WELL, rng=rng)
    assert_holds(result, COLD_WELL_TRUTH)
    assert result.relative_error < 0.05


def test_the_default_hands_a_cold_double_well_over(rng):
    result = sp.probability(COLD_WELL, at_least=1, rng=rng)
    assert_holds(result, COLD_WELL_TRUTH)
    assert (result.method, codes(result)[-2:]) == ("ensemble", ["handed-over", "not-checked"])


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("name", [*fooling(), "maier_stein", "ou_long", "rotated_well_12d"])
def test_a_quick_cut_of_the_calibration(name, rng):
    problem = (fooling() | DIFFUSIONS)[name]
    runs = [ensemble(problem.model(), rng=rng) for _ in range(20)]
    assert_mean([run.probability for run in runs], problem.truth, resolution=0.15)
    assert_quiet_runs_cover(runs, problem.truth, most_warned=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["big_fleet", "big_first_of_8", "big_cascade", "yeast_polarisation"]
)
def test_many_dimensions(name, rng):
    problem = LARGE_CHAINS[name]
    assert_holds(ensemble(problem.model(), n_walks=4000, rng=rng), problem.truth)


@pytest.mark.slow
@quiet
def test_cells_that_tell_nothing_cost_only_variance(rng):
    method = sp.Ensemble(features=lambda x: x // 3)
    runs = [sp.probability(ruin(), method=method, n_walks=100, rng=rng) for _ in range(30)]
    assert_mean([run.probability for run in runs], RUIN, resolution=0.3)
    assert runs[0].details.n_cells <= 4


def test_useless_features_give_a_warning(rng):
    with pytest.warns(sp.SplittingWarning, match="features"):
        result = sp.probability(ruin(), method=sp.Ensemble(np.zeros_like), rng=rng)
    assert {"pilots-failed", "poor-cells", "no-hits"} & set(codes(result))


@pytest.mark.parametrize("features", [lambda x: np.ones((len(x), 9)), lambda x: x[:1], 3])
def test_bad_features_are_named(features):
    with pytest.raises((TypeError, ValueError), match="features"):
        sp.probability(ruin(), method=sp.Ensemble(features))


def test_the_cells_are_bounded(monkeypatch, rng):
    monkeypatch.setattr(learning, "_FIRST_CELLS", 700)
    monkeypatch.setattr(learning, "_MOST_CELLS", 700)
    problem = SMALL_CHAINS["tandem_total"]
    result = ensemble(problem.model(hinted=False), rng=rng)
    assert result.details.n_cells <= 700
    assert_holds(result, problem.truth)


def test_a_start_in_the_target():
    assert ensemble(ruin(12), rng=0).probability == 1


def test_a_target_that_cannot_be_reached():
    model = sp.MarkovModel(lambda x, rng: x - 1, 5, target=lambda x: x > 9, stop=lambda x: x <= 0)
    with pytest.warns(sp.SplittingWarning, match="No pilot"):
        assert ensemble(model, rng=0).status == "stalled"


def test_other_models_are_refused():
    with pytest.raises(ValueError, match="ensemble.*needs a JumpModel"):
        ensemble(sp.DistributionModel(stats.norm()), above=3)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_negative_rate_is_named(compiled):
    @field
    def sinking(x, out):
        out[0], out[1] = 1, 2 - x[0]

    rates = sinking if compiled else lambda x: np.column_stack([x**0, 2 - x])
    target = scalar(lambda x: x[0] >= 9) if compiled else lambda x: x[:, 0] >= 9
    with pytest.raises(ValueError, match=r"negative.*state \[3"):
        ensemble(sp.JumpModel([[1], [-1]], rates, (1,), target=target, horizon=5))


def test_a_path_that_blows_up_is_named():
    model = sp.DiffusionModel(lambda u: u**3, 1, 2, dt=1, target=lambda u: u == 0.5, horizon=50)
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="finite|inf|nan"):
        ensemble(model)


@pytest.mark.parametrize("model", [sp.DoubleWellModel(beta=30, dt=0.1), queue(True, horizon=3)])
def test_workers_change_nothing(model):
    one, two = (ensemble(model, n_walks=100, rng=1, workers=n) for n in (1, 2))
    assert (one.probability, one.log_variance) == (two.probability, two.log_variance)


def test_replicas_here_and_on_an_executor():
    with ThreadPoolExecutor(2) as pool:
        here, there = (
            ensemble(ruin(), n_walks=100, n_replicas=3, rng=0, executor=where)
            for where in (None, pool)
        )
    assert (here.probability, len(here.replicas)) == (there.probability, 3)
    assert pickle.loads(pickle.dumps(here)).probability == here.probability


def test_rtol_budgets_and_progress(capsys, rng):
    result = ensemble(ruin(), rtol=0.03, progress=True, rng=rng)
    assert np.ptp(result.confidence_interval()) < 0.061 * result.probability
    assert "populations" in capsys.readouterr().err
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        cut = ensemble(ruin(), max_evaluations=500, rng=rng)
    assert (cut.status, cut.n_evaluations <= 500) == ("stopped", True)
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        assert ensemble(ruin(), max_time=1e-9).status == "stopped"


@quiet
@pytest.mark.parametrize("model", [ruin(), sp.DoubleWellModel(beta=30, dt=0.1)])
def test_a_checkpoint_resumes_to_the_same_bits(model, tmp_path):
    whole, call = ensemble(model, rng=0), {"rng": 0, "checkpoint": tmp_path / "run.npz"}
    for share in (0.02, 0.3, 0.8):
        budget = int(share * whole.n_evaluations)
        assert ensemble(model, **call, max_evaluations=budget).status == "stopped"
    assert repr(ensemble(model, **call)) == repr(whole)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_mean_time(compiled, rng):
    truth = sp.mean_time(model := queue(compiled)).mean_time
    assert_holds(sp.mean_time(model, method="ensemble", rng=rng), truth)


@pytest.mark.parametrize("chain", [chains.SLOW_MODE, chains.LATENT_FAULT])
def test_a_mean_time_that_a_rare_slow_state_decides(chain, rng):
    result = sp.mean_time(chains.model_of(chain), method="ensemble", rng=rng)
    assert_holds(result, chains.exact_mean_time(chain))


def test_a_mission_of_many_cycles(rng):
    result = ensemble(model := queue(top=25, horizon=1e7), rng=rng)
    assert "by-cycles" in codes(result)
    assert_holds(result, sp.probability(model).probability)


def test_a_mission_is_not_cut_into_cycles_while_the_chain_remembers(rng):
    result = ensemble(model := chains.model_of(chains.SLOW_MODE | {"horizon": 1100}), rng=rng)
    assert "by-cycles" not in codes(result)
    assert_holds(result, sp.probability(model, method="exact").probability)


def test_with_no_coordinate_it_is_the_default(rng):
    assert_holds(result := sp.probability(ruin(), rng=rng), RUIN)
    assert result.method == "ensemble"


def test_walks_on_a_poor_coordinate_hand_over(rng):
    problem = IN_STEPS["clogging_filter, in steps"]
    result = sp.probability(problem.model(), at_least=22, rtol=0.1, rng=rng)
    assert (result.method, "handed-over" in codes(result)) == ("ensemble", True)
    assert_holds(result, problem.truth)


def test_a_large_chain_is_checked(never_exact, rng):
    """A rare fault and then a rare climb, which the walks quietly miss."""
    problem = SMALL_CHAINS["degrading_server"]
    result = sp.probability(problem.model(), at_least=20, rng=rng)
    assert result.method == "ensemble"
    assert_holds(result, problem.truth)


def test_the_figure_shows_what_was_learnt(rng):
    axes = sp.plot.committor(ruin(), ensemble(ruin(), rng=rng), ax=Figure().subplots())
    states, chances = axes.lines[0].get_data()
    assert np.log(chances) == pytest.approx(
        np.log((3.0**states - 1) / (3**12 - 1)), abs=math.log(2)
    )


def test_a_pilot_does_not_thin_out_what_adds_up_over_many_cells():
    """A long first queue is unlikely in each state, and still 1% of the answer."""
    problem = SMALL_CHAINS["tandem_first_slow"]
    runs = [ensemble(problem.model(hinted=False), n_walks=250, rng=seed) for seed in range(6)]
    for run in runs:
        assert_holds(run, problem.truth)
    assert np.mean([run.probability for run in runs]) / problem.truth == pytest.approx(1, abs=0.002)


@pytest.mark.slow
def test_a_learnt_axis_is_not_guided_by_the_cells_that_lacked_it():
    """By the coordinate alone, a first stage that is filling up looks hopeless."""
    problem = NONLINEAR_RACES["a pipeline that opens when it is full"]
    for seed in range(4):
        assert_holds(run := ensemble(problem.model(), n_walks=250, rng=seed), problem.truth)
        assert run.relative_error < 0.2
