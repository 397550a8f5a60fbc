"""Executors, replicas, precision targets, budgets and progress."""

import json
import math
import multiprocessing
import os
import re
import signal
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from long_runs import CALLS, bits, function_model
from scipy import stats
from statistics_harness import assert_calibrated, assert_covers
from toy_models import Sticky

import splitting as sp
from benchmarks.problems import linear
from splitting._cli import main
from splitting._models.sat.generate import random_formula
from tools.exact_count import ganak_count


def pointwise(**options):
    model = function_model(lambda x: math.floor(2 * sum(x)), vectorized=False)
    return sp.probability(model, at_least=18, n_walks=200, rng=1, **options)


@pytest.fixture(scope="module", params=["threads", "processes"])
def executor(request):
    spawn = multiprocessing.get_context("spawn")
    pool = ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, spawn)
    with pool:
        yield pool


@pytest.mark.filterwarnings("ignore:The result descends")
def test_executors_give_the_same_bits(executor, tmp_path):
    assert bits(pointwise(executor=executor)) == bits(pointwise())
    for name in ("function", "crude", "quantile", "widening", "handed over", "importance"):
        assert bits(CALLS[name](rng=1, executor=executor)) == bits(CALLS[name](rng=1))
    for name in ("well", "queue", "sat", "widening", "handed over", "importance"):
        there = CALLS[name](rng=1, n_replicas=3, executor=executor)
        assert bits(there) == bits(CALLS[name](rng=1, n_replicas=3))
    saved = {"checkpoint": tmp_path / "run.npz", "checkpoint_every": 0}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        pointwise(executor=executor, n_replicas=2, max_evaluations=5000, **saved)
    assert bits(pointwise(executor=executor, n_replicas=2, **saved)) == bits(
        pointwise(n_replicas=2)
    )


def test_replicas_may_use_the_whole_budget(executor):
    whole = CALLS["replicas"](rng=1, method="walks")
    for where in (None, executor):
        tight = CALLS["replicas"](
            rng=1, method="walks", max_evaluations=whole.n_evaluations, executor=where
        )
        assert bits(tight) == bits(whole)


def test_workers_run_a_lambda_in_other_processes(tmp_path):
    assert bits(pointwise(workers=2)) == bits(pointwise())
    model = sp.FunctionModel(
        lambda x: (tmp_path / str(os.getpid())).touch() or 1, 1, vectorized=False
    )
    assert sp.probability(model, at_least=1, workers=2).probability == 1
    assert set(os.listdir(tmp_path)) - {str(os.getpid())}


@pytest.mark.parametrize("n_replicas", [1, 2])
def test_a_remote_exception_arrives_with_its_traceback(executor, n_replicas):
    def my_score(x):
        raise KeyError("mesh")

    model = sp.FunctionModel(my_score, 1, vectorized=False)
    with pytest.raises(KeyError, match="mesh") as caught:
        sp.probability(model, above=1, executor=executor, n_replicas=n_replicas)
    assert "my_score" in "".join(traceback.format_exception(caught.value))


