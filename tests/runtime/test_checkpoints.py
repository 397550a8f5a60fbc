import contextlib
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import long_runs
import numpy as np
import pytest
from long_runs import CALLS, bits, floored_sum, function_model, queue_model
from scipy import stats
from toy_models import Exponential

import splitting as sp
from splitting._runtime import archive
from splitting._runtime.checkpoint import Checkpoint

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.mark.parametrize("name", ["function", "well", "sat", "replicas"])
@pytest.mark.slow
@pytest.mark.ports
def test_sigkill_at_random_moments(name, path, rng):
    command, seen = [sys.executable, long_runs.__file__, name, path], set()
    for _ in range(3):
        with subprocess.Popen(command) as process:
            before = path.stat().st_mtime_ns if path.exists() else 0
            while process.poll() is None and not (
                path.exists() and path.stat().st_mtime_ns > before
            ):
                time.sleep(0.001)
            time.sleep(rng.uniform(0.01, 0.09))
            process.kill()
        seen.add(path.read_bytes())
    resumed = CALLS[name](rng=1, checkpoint=path, workers=2)
    assert bits(resumed) == bits(CALLS[name](rng=1))
    assert len(seen | {path.read_bytes()}) > 1
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_a_run_broken_at_every_fifth_save(name, path, monkeypatch):
    write, n_writes = Checkpoint._write, 0

    def write_then_interrupt(self):
        nonlocal n_writes
        write(self)
        n_writes += 1
        if n_writes % 5 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "_write", write_then_interrupt)
    result, seed = None, 1
    while result is None:
        try:
            result = CALLS[name](rng=seed, checkpoint=path, checkpoint_every=0)
        except KeyboardInterrupt:
            seed = None
    assert seed is None
    assert bits(result) == bits(CALLS[name](rng=1))


def test_an_exception_in_the_score_loses_only_that_call(path):
    sizes = []

    def run():
        def score(x):
            sizes.append(len(x))
            return floored_sum(x) if len(sizes) != 60 else 1 / 0

        model = function_model(score)
        return sp.probability(model, at_least=30, rng=1, checkpoint=path, checkpoint_every=0)

    with pytest.raises(ZeroDivisionError):
        run()
    resumed = run()
    assert bits(resumed) == bits(sp.probability(function_model(), at_least=30, rng=1))
    assert sum(sizes) == resumed.n_evaluations + sizes[59] + 8 + 16


@pytest.mark.parametrize("entry", [sp.probability, partial(sp.monte_carlo, n_samples=400)])
def test_a_slow_score_is_saved_call_by_call(entry, path):
    calls = []

    def score(x):
        calls.append(x)
        if len(calls) % 90 == 0:
            raise KeyboardInterrupt
        return x[0]

    model, result = sp.FunctionModel(score, 1, vectorized=False), None
    call = {"above": 0, "rng": 1} | ({"n_walks": 150} if entry is sp.probability else {})
    while result is None and len(calls) < 2000:
        with contextlib.suppress(KeyboardInterrupt):
            result = entry(model, **call, checkpoint=path, checkpoint_every=0)
    whole = entry(sp.FunctionModel(lambda x: x[0], 1, vectorized=False), **call)
    assert bits(result) == bits(whole)


def test_an_edit_that_the_checked_scores_miss_is_a_warning(path):
    def run(edge):
        model = sp.FunctionModel(lambda x: x[:, 0] > edge, 1)
        return sp.probability(model, at_least=1, n_walks=100, rng=0, checkpoint=path)

    assert bits(run(3)) == bits(run(3))
    with pytest.warns(sp.SplittingWarning, match="code or constants have changed"):
        assert run(2.9).warnings


def test_a_score_in_32_bits_can_resume(path, rng):
    inner, outer = rng.normal(size=(10, 32)).astype("f4"), rng.normal(size=32).astype("f4")
    model = sp.FunctionModel(lambda x: np.tanh(x.astype("f4") @ inner / 5) @ outer, 10)
    first, again = (sp.probability(model, above=3, checkpoint=path) for _ in range(2))
    assert bits(first) == bits(again)


