"""The SBML Test Suite's stochastic cases and some published networks give their known answers.

These files are not the project's. The tests look for them in the folder that SPLITTING_SBML names,
and skip without it. docs/contributing.md says what the folder holds.
"""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import splitting as sp

FOLDER = Path(os.environ.get("SPLITTING_SBML", Path(__file__).parents[3] / "shared" / "sbml"))
pytestmark = pytest.mark.slow
SKEWED = "00003"  # The suite's guide expects this case to fail its test of the variance.


def rows(path, delimiter):
    if not path.exists():
        return []
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


CASES = [
    pytest.param(row["case"], level, row["variables"].split(", "), id=f"{row['case']}-{level}")
    for row in rows(FOLDER / "dsmts" / "index.tsv", "\t")
    for level in row["levels"].split(", ")
]


def n_failures(model, case, names, rng, n=10_000):
    """Return at how many times one run fails the suite's criterion."""
    expected = rows(FOLDER / "dsmts" / f"{case}-results.csv", ",")
    paths, failures = sp.simulate(model, np.arange(51), n, rng), 0
    for name in names:
        values = paths[:, :, model.names.index(name)]
        mean, sd = (np.array([float(r[f"{name}-{k}"]) for r in expected]) for k in ("mean", "sd"))
        assert (values[:, sd == 0] == mean[sd == 0]).all()
        errors = (values - mean)[:, sd > 0] / sd[sd > 0]
        z, y = np.sqrt(n) * errors.mean(axis=0), np.sqrt(n / 2) * ((errors**2).mean(axis=0) - 1)
        failures += np.sum(abs(z) > 3) + np.sum(abs(y) > 5) * (case != SKEWED)
    return failures


@pytest.mark.parametrize(("case", "level", "names"), CASES)
def test_a_case_of_the_suite_passes_its_criterion(case, level, names, rng):
    """A right simulator fails now and then, and the suite's guide then asks for another run."""
    path = FOLDER / "dsmts" / f"{case}-sbml-{level}.xml"
    model = sp.JumpModel.from_sbml(path, target=f"{names[0]} < 0")
    assert any(n_failures(model, case, names, rng) <= 1 for _ in range(3))


@pytest.mark.parametrize(
    "row", rows(FOLDER / "models" / "index.tsv", "\t"), ids=lambda r: r["file"]
)
def test_a_published_network_gives_its_answer_or_its_refusal(row, rng):
    path = FOLDER / "models" / row["file"]
    if not row["target"]:
        with pytest.raises(ValueError, match="not counts of molecules|algebraic rule"):
            sp.JumpModel.from_sbml(path, target="1 > 0")
        return
    model = sp.JumpModel.from_sbml(path, target=row["target"], horizon=float(row["horizon"]))
    low, high = sp.probability(model, rng=rng).confidence_interval(0.9999)
    assert low / 1.03 < float(row["probability"]) < high * 1.03  # some are themselves estimates
