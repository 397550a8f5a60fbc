"""What the release stored opens here."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import pytest
from released_runs import RUNS

DATA = Path(__file__).parents[1] / "data" / "format-1"
OUTCOMES = json.loads((DATA / "outcomes.json").read_text())
"""For each file, the evaluations that it holds, and how the release's own run ended."""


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
    value = result.quantile if name == "quantile" else result.probability
    # The files were written with AVX-512. Other processors and libraries round otherwise, which can
    # break a tie with a stored score, and then the release itself ends another way.
    ends = outcome, *outcome.get("elsewhere", {}).values()
    expected = [pytest.approx([end["value"], *end["interval"]], rel=1e-6) for end in ends]
    assert [value, *result.confidence_interval()] in expected


def test_pickled_results_open():
    pytest.importorskip("numpy._core", reason="NumPy 1.26.0 opens no array that NumPy 2 pickled")
    with gzip.open(DATA / "results.pickle.gz") as file:
        results = pickle.load(file)
    assert len(results) == 9
    for result, shown in results.values():
        assert repr(result) == shown