@pytest.mark.parametrize("name", ["function", "replicas", "rtol", "widening", "importance"])
def test_a_budget_only_pauses_a_run_with_a_checkpoint(name, path):
    whole = CALLS[name](rng=1)
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        paused = CALLS[name](rng=1, checkpoint=path, max_evaluations=whole.n_evaluations // 2)
    assert paused.status == "stopped"
    assert paused.n_evaluations <= whole.n_evaluations // 2
    assert bits(CALLS[name](rng=1, checkpoint=path)) == bits(whole)


def test_walks_go_on_from_a_checkpoint(path):
    first = sp.NonStrictWalks(function_model(), rng=1, checkpoint=path).run(at_least=20)
    again = sp.NonStrictWalks(function_model(), checkpoint=path)
    assert next(iter(again)).n_evaluations >= first.n_evaluations
    whole = sp.NonStrictWalks(function_model(), rng=1).run(at_least=25)
    np.testing.assert_array_equal(again.run(at_least=25).steps, whole.steps)


def refused(path, message, call):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        call()
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_walks": 999}, "n_walks is 1000, not 999"),
        ({"at_least": 26}, "goal"),
        ({"at_least": None, "above": 25}, "goal"),
        ({"estimator": "strict"}, "estimator"),
        ({"n_replicas": 2}, "n_replicas"),
        ({"rtol": 0.5}, "rtol"),
        ({"rng": 2}, "seed"),
        ({"model": function_model(n_steps=5)}, "n_steps"),
        ({"model": sp.FunctionModel(floored_sum, 3)}, "its model is"),
        ({"model": function_model(lambda x: floored_sum(x) + 1)}, "other scores"),
        ({"model": function_model(lambda x: np.minimum(floored_sum(x), 25))}, "other scores"),
    ],
)
def test_another_problem_is_refused(change, message, path):
    call = {"model": function_model(), "at_least": 25, "rng": 1, "checkpoint": path}
    sp.probability(**call)
    refused(path, message, lambda: sp.probability(**(call | change)))


@pytest.mark.parametrize(
    ("model", "other"),
    [
        (sp.SatModel([[1, 2], [2, 3]]), sp.SatModel([[1, 2], [2, -3]])),
        (sp.SatModel([[1, 2]], weights=[0.5, 0.5]), sp.SatModel([[1, 2]], weights=[0.5, 0.51])),
        (sp.DoubleWellModel(), sp.DoubleWellModel(beta=10.001)),
        (sp.DoubleWellModel(), sp.DoubleWellModel(sampling="perfect")),
        (
            queue_model(),
            queue_model(lambda x, rng: x + np.where(rng.random(x.shape) < 0.35, 1, -1)),
        ),
        (sp.DistributionModel(stats.poisson(3)), sp.DistributionModel(stats.poisson(3.001))),
    ],
)
def test_another_model_is_refused(model, other, path):
    sp.probability(model, at_least=1, checkpoint=path)
    refused(path, "different problem", lambda: sp.probability(other, at_least=1, checkpoint=path))


def test_damaged_foreign_and_newer_files_are_refused(path, rng, monkeypatch):
    def call():
        return CALLS["law"](rng=1, checkpoint=path)

    result = call()
    good = path.read_bytes()
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1
    for data in [
        b"",
        b"notes",
        bytes(flipped),
        *(good[:n] for n in rng.integers(len(good), size=20)),
    ]:
        path.write_bytes(data)
        refused(path, "truncated or damaged", call)
    np.savez(path, results=np.arange(3))
    refused(path, "not written by splitting", call)
    result.record.save(path)
    refused(path, "holds a record, not a checkpoint", call)
    with monkeypatch.context() as patch:
        patch.setitem(archive.FORMAT_VERSIONS, "checkpoint", 5)
        archive.write(path, "checkpoint", {})
    refused(path, "newer format version 5", call)


def test_a_failed_write_keeps_the_old_file(path, monkeypatch):
    record = CALLS["law"](rng=1).record
    record.save(path)

    def full_disk(_):
        raise ValueError("no space")

    monkeypatch.setattr(os, "fsync", full_disk)
    refused(path, "no space", lambda: CALLS["law"](rng=2).record.save(path))
    assert os.listdir(path.parent) == [path.name]


def test_what_cannot_be_saved_fails_at_once(path):
    class Wordy(Exponential):
        def draw(self, n, context):
            return sp.Draws(np.array([{}] * n), super().draw(n, context).scores)

    with pytest.raises(TypeError, match="no Python objects"):
        sp.probability(Wordy(), above=3, checkpoint=path)
    with pytest.raises(FileNotFoundError, match="no folder"):
        sp.probability(Exponential(), above=3, checkpoint=path / "run.npz")


def test_a_record_comes_back_whole(path):
    estimate = CALLS["lower tail"](rng=1, method="walks")
    estimate.record.save(path)
    loaded = sp.WalkRecord.load(path)
    np.testing.assert_equal(vars(loaded), vars(estimate.record))
    assert repr(sp.StrictEstimator(loaded).probability(below=-7)) == repr(estimate)
    with np.load(path, allow_pickle=False) as members:
        assert not any(members[name].dtype.hasobject for name in members)


# These two files must load in every release. Never write them again.


def test_a_record_of_format_1():
    record = sp.WalkRecord.load(DATA / "record-v1.npz")
    assert (record.n_walks, record.levels.tolist(), record.status) == (40, [0, 1, 2, 3], "complete")
    assert record.visits.tolist() == [14, 43, 100, 126]


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_a_checkpoint_of_format_1(path):
    shutil.copy(DATA / "checkpoint-v1.npz", path)
    call = {"at_least": 14, "n_walks": 40, "checkpoint": path}
    paused = sp.probability(function_model(), **call, max_evaluations=1)
    assert (paused.n_evaluations, paused.record.frontier) == (250, 9.0)
    record = sp.probability(function_model(), **call).record
    assert record.status == "complete"
    assert record.visits[: len(paused.record.visits)].tolist() == paused.record.visits.tolist()
