"""The surrogate wastes no run: counts, budgets, batches, checkpoints and known runs."""

import itertools
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import splitting as sp
from splitting._runtime import archive

STUDY = Path(__file__).parents[2] / "examples" / "outside_program" / "study.py"
NAMED = {"a": stats.norm(), "k": 2.0, "b": stats.uniform()}
TRUTH = stats.norm.sf(3 / np.sqrt(2))


class Counted:
    """A score that remembers its calls, and raises at one of them."""

    def __init__(self, fails_at=None):
        self.calls, self.fails_at = [], fails_at

    def __call__(self, x):
        self.calls.append(np.atleast_2d(x).copy())
        if len(self.calls) == self.fails_at:
            raise OSError("no licence")
        return x.sum(axis=-1)

    @property
    def rows(self):
        return [row.tobytes() for call in self.calls for row in call]


def ask(score, method="surrogate", vectorized=True, **options):
    model = sp.FunctionModel(score, 2, vectorized=vectorized)
    return sp.probability(model, **{"above": 3, "rng": 0} | options, method=method)


def holds(result, truth):
    low, high = result.confidence_interval(1 - 1e-5)
    return low <= truth <= high


def codes(result):
    return {each.code for each in result.diagnostics}


@pytest.fixture(scope="module")
def plain():
    return ask(Counted())


def test_every_call_is_counted_and_only_resuming_repeats_one(tmp_path, plain):
    estimate = ask(score := Counted(), checkpoint=tmp_path / "run.npz")
    assert len(score.rows) == len(set(score.rows)) == estimate.n_evaluations
    assert score.rows == [row.tobytes() for row in estimate.details.inputs]
    again = ask(idle := Counted(), checkpoint=tmp_path / "run.npz")
    assert (repr(again), repr(estimate)) == (repr(plain), repr(plain))
    assert len(idle.rows) == 1
    assert idle.rows[0] in score.rows


def test_batches_have_the_size_asked_for():
    ask(score := Counted(), sp.Surrogate(batch=7))
    sizes = [len(call) for call in score.calls]
    assert max(sizes) == 7
    assert sizes.count(7) >= len(sizes) - 2  # the probes, and an audit that drew a point twice


def test_an_executor_scores_a_batch_side_by_side():
    both, met, calls = threading.Barrier(2, timeout=60), [], itertools.count()

    def score(x):
        if next(calls) < 2:
            met.append(both.wait())
        return x.sum(axis=1)

    with ThreadPoolExecutor(2) as pool:
        estimate = ask(score, executor=pool)
    assert sorted(met) == [0, 1]
    assert holds(estimate, TRUTH)


def test_workers_change_nothing_and_are_not_checked(tmp_path, plain):
    def score(x):
        with open(tmp_path / "log", "a") as log:
            log.write(f"{os.getpid()}\n")
        return x.sum()

    assert repr(ask(score, vectorized=False, workers=2)) == repr(plain)
    processes = (tmp_path / "log").read_text().split()
    assert len(processes) == plain.n_evaluations
    assert str(os.getpid()) not in processes


def test_a_budget_pauses_a_checkpoint_at_every_stage(tmp_path, plain):
    score, seen = Counted(), []
    for budget in (3, 15, plain.n_evaluations - 5):
        with pytest.warns(sp.SplittingWarning):
            seen.append(ask(score, checkpoint=tmp_path / "run.npz", max_evaluations=budget))
        assert (seen[-1].status, seen[-1].n_evaluations) == ("stopped", budget)
        assert len(seen[-1].details.scores) == len(set(score.rows)) == budget
        assert len(score.rows) == budget + len(seen) - 1
    nothing, unaudited, partly = seen
    assert np.isnan(nothing.probability)
    assert "surrogate-unaudited" in codes(unaudited)
    assert unaudited.confidence_interval() == (0, 1)
    assert unaudited.probability == pytest.approx(TRUTH, rel=0.6)
    assert holds(partly, TRUTH)
    assert partly.confidence_interval()[0] > TRUTH / 2
    assert repr(ask(score, checkpoint=tmp_path / "run.npz")) == repr(plain)
    assert len(set(score.rows)) == len(score.rows) - len(seen) == plain.n_evaluations