@pytest.mark.filterwarnings("default")
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.slow
def test_dask_with_a_worker_killed_in_mid_run(tmp_path):
    from distributed import Client, LocalCluster

    def killing(marker):
        def score(x):
            value = math.floor(2 * sum(x))
            if value >= 24 and not marker.exists():
                marker.write_text("")
                os.kill(os.getpid(), signal.SIGKILL)
            return value

        return function_model(score, vectorized=False)

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        for n_replicas in (1, 3):
            marker = tmp_path / f"killed-{n_replicas}"
            call = {"at_least": 20, "n_walks": 200, "rng": 1, "n_replicas": n_replicas}
            there = sp.probability(killing(marker), **call, executor=client.get_executor())
            assert marker.exists()
            assert bits(there) == bits(sp.probability(killing(marker), **call))
        nested = pointwise(executor=client.get_executor(), n_replicas=2, workers=2)
        assert bits(nested) == bits(pointwise(n_replicas=2))
        with pytest.raises(TypeError, match="get_executor"):
            pointwise(executor=client)


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize("n_replicas", [2, 8])
@pytest.mark.slow
def test_replicas_are_unbiased_and_cover(n_replicas, rng):
    call = {"above": 4, "n_walks": 200, "n_replicas": n_replicas, "rng": rng}
    runs = [sp.probability(Sticky(0.3), **call) for _ in range(1200 // n_replicas)]
    assert_calibrated(runs, math.exp(-4), resolution=0.06)
    parts = runs[0].replicas
    assert runs[0].probability == pytest.approx(np.mean([part.probability for part in parts]))
    assert runs[0].n_evaluations == sum(part.n_evaluations for part in parts)
    assert len({part.probability for part in parts}) == n_replicas


def test_the_spread_catches_what_one_run_cannot_see(rng):
    class Drifting(Sticky):
        """Claims to be exact, but each run has a scale of its own."""

        exact = True

        def draw_above(self, level, donors, context):
            scale = context.tuning.setdefault("scale", context.rng.uniform(0.9, 1.1))
            states = level + scale * context.rng.exponential(size=len(donors.scores))
            return sp.Draws(states, states)

    result = sp.probability(Drifting(1), above=8, n_walks=5000, n_replicas=12, rng=rng)
    assert result.relative_error > 3 * result.replicas[0].relative_error / math.sqrt(12)


def test_replicas_that_stall_or_stop(rng):
    model = sp.DistributionModel(stats.bernoulli(0.05))
    with pytest.warns(sp.SplittingWarning, match="replicas stalled and count as 0"):
        some = sp.probability(
            model, above=0, n_walks=10, n_replicas=400, estimator="strict", rng=rng
        )
    low, high = some.confidence_interval(0.9999)
    assert low < 0.05 < high
    with pytest.warns(sp.SplittingWarning, match="impossible"):
        none = sp.probability(model, above=1, n_replicas=2, rng=rng)
    assert (none.status, none.probability) == ("stalled", 0)
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        late = sp.probability(Sticky(1), above=900, n_replicas=3, max_time=0.02, rng=rng)
    assert late.status == "stopped"
    assert math.isnan(late.probability)
    assert late.log_confidence_interval()[1] > -900
    assert sp.probability(model, at_least=0, n_replicas=3, rng=rng).probability == 1


@pytest.mark.parametrize(
    ("law", "tail", "truth"),
    [(stats.norm(), "lower", stats.norm.ppf(1e-4)), (stats.poisson(3), "upper", 11)],
)
@pytest.mark.slow
def test_quantiles_from_replicas(law, tail, truth, rng):
    model, call = sp.DistributionModel(law), {"tail": tail, "n_walks": 100, "rng": rng}
    runs = [sp.quantile(model, 1e-4, n_replicas=9, **call) for _ in range(30)]
    intervals = [run.confidence_interval() for run in runs]
    assert_covers(intervals, truth)
    assert np.median([run.quantile for run in runs]) == pytest.approx(truth, abs=0.03)
    own = [replica.confidence_interval() for replica in runs[0].replicas]
    assert np.diff(intervals).mean() <= 0.6 * np.diff(own).mean()


CLAUSES = random_formula(30, 100, 1)


@pytest.mark.filterwarnings("ignore:The interval's relative")
@pytest.mark.parametrize(
    ("model", "at_least", "truth", "n_replicas"),
    [
        (sp.DistributionModel(stats.poisson(3)), 15, stats.poisson(3).sf(14), 1),
        (sp.FunctionModel(linear, 5), 4, stats.norm.sf(4), 1),
        (sp.FunctionModel(linear, 5), 3, stats.norm.sf(3), 6),
        (sp.DoubleWellModel(beta=40, dt=0.1), 1, 9.35364e-5, 1),
        (sp.SatModel(CLAUSES, 30), 100, ganak_count(CLAUSES, 30) / 2**30, 1),
    ],
)
@pytest.mark.slow
def test_rtol_is_met(model, at_least, truth, n_replicas, rng):
    call = {"at_least": at_least, "rtol": 0.1, "n_replicas": n_replicas, "rng": rng}
    runs = [sp.probability(model, **call) for _ in range(80)]
    assert_calibrated(runs, truth, resolution=0.04)
    assert np.mean([abs(run.probability / truth - 1) <= 0.1 for run in runs]) >= 0.9
    widths = np.array([np.diff(run.confidence_interval())[0] / 2 / run.probability for run in runs])
    assert [bool(run.warnings) for run in runs] == list(widths > 0.1)
    assert np.mean(widths <= 0.1) > 0.75
    assert widths.mean() > 0.05


@pytest.mark.parametrize(("method", "rtol"), [("walks", 0.01), ("auto", 0.002)])
def test_a_budget_makes_rtol_a_miss_and_not_a_loss(method, rtol, rng):
    model, call = sp.FunctionModel(linear, 5), {"method": method, "rtol": rtol, "rng": rng}
    for budget in (50_000, 200_000):
        with pytest.warns(sp.SplittingWarning, match=f"misses rtol={rtol}"):
            result = sp.probability(model, above=4, max_evaluations=budget, **call)
        assert result.status == "complete"
        assert budget / 2 < result.n_evaluations <= budget


@pytest.mark.parametrize("threads", [0, 2])
def test_max_time_stops_in_the_middle_of_a_slow_batch(threads):
    calls = []
    model = sp.FunctionModel(lambda x: calls.append(time.sleep(0.01)) or 0, 1, vectorized=False)
    with ThreadPoolExecutor(2) as pool, pytest.warns(sp.SplittingWarning, match="max_time"):
        result = sp.probability(model, above=1, max_time=0.05, executor=pool if threads else None)
    assert (result.status, result.confidence_interval()) == ("stopped", (0, 1))
    assert len(calls) < 1000


@pytest.mark.parametrize(
    "name", ["function", "sat", "replicas", "rtol", "quantile", "crude", "widening", "importance"]
)
def test_progress(name, capsys):
    quiet = CALLS[name](rng=1)
    assert capsys.readouterr() == ("", "")
    assert bits(CALLS[name](rng=1, progress=True)) == bits(quiet)
    out, err = capsys.readouterr()
    assert not out
    assert all(word in err for word in ("evaluations", "probability"))
    assert "width" in err if name == "widening" else "level" in err
    totals = [line.rpartition("\r")[2] for line in err.split("\n")]
    counts = re.findall(r"([\d,]+) evaluations", " ".join(totals))
    assert sum(int(count.replace(",", "")) for count in counts) == quiet.n_evaluations


def test_the_commands_take_rtol_and_max_time(capsys, monkeypatch):
    assert main(["diffusion", "--rtol", "0.02", "--json", "--seed", "0"]) == 0
    out, err = capsys.readouterr()
    assert np.diff(json.loads(out)["interval"]) / 2 < 0.02 * 0.06
    assert not err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert main(["diffusion", "--dt", "1e-6", "--max-time", "0.05", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["status"], json.loads(out)["probability"]) == ("stopped", None)
    assert "evaluations in" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": 10}, "between 0 and 1"),
        ({"n_replicas": 0}, "at least 1"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"checkpoint": True}, "path of a file"),
        ({"checkpoint_every": 5}, "needs a file"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pointwise(**options)
