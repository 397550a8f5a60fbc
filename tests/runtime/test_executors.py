"""One set of promises about executors, for threads, processes and Dask, and for every method."""

import multiprocessing
import threading
import time
import uuid
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import splitting as sp

pytestmark = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
N_WORKERS = 2


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed")
        local = {"processes": False, "dashboard_address": None, "silence_logs": 50}
        local |= {"host": "127.0.0.1", "protocol": "tcp", "set_as_default": False}
        with distributed.Client(n_workers=1, threads_per_worker=N_WORKERS, **local) as client:
            yield client.get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(N_WORKERS) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(N_WORKERS, multiprocessing.get_context("spawn")) as pool:
            yield pool


def function(touch):
    return sp.FunctionModel(lambda x: touch(x.sum(axis=1)), 2)


def chain(touch):
    def rates(n):
        return touch(np.tile([1.0, 2], (len(n), 1)))

    return sp.JumpModel([1, -1], rates, 1, lambda n: n[:, 0], upper=6, lower=0)


def replay(touch, **options):
    model = sp.DiffusionModel(lambda u: touch(-u), 1, 0, dt=0.5, horizon=2, target=lambda u: u > 2)
    return sp.probability(model, method="replay", n_walks=24, n_replicas=2, **options).probability


def of_function(method, **fixed):
    fixed |= {"above": 3, "method": method, "n_walks": 24}
    return lambda touch, **options: sp.probability(function(touch), **fixed, **options).probability


def of_chain(method):
    fixed = {"method": method, "n_walks": 24, "n_replicas": 2}
    return lambda touch, **options: sp.probability(chain(touch), **fixed, **options).probability


def permutations(touch, **options):
    def statistic(x, y, axis):
        return (touch if len(x) > 1 else np.asarray)(x.mean(axis) - y.mean(axis))

    data = np.arange(12.0) + 3, np.arange(12.0)
    return sp.permutation_test(data, statistic, n_resamples=999, n_replicas=2, **options).pvalue


CALLS = {
    "default": of_function("auto"),
    "walks": of_function("walks"),
    "widening": of_function("widening"),
    "importance": of_function("importance", rtol=0.5),
    "surrogate": of_function("surrogate", rtol=0.5),
    "replicas": of_function("walks", n_replicas=2),
    "ensemble": of_chain("ensemble"),
    "replay": replay,
    "biasing": of_chain("widening"),
    "quantile": lambda touch, **o: sp.quantile(function(touch), 0.02, n_walks=24, **o).quantile,
    "monte carlo": lambda touch, **o: (
        sp.monte_carlo(function(touch), above=1, n_samples=300, **o).probability
    ),
    "comparison": lambda touch, **o: repr(
        sp.compare(function(touch), above=1, n_walks=8, n_runs=4, **o)
    ),
    "permutations": permutations,
}


def away_from_the_caller(action):
    """Return a function that passes its argument on, and first calls `action` on a worker."""
    caller = multiprocessing.current_process().pid, threading.get_ident()

    def touch(values):
        if (multiprocessing.current_process().pid, threading.get_ident()) != caller:
            action()
        return values

    return touch


@pytest.mark.parametrize("name", CALLS)
def test_an_error_arrives_and_is_not_replayed_once_it_is_mended(name, executor, tmp_path):
    def need_licence():
        if not (tmp_path / "licence").exists():
            raise OSError("no licence")

    touch = away_from_the_caller(need_licence)
    with pytest.raises(OSError, match="no licence") as kept:  # Dask forgets an error that is not
        CALLS[name](touch, rng=0, executor=executor)
    (tmp_path / "licence").touch()
    assert CALLS[name](touch, rng=0, executor=executor) == CALLS[name](touch, rng=0)
    assert kept.value


class Cancelling:
    """This cancels one task as `shutdown(cancel_futures=True)` does, with no word to `wait`."""

    def __init__(self, executor):
        self.executor, self.n_tasks = executor, 0

    def submit(self, *arguments):
        self.n_tasks += 1
        if self.n_tasks != 2:
            return self.executor.submit(*arguments)
        (future := Future()).cancel()
        return future


@pytest.mark.parametrize("name", CALLS)
def test_a_cancelled_task_is_an_error_and_no_wait(name, executor):
    with pytest.raises(CancelledError, match="executor cancelled a task"):
        CALLS[name](np.asarray, rng=0, executor=Cancelling(executor))


@pytest.mark.parametrize("fails", [False, True])
def test_a_surrogate_keeps_every_run_that_was_begun(fails, executor, tmp_path):
    def score(x):
        if fails and not x.any():
            time.sleep(0.3)
            raise RuntimeError("diverged")
        (tmp_path / uuid.uuid4().hex).touch()
        time.sleep(0.8)
        return x.sum()

    CALLS["walks"](np.asarray, rng=0, executor=executor)  # so that the workers have started
    model = sp.FunctionModel(score, 2, vectorized=False)
    call = {"above": 5, "method": "surrogate", "rng": 0, "executor": executor}
    if fails:
        with pytest.raises(RuntimeError, match="diverged") as caught:
            sp.probability(model, **call)
    kept = caught.value.known if fails else sp.probability(model, max_time=0.6, **call).details
    assert 0 < len(kept.scores) == len(list(tmp_path.iterdir())) < 9