@pytest.mark.parametrize(
    ("budget", "code"), [(1, "cap"), (12, "unaudited"), (25, "unprobed"), (40, "cap")]
)
def test_a_budget_gives_what_is_known(budget, code, rng):
    with pytest.warns(sp.SplittingWarning):
        estimate = ask(score := Counted(), max_evaluations=budget, rng=rng)
    assert len(score.rows) == estimate.n_evaluations <= budget
    assert f"surrogate-{code}" in codes(estimate)
    assert holds(estimate, TRUTH)


def test_time_that_is_up_starts_no_run():
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        assert ask(score := Counted(), max_time=1e-9).status == "stopped"
    assert not score.calls


def test_an_error_loses_no_finished_run(tmp_path, plain):
    score, options = Counted(fails_at=15), {"vectorized": False, "checkpoint": tmp_path / "run.npz"}
    with ThreadPoolExecutor(2) as pool, pytest.raises(OSError, match="no licence") as caught:
        ask(score, executor=pool, **options)
    assert len(caught.value.known.scores) == len(score.rows) - 1
    resumed = ask(score, **options)
    assert resumed.probability == plain.probability
    # The run that failed is counted, and the one that is repeated on resuming is not.
    assert resumed.n_evaluations == len(score.rows) - 1 == plain.n_evaluations + 1


def test_a_nan_keeps_the_rest_of_its_batch():
    with pytest.raises(ValueError, match="NaN at the input .0.0, 0.0") as caught:
        ask(lambda x: np.where(x[:, 0] == 0, np.nan, x[:, 0]))
    assert len(caught.value.known.scores) == 9


def test_a_checkpoint_knows_its_call_and_its_code(tmp_path, plain):
    path = tmp_path / "run.npz"
    ask(lambda x: x[:, 0] + x[:, 1], checkpoint=path)
    with pytest.raises(ValueError, match="different problem.*known=<"):
        ask(Counted(), sp.Surrogate(plain.details), checkpoint=path)
    with pytest.warns(sp.SplittingWarning, match="at most one run was repeated"):
        ask(lambda x: x[:, 1] + x[:, 0], checkpoint=path)


@pytest.mark.parametrize("question", [{}, {"max_evaluations": 12}])
def test_a_checkpoint_repeats_one_run_and_refuses_another_score(question, tmp_path):
    def score(x):
        sizes.append(len(x))
        return factor["it"] * x.sum(axis=1)

    sizes, factor, options = [], {"it": 1.0}, {"checkpoint": tmp_path / "run.npz"} | question
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sp.SplittingWarning)
        before = ask(score, **options)
        sizes.clear()
        assert repr(ask(score, **options)) == repr(before)
    assert sizes == [1]
    factor["it"] = 1.01
    with pytest.raises(ValueError, match="other scores"):
        ask(score, **options)


def test_a_noisy_score_resumes_with_a_warning(tmp_path, rng):
    def score(x):
        return x.sum(axis=1) + 1e-3 * rng.standard_normal(len(x))

    ask(score, checkpoint=tmp_path / "run.npz")
    with pytest.warns(sp.SplittingWarning, match="two different scores"):
        ask(score, checkpoint=tmp_path / "run.npz")


def test_progress(capsys, plain):
    ask(Counted(), progress=True)
    shown = capsys.readouterr().err
    assert f"{plain.n_evaluations} evaluations" in shown
    assert "probability about 0.01" in shown


