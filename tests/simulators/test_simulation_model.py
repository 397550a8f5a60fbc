"""`SimulationModel`: right answers, samples that replay, and every option of a long run."""

import pickle
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from long_runs import bits
from scipy import stats
from statistics_harness import assert_calibrated, assert_mean, assert_quiet_runs_cover

import splitting as sp
from benchmarks import simulators

pytestmark = pytest.mark.filterwarnings("ignore:The result descends")


def gambler(rng):
    """From 1, until 0 or 12. The numbers that it draws differ from run to run."""
    wealth = 1
    while 0 < wealth < 12:
        wealth += 1 if rng.random() < 0.3 else -1
        yield wealth


def claims(rng):
    """A random start, and a random number of terms."""
    return rng.normal() + rng.normal(size=rng.integers(1, 4)).sum()


def dice(rng):
    return sum(rng.randint(1, 6) == 6 for _ in range(10))


def claims_tail(x):
    return stats.norm.sf(x / np.sqrt([2, 3, 4])).mean()


CASES = {
    "gambler": simulators.Problem(gambler, 10, (7 / 3 - 1) / ((7 / 3) ** 10 - 1)),
    "claims": simulators.Problem(claims, 6.5, claims_tail(6.5)),
    "dice": simulators.Problem(dice, 7, stats.binom.sf(6, 10, 1 / 6), "random"),
}
every_case = pytest.mark.parametrize("name", CASES)


def run(name, n_walks=100, **options):
    case = CASES[name]
    return sp.probability(case.model(), at_least=case.level, n_walks=n_walks, **options)


def score_of(problem, rng):
    result = problem.run(rng)
    return result if np.isscalar(result) else max(result)


def assert_covers(result, truth):
    low, high = result.confidence_interval(0.99999)
    assert low <= truth <= high


@every_case
@pytest.mark.parametrize("method", ["walks", "widening"])
@pytest.mark.slow
def test_each_method_is_unbiased(name, method, rng, request):
    if (name, method) == ("gambler", "widening"):
        reason = "where runs differ this much in length, 300 particles are noisy and mostly warn"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    runs = [run(name, 300, method=method, rng=rng) for _ in range(100)]
    assert_calibrated(runs, CASES[name].truth, resolution=0.12, rate=0.92)
    assert_quiet_runs_cover(runs, CASES[name].truth, most_warned=0.2, rate=0.92)


@every_case
def test_the_default_is_checked_and_its_samples_replay(name, rng):
    result, case = run(name, 500, rng=rng), CASES[name]
    assert_covers(result, case.truth)
    assert result.cross_check in ("agreed", "inconclusive")
    for sample in pickle.loads(pickle.dumps(result)).samples[:20]:
        assert score_of(case, pickle.loads(pickle.dumps(case.model())).replay(sample)) >= case.level


@every_case
def test_the_moves_keep_the_law_given_the_level(name, rng):
    model, context = CASES[name].model(), sp.Context(rng)
    states, scores = model.draw(30_000, context)
    level = np.quantile(scores, 0.9, method="higher")
    first = moved = sp.Draws(states[scores >= level], scores[scores >= level])
    for _ in range(6):
        moved = model.draw_above(level, moved, context)
    lengths = [np.array([tape[0] for tape in draws.states]) for draws in (first, moved)]
    assert np.mean(moved.scores != first.scores) > 0.3
    assert_mean(moved.scores - first.scores, 0)
    assert_mean(lengths[1] - lengths[0], 0)


def test_a_sample_replays_in_other_code_that_draws_alike(rng):
    def logged(rng, log):
        log.append(1)
        while 0 < log[-1] < 12:
            log.append(log[-1] + (1 if rng.uniform() < 0.3 else -1))

    logged(CASES["gambler"].model().replay(run("gambler", rng=rng).samples[0]), log := [])
    assert max(log) >= 10


def test_a_rare_shock_that_no_slope_leads_to(rng):
    problem = simulators.FURTHER["rare shock"]
    result = sp.probability(problem.model(), at_least=problem.level, n_walks=500, rng=rng)
    assert_covers(result, problem.truth)


@pytest.mark.slow
def test_widening_that_is_led_astray_is_not_believed(rng):
    problem = simulators.HARD["three pumps"]
    with pytest.warns(sp.SplittingWarning, match="likely too low"):
        result = sp.probability(problem.model(), at_least=3, max_evaluations=500_000, rng=rng)
    assert result.cross_check == "contradicted"


def test_a_common_event_at_a_tight_rtol(rng):
    result = sp.probability(sp.SimulationModel(claims), above=1, rtol=0.03, rng=rng)
    assert_covers(result, claims_tail(1))
    assert np.ptp(result.confidence_interval()) < 0.061 * result.probability


def test_lower_tails(rng):
    def peak(rng):
        yield from rng.normal(size=3)

    result = sp.probability(sp.SimulationModel(peak), below=-1.5, n_walks=300, rng=rng)
    assert_covers(result, stats.norm.cdf(-1.5) ** 3)
    assert max(peak(sp.SimulationModel(peak).replay(result.samples[0]))) < -1.5


