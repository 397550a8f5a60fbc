"""Other processes must give the scores that this one does, or be found out."""

import importlib
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import splitting as sp


def estimate(score, **options):
    model = sp.FunctionModel(score, 1, vectorized=False)
    return sp.probability(model, above=1, n_walks=200, rng=0, **options)


def test_folder_and_environment_follow_the_caller(tmp_path, monkeypatch):
    def score(x):
        return x[0] + float(Path("shift").read_text()) + float(os.environ.get("SHIFT", "0"))

    for folder, variable in [("0", "0.5"), ("-1", "0.5"), ("-1", None)]:
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "shift").write_text(folder)
        monkeypatch.chdir(tmp_path / folder)
        monkeypatch.setenv("SHIFT", variable) if variable else monkeypatch.delenv("SHIFT")
        assert estimate(score, workers=2).probability == estimate(score).probability


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """A score whose module has a global that is set here after the import."""
    (tmp_path / "plant.py").write_text("LOAD = 0\ndef score(x):\n    return x[0] + LOAD\n")
    monkeypatch.syspath_prepend(tmp_path)
    plant = importlib.import_module("plant")
    plant.LOAD = 1
    yield plant.score
    del sys.modules["plant"]


def test_a_global_that_workers_cannot_see_is_an_error(configured):
    with pytest.raises(ValueError, match="workers= would change the result.*a global"):
        estimate(configured, workers=2)
    model = sp.FunctionModel(configured, 1, vectorized=False)
    with pytest.raises(ValueError, match="workers= would change the result"):
        sp.compare(model, above=1, n_walks=50, n_runs=2, workers=2)


def test_on_an_executor_it_is_a_warning(configured):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for n_replicas in (1, 2):
            with pytest.warns(sp.SplittingWarning, match="in a worker process.*a global"):
                assert estimate(configured, executor=pool, n_replicas=n_replicas).warnings
        with pytest.warns(sp.SplittingWarning, match="two different scores for one input"):
            estimate(lambda x: x[0] + np.random.default_rng().normal() / 100, executor=pool)
        here = os.getpid()
        only_there = estimate(lambda x: x[0] / (os.getpid() != here or None), executor=pool)
        assert only_there.probability == estimate(lambda x: x[0]).probability


def test_a_daemon_does_without_workers(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert estimate(sum, workers=2).probability == estimate(sum).probability


@pytest.mark.parametrize("saved", [False, True])
def test_max_time_does_not_wait_for_a_busy_executor(saved, tmp_path):
    release, checkpoint = threading.Event(), tmp_path / "run.npz" if saved else None
    with ThreadPoolExecutor(1) as pool:
        blocker = pool.submit(release.wait, 20)
        with pytest.warns(sp.SplittingWarning, match="max_time"):
            result = estimate(sum, executor=pool, n_replicas=2, max_time=0.1, checkpoint=checkpoint)
        assert (result.status, blocker.done()) == ("stopped", False)
        release.set()