def test_known_runs_serve_another_threshold_and_other_laws(plain, rng):
    model = sp.FunctionModel(score := Counted(), [stats.norm(1, 0.5), stats.uniform(-3, 6)])
    known = plain.details.inputs, plain.details.scores
    estimate = sp.probability(model, above=5, method=sp.Surrogate(known), rng=rng)
    assert holds(estimate, integrate.quad(lambda b: stats.norm.sf(8 - 2 * b) / 6, -3, 3)[0])
    assert len(score.rows) == estimate.n_evaluations
    assert "start" not in estimate.details.stages
    np.testing.assert_array_equal(estimate.details.inputs, np.vstack([known[0], *score.calls]))


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_the_audit_sees_through_known_runs_that_are_wrong(plain, rng):
    stale = sp.Surrogate((plain.details.inputs, plain.details.scores - 0.3))
    estimate = ask(Counted(), stale, max_evaluations=150, rng=rng)
    assert holds(estimate, TRUTH) or "surrogate-surprised" in codes(estimate)


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_the_forms_of_known_runs():
    columns = {"b": [0.25, 0.5], "a": [1.0, 2.0]}
    frame, model = pd.DataFrame(columns, ["p", "q"]), sp.FunctionModel(lambda x: x["a"], NAMED)
    for known in [
        (columns, [1, 2]),
        (frame.assign(k=2), pd.Series({"q": 2, "p": 1})),
        (frame.to_records(index=False), [[1], [2]]),
        (frame.to_dict("records"), [1, 2]),
        ([[1, 2, 0.25], [2, 2, 0.5]], [1, 2]),
    ]:
        runs = sp.probability(model, above=3, method=sp.Surrogate(known), max_time=1e-9).details
        assert runs.inputs.tolist() == [(1, 2, 0.25), (2, 2, 0.5)]
        assert runs.scores.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("known", "words"),
    [
        (({"a": [1], "c": [1]}, [1]), "lack 'b', and also have 'c'"),
        (({"a": [1], "b": [1], "k": [3]}, [1]), "input 'k' is 3.0, but the model holds it at 2.0"),
        (({"a": [1], "b": [np.nan]}, [1]), "row 0 of known, input 'b' is nan"),
        (({"a": [1], "b": ["x"]}, [1]), "input 'b' must be an array of real numbers"),
        (({"a": [1], "b": [1, 2]}, [1]), "columns of one length"),
        (({"a": [1], "b": [1]}, [np.nan]), "the score is NaN"),
        ((np.ones((4, 2)), np.ones(4)), "takes 3 columns"),
        ((np.ones((4, 3)), np.ones(5)), "4 rows of inputs, but scores of shape"),
        ((np.ones(3), np.ones(3)), "must have shape"),
        (np.ones((4, 3)), "must be a pair"),
    ],
)
def test_wrong_known_runs_are_refused_by_name(known, words):
    with pytest.raises((ValueError, TypeError), match=words):
        sp.probability(sp.FunctionModel(pytest.fail, NAMED), above=3, method=sp.Surrogate(known))


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (sp.FunctionModel(pytest.fail, NAMED | {"n": stats.poisson(1)}), {}, "'n' is discrete"),
        (sp.FunctionModel(pytest.fail, 101), {}, "up to 100 random inputs"),
        (sp.FunctionModel(pytest.fail, 2), {"n_replicas": 2}, "no n_replicas"),
        (sp.DistributionModel(stats.norm()), {}, "needs a FunctionModel"),
    ],
)
def test_refusals_come_before_any_run_or_file(model, options, words, tmp_path):
    options = options | {"method": "surrogate", "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(ValueError, match=words):
        sp.probability(model, above=3, **options)
    with pytest.raises(ValueError, match=words):
        sp.quantile(model, 1e-3, **options)
    assert not list(tmp_path.iterdir())


# The example, but with a solver that hangs on the second call of its seventh batch of four.
HANGING = """
import itertools, runpy, subprocess, sys, time
run, calls = subprocess.run, itertools.count(1)
subprocess.run = lambda *a, **k: time.sleep(600) if next(calls) == 26 else run(*a, **k)
runpy.run_path(sys.argv[1])["main"]()
"""


def _n_saved(path):
    if not path.exists():
        return 0
    runs = archive.read(path, "checkpoint")["runs"].values()
    return sum(run["learner"]["table"]["done"].sum() for run in runs)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_an_outside_program_is_killed_resumed_and_asked_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def decks():
        return [out.with_name("beam.in").read_text() for out in Path("runs").glob("*/beam.out")]

    with subprocess.Popen([sys.executable, "-c", HANGING, STUDY], stderr=subprocess.DEVNULL) as run:
        try:
            deadline = time.monotonic() + 120
            while _n_saved(Path("study.npz")) < 27:
                assert run.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            run.send_signal(signal.SIGKILL)
    assert len(decks()) == 27
    first, second = runpy.run_path(str(STUDY))["main"]()
    assert len(decks()) - 1 == len(set(decks())) == first.n_evaluations + second.n_evaluations
    assert len(second.details.scores) == len(set(decks()))
    assert second.n_evaluations < first.n_evaluations
    median = first.details.scores[0]  # the sag is a product of powers of lognormals
    for estimate, limit in [(first, 35), (second, 40)]:
        assert holds(estimate, stats.norm.sf(np.log(limit / median) / np.hypot(0.2, 0.0781)))
