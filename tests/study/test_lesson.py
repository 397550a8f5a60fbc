"""The answers to the lesson's exercises, its table of gains, and the lab notebook."""

import math
import re
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from doc_pages import ROOT
from scipy import stats
from statistics_harness import SIGMAS, assert_mean

import splitting as sp

LAB = ROOT / "examples" / "lab.ipynb"
COUNT, NORMAL = sp.DistributionModel(stats.poisson(3)), sp.DistributionModel(stats.Normal())
WALKS = ["non-strict", "strict", "pure-poisson", "uncorrected", "uncorrected-strict"]


def with_errors(comparison, column):
    table = comparison.to_dict()
    return zip(table[column], table[f"{column}_standard_error"], strict=True)


def test_exercise_1_without_ties_the_rows_of_the_walks_are_equal(rng):
    result = sp.compare(NORMAL, above=3.8, methods=WALKS, n_walks=100, n_runs=3, rng=rng)
    for name in WALKS:
        np.testing.assert_allclose(result.estimates[name], result.estimates["strict"], rtol=1e-9)


def test_exercise_2_more_walks_do_not_mend_the_uncorrected_means():
    event = sp.theory.Event.from_distribution(stats.poisson(3), at_least=12)
    means = [event.uncorrected_mean(n, strict=s) for s in (False, True) for n in (100, 10**6)]
    assert np.divide(means, event.probability) == pytest.approx([6e-4, 5e-4, 33, 34], rel=0.02)


@pytest.mark.slow
def test_exercise_3_the_strict_estimate_is_often_0_and_still_unbiased(rng):
    model = sp.DistributionModel(stats.bernoulli(0.01))
    result = sp.compare(model, above=0, n_walks=100, n_runs=1000, methods="strict", rng=rng)
    assert_mean(result.estimates["strict"] == 0, 0.99**100, resolution=0.25)
    assert_mean(result.estimates["strict"], 0.01, resolution=0.2)


@pytest.mark.parametrize(("k", "ratio"), [(1, 1.8), (6, 1.16)])
def test_exercise_4_strict_walks_save_in_draws_what_they_lose_in_variance(k, ratio):
    event, n, a = sp.theory.Event.from_distribution(stats.geom(0.8), above=k), 10**6, 0.8 * k
    strict, non_strict = (
        event.relative_variance(kind, n) * n * (1 + event.mean_steps(kind))
        for kind in ("strict", "non-strict")
    )
    expected = a * (1 + a) / 0.2, a * (0.2 + a) / 0.2, ratio
    assert (strict, non_strict, strict / non_strict) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "least", "most"), [(0.5, 1.2, 2), (0.1, 0.8, 1.2), (0.01, 0, 0.4)])
def test_exercise_5_the_walks_overtake_monte_carlo_near_a_tenth(p, least, most, rng):
    methods, threshold = ["non-strict", "monte-carlo"], stats.norm.isf(p)
    result = sp.compare(NORMAL, above=threshold, methods=methods, budget=2000, rng=rng)
    for name in methods:
        assert_mean((result.estimates[name] / p - 1) ** 2, result.theoretical[name])
    assert least < result.theoretical["non-strict"] / result.theoretical["monte-carlo"] < most


def test_exercise_6_a_tilted_law_needs_a_twenty_fifth_of_the_evaluations(rng):
    def tilted(model, rng):
        counts = rng.poisson(12, 2000)
        ratios = math.exp(12 - 3) * (3 / 12) ** counts
        return np.mean(ratios * (counts >= 12)), 2000

    result = sp.compare(COUNT, at_least=12, methods=tilted, n_runs=1000, rng=rng)
    assert_mean(result.estimates["tilted"], stats.poisson.sf(11, 3), resolution=0.01)
    [(value, error)] = with_errors(result, "relative_mse_times_evaluations")
    assert abs(value - 5) < SIGMAS * error


def standardised_sum(x):
    return x.sum(axis=1) / math.sqrt(10)


GAINS = {
    "`poisson(3)` at least 12": (COUNT, {"at_least": 12}, 600),
    "`geom(0.8)` over 6": (sp.DistributionModel(stats.geom(0.8)), {"above": 6}, 600),
    r"$\lfloor s \rfloor \ge 4$": (
        sp.FunctionModel(lambda x: np.floor(standardised_sum(x)), 10),
        {"at_least": 4, "truth": stats.norm.sf(4)},
        300,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("event", GAINS)
def test_the_table_of_gains(event, rng):
    model, call, n_runs = GAINS[event]
    lines = (ROOT / "docs" / "lesson.md").read_text("utf-8").splitlines()
    [row] = [line.replace(",", "").split("|") for line in lines if line.startswith(f"| {event} |")]
    methods = ["non-strict", "adaptive-splitting"]
    result = sp.compare(model, **call, methods=methods, budget=int(row[3]), n_runs=n_runs, rng=rng)
    found = with_errors(result, "relative_mse_times_evaluations")
    for name, cell, (value, error) in zip(methods, row[5:7], found, strict=True):
        stated, stated_error = map(float, cell.split("±"))
        assert abs(value - stated) < SIGMAS * math.hypot(error, stated_error)
        assert_mean(result.estimates[name], math.exp(result.log_truth), resolution=0.08)


def test_the_lab_is_stored_without_outputs():
    notebook = nbformat.read(LAB, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert {(len(cell.outputs), cell.execution_count) for cell in code} == {(0, None)}


@pytest.mark.slow
def test_the_lab_runs_and_shows_which_methods_ties_break(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # or the figures would not be shown inline
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    done = tmp_path / "done.ipynb"
    # Another process runs it, because Jupyter leaves an event loop behind in its caller.
    program = (
        "import sys, nbclient, nbformat; "
        "nbformat.write(nbclient.execute(nbformat.read(sys.argv[1], 4)), sys.argv[2])"
    )
    subprocess.run([sys.executable, "-c", program, LAB, done], cwd=tmp_path, check=True)
    outputs = [each for cell in nbformat.read(done, 4).cells for each in cell.get("outputs", ())]
    assert not [each.text for each in outputs if "Warning" in each.get("text", "")]
    assert sum("image/png" in each.get("data", ()) for each in outputs) == 7
    tables = [each.data["text/plain"] for each in outputs if "text/html" in each.get("data", ())]
    uncorrected = {"uncorrected", "uncorrected-strict"}
    all_three = uncorrected | {"subset-simulation"}
    assert list(map(biased_rows, tables)) == [all_three, set(), uncorrected, set(), all_three]


def biased_rows(table):
    rows = re.findall(r"^(\S+) +\S+ +([-+][\d.]+)% \+- ([\d.]+)%", table, re.M)
    far_off = re.findall(r"^(\S+) +\S+ +\S+ times ", table, re.M)
    return {*far_off, *(name for name, bias, sd in rows if abs(float(bias)) > SIGMAS * float(sd))}
