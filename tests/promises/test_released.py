"""What the releases stored opens here."""

import gzip
import json
import pickle
import shutil
import warnings
from pathlib import Path

import pytest
from released_runs import RUNS, RUNS_2, RUNS_3

DATA = Path(__file__).parents[1] / "data" / "format-1"
OUTCOMES = json.loads((DATA / "outcomes.json").read_text())
"""For each file, the evaluations that it holds, and how the release's own run ended."""
DATA_2 = DATA.with_name("format-2")
OUTCOMES_2 = json.loads((DATA_2 / "outcomes.json").read_text())
DATA_3 = DATA.with_name("format-3")
OUTCOMES_3 = json.loads((DATA_3 / "outcomes.json").read_text())


def value_of(result):
    fields = "probability", "mean_time", "expected_shortfall", "pvalue", "quantile"
    return next(getattr(result, field) for field in fields if hasattr(result, field))


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize("name", RUNS)
def test_a_part_finished_checkpoint_resumes(name, tmp_path):
    path, outcome = shutil.copy(DATA / f"{name}.npz", tmp_path), OUTCOMES[name]
    with pytest.warns(match="max_evaluations"):
        paused = RUNS[name](checkpoint=path, max_evaluations=1)
    assert paused.n_evaluations == outcome["saved_evaluations"]
    walks = {} if name == "crude" else {"method": "walks"}
    copy = shutil.copy(path, tmp_path / "copy.npz")
    assert RUNS[name](checkpoint=copy).status == "complete"
    result = RUNS[name](checkpoint=path, rng=1, **walks)
    assert result.status == "complete"
    value = value_of(result)
    # The files were written with AVX-512. Other processors and libraries round otherwise, which can
    # break a tie with a stored score, and then the release itself ends another way.
    ends = outcome, *outcome.get("elsewhere", {}).values()
    expected = [pytest.approx([end["value"], *end["interval"]], rel=1e-6) for end in ends]
    assert [value, *result.confidence_interval()] in expected


@pytest.mark.filterwarnings("ignore:The result descends", "ignore:A few huge weights")
@pytest.mark.parametrize("name", RUNS_2)
def test_a_checkpoint_of_format_2_resumes(name, tmp_path):
    """With no seed, so only the file can lead to the release's own result."""
    result = RUNS_2[name](checkpoint=shutil.copy(DATA_2 / f"{name}.npz", tmp_path))
    value, outcome = value_of(result), OUTCOMES_2[name]
    assert result.status == "complete"
    if name in ("chain-check", "mean-time"):  # the default now solves these
        assert outcome["interval"][0] < value < outcome["interval"][1]
        result = RUNS_2[name](checkpoint=tmp_path / f"{name}.npz", method="walks")
        value = value_of(result)
    expected = pytest.approx([outcome["value"], *outcome["interval"]], rel=1e-6)
    assert [value, *result.confidence_interval()] == expected


@pytest.mark.filterwarnings("ignore:The result descends", "ignore:This is the surrogate's own")
@pytest.mark.parametrize("name", RUNS_3)
def test_a_checkpoint_of_format_3_resumes(name, tmp_path):
    path, outcome = shutil.copy(DATA_3 / f"{name}.npz", tmp_path), OUTCOMES_3[name]
    with warnings.catch_warnings(action="ignore"):
        paused = RUNS_3[name](checkpoint=path, max_evaluations=1)
    assert paused.n_evaluations == outcome["saved_evaluations"]
    result = RUNS_3[name](checkpoint=path)
    assert result.status == "complete"
    # In "race" the walks had been picked and begun, although the release left them later on.
    method = "walks" if name == "race" else outcome["method"]
    if method and name != "groups":
        assert getattr(result, "estimate", result).method == method
    if name.startswith("surrogate") or outcome["method"] == "ensemble":
        # Their fits and pilots depend on how BLAS rounds, so the rest of the run may differ.
        low, high = result.confidence_interval(0.9999)
        assert max(low, outcome["interval"][0]) <= min(high, outcome["interval"][1])
    else:
        expected = pytest.approx([outcome["value"], *outcome["interval"]], rel=1e-6)
        assert [value_of(result), *result.confidence_interval()] == expected


def unpickled(folder):
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 opens no array that NumPy 2 pickled")
    with gzip.open(folder / "results.pickle.gz") as file:
        return pickle.load(file).values()


def test_pickled_results_open():
    results = unpickled(DATA)
    assert len(results) == 9
    for result, shown in results:
        assert repr(result) == shown


def test_pickled_results_keep_their_warnings_and_notes():
    results = unpickled(DATA_2)
    assert len(results) == 17
    for result, shown, warned, notes in results:
        assert (repr(result), result.warnings) == (shown, warned)
        assert getattr(getattr(result, "estimate", result), "notes", ()) == notes
        assert [d.message for d in result.diagnostics if d.severity == "warning"] == [*warned]


def test_pickled_results_keep_their_diagnostics():
    results = unpickled(DATA_3)
    assert len(results) == 18
    for result, shown, diagnostics in results:
        assert repr(result) == shown
        assert [(d.code, d.severity, d.message) for d in result.diagnostics] == diagnostics