def test_the_other_functions(rng):
    model, call = sp.SimulationModel(lambda rng: rng.exponential()), {"n_walks": 300, "rng": rng}
    assert_covers(sp.quantile(model, 1e-4, **call), np.log(1e4))
    assert_covers(sp.quantile(model, 1e-3, tail="lower", **call), -np.log1p(-1e-3))
    assert_covers(sp.expected_shortfall(model, 1e-4, **call), np.log(1e4) + 1)
    crude = sp.monte_carlo(model, above=3, n_samples=10**4, rng=rng)
    assert_covers(crude, np.exp(-3))
    assert (crude.n_evaluations, model.replay(crude.samples[0]).exponential() > 3) == (10**4, True)
    for walks in sp.NonStrictWalks, sp.StrictWalks:
        record = walks(model, **call).run(above=6)
        assert_covers(sp.StrictEstimator(record).probability(above=6), np.exp(-6))
    methods = "non-strict", "monte-carlo", "subset-simulation", "widening"
    table = sp.compare(model, above=4, n_walks=100, n_runs=12, methods=methods, rng=rng)
    for method in methods:
        assert_mean(np.exp(table.log_estimates[method]), np.exp(-4))


@every_case
@pytest.mark.parametrize("options", [{}, {"n_replicas": 2}, {"rtol": 0.5}, {"method": "widening"}])
def test_a_budget_pauses_and_a_checkpoint_resumes(name, options, tmp_path):
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        whole, path = run(name, rng=1, **options), tmp_path / "run.npz"
        paused = run(name, rng=1, checkpoint=path, max_evaluations=700, **options)
        resumed = run(name, checkpoint=path, **options)
    assert "max_evaluations" in paused.warnings[0]
    assert paused.n_evaluations <= 700
    assert bits(resumed) == bits(whole)


def test_a_checkpoint_resumes_in_another_process_and_file(tmp_path):
    call = {"method": "walks", "rng": 1}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        run("gambler", **call, checkpoint=tmp_path / "run.npz", max_evaluations=900)
    (tmp_path / "moved.py").write_text("""
import splitting as sp

def gambler(rng):
    wealth = 1  # a comment moves every line
    while 0 < wealth < 12:

        wealth += 1 if rng.random() < 0.3 else -1
        yield wealth

model = sp.SimulationModel(gambler)
print(sp.probability(model, at_least=10, n_walks=100, method="walks", checkpoint="run.npz"))
""")
    printed = subprocess.check_output([sys.executable, "-Wignore", "moved.py"], cwd=tmp_path)
    assert printed.decode().split()[:10] == repr(run("gambler", **call)).split()[:10]


def test_a_checkpoint_refuses_a_model_that_has_changed_far_out(tmp_path):
    def simulator(rng):
        total = rng.normal(size=3).sum()
        return total + jump["size"] * (total > 5)

    jump, call = {"size": 0}, {"above": 6, "n_walks": 100, "checkpoint": tmp_path / "run.npz"}
    sp.probability(sp.SimulationModel(simulator), **call, rng=0)
    jump["size"] = 1
    with pytest.raises(ValueError, match="other scores"):
        sp.probability(sp.SimulationModel(simulator), **call)


@pytest.fixture(scope="module")
def pools():
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as processes:
        yield {"threads": threads, "processes": processes}


@pytest.mark.filterwarnings("ignore:The replicas differ")
@pytest.mark.parametrize("where", ["threads", "processes", "workers"])
def test_other_workers_change_no_bit(where, pools):
    options = {"workers": 2} if where == "workers" else {"executor": pools[where]}
    for name, n_replicas in ("gambler", 1), ("dice", 1), ("claims", 2):
        call = partial(run, name, 16, n_replicas=n_replicas, rng=1)
        assert bits(call(**options)) == bits(call())


def test_a_simulator_that_is_a_library_s_function(rng):
    model = sp.SimulationModel(partial(stats.norm._rvs, None))
    assert_covers(sp.probability(model, above=3, n_walks=200, rng=rng), stats.norm.sf(3))


def test_progress(capsys):
    run("gambler", progress=True, rng=0)
    assert "evaluations" in capsys.readouterr().err


def test_a_million_numbers_a_run_take_little_memory():
    model = sp.SimulationModel(lambda rng: rng.standard_normal(10**6).sum())
    model.replay(sp.monte_carlo(model, above=-np.inf, n_samples=1).samples[0])  # for the imports
    tracemalloc.start()
    result = sp.probability(model, above=0, n_walks=10, method="walks", rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 + 50 * 110_000
    assert max(sample.nbytes for sample in result.samples) < 110_000
    assert model.replay(result.samples[0]).standard_normal(10**6).sum() > 0


@pytest.mark.parametrize("yields", [False, True])
def test_numbers_beyond_those_that_are_kept_are_moved_too(yields, rng):
    def late(rng):
        rng.standard_normal(8190)
        total = 0
        for size in 3000, 3000, 3000:
            total += rng.standard_normal(size).sum() / np.sqrt(9000)
            yield total if yields else -np.inf
        yield total + 100

    model, context = sp.SimulationModel(late if yields else lambda r: max(late(r))), sp.Context(rng)
    states, scores = model.draw(1500, context)
    moved = sp.Draws(states[scores >= 100], scores[scores >= 100])
    first = moved.scores
    for _ in range(2):
        moved = model.draw_above(100, moved, context)
    assert np.mean(moved.scores != first) > 0.5
    assert_mean(moved.scores - 100, np.sqrt(2 / np.pi))
    assert max(late(model.replay(moved.states[0]))) == moved.scores[0]


def test_a_long_run_of_records_is_branched_rightly(rng):
    def climb(rng):
        height = 0
        for _ in range(30):
            heights = height + rng.exponential(size=30).cumsum()
            yield from heights.tolist()
            height = heights[-1]

    result = sp.probability(
        sp.SimulationModel(climb), above=970, n_walks=100, method="walks", rng=rng
    )
    assert_covers(result, stats.gamma.sf(970, 900))
