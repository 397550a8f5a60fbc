import dataclasses
import io
import math
import re
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from plain_sat import CNF, needs_public_files
from scipy import stats

import splitting as sp
from splitting._cli import main
from splitting._models.sat.generate import random_formula
from splitting._study.report import Row

matplotlib.use("Agg")
LAW = stats.poisson(3)
MODEL, EVENT = sp.DistributionModel(LAW), sp.theory.Event.from_distribution(LAW, at_least=9)


@pytest.fixture(scope="module")
def comparison():
    return sp.compare(MODEL, at_least=9, n_walks=100, n_runs=600, rng=0)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_table_agrees_with_the_theory(comparison):
    table = pd.DataFrame(comparison.to_dict()).set_index("method")
    for name in ("non-strict", "strict", "pure-poisson"):
        row, values = table.loc[name], comparison.estimates[name]
        assert abs(row.bias) < 4.5 * row.bias_standard_error
        assert row.bias == pytest.approx(values.mean() - LAW.sf(8))
        assert row.bias_standard_error == pytest.approx(stats.sem(values))
        assert row.theoretical_variance == pytest.approx(EVENT.variance(name, 100))
        assert row.variance == pytest.approx(row.theoretical_variance, rel=0.4)
        assert row.variance_times_cost == pytest.approx(values.var(ddof=1) * row.cost)
        assert row.coverage > 0.9
        steps = EVENT.mean_steps("strict" if name == "strict" else "non-strict")
        assert row.cost == pytest.approx(100 * (1 + steps), rel=0.02)
    for name, strict in [("uncorrected", False), ("uncorrected-strict", True)]:
        error = table.loc[name, "mean"] - EVENT.uncorrected_mean(100, strict=strict)
        assert abs(error) < 4.5 * table.loc[name, "bias_standard_error"]
    assert table.loc["subset-simulation", "coverage"] < 0.5


def test_the_estimators_share_one_run():
    def evaluations(methods):
        sizes = []
        model = sp.FunctionModel(lambda x: sizes.append(len(x)) or np.floor(x[:, 0]), 1)
        sp.compare(model, at_least=2, n_walks=50, n_runs=2, methods=methods, rng=0)
        return sum(sizes)

    shared = evaluations(["non-strict", "strict", "pure-poisson", "uncorrected"])
    assert shared == evaluations(["non-strict"]) > evaluations(["strict"])


def test_exports(comparison, tmp_path):
    text = comparison.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == text
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text)), pd.DataFrame(comparison.to_dict())
    )
    assert len(str(comparison).splitlines()) == 9
    assert str(comparison).endswith("subset-simulation 600")
    page = sp.compare(MODEL, below=1, n_walks=50, n_runs=2, rng=0)._repr_html_()
    assert "P[X &lt; 1]" in page
    assert page.count("<tr>") == 7


def test_workers_change_nothing_and_an_unknown_truth_is_left_blank():
    model = sp.FunctionModel(lambda x: x[:, 0], 1)
    one, two = (sp.compare(model, above=2, n_runs=5, rng=0, workers=w) for w in (1, 2))
    assert one.to_csv() == two.to_csv()
    assert math.isnan(one.to_dict()["bias"][0])


@pytest.mark.slow
def test_probabilities_that_underflow():
    result = sp.compare(sp.DistributionModel(stats.expon()), above=800, n_runs=3, rng=0)
    assert result.to_dict()["log10_mean"][0] == pytest.approx(-800 / math.log(10), abs=2)
    assert sp.plot.box_plots(result).get_ylabel() == "log10 of the estimate"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["best"]}, "must be one of"),
        ({"methods": ["smoothed-splitting"]}, "needs a SatModel"),
        ({"n_runs": 1}, "at least 2"),
        ({"truth": 2258}, "not a count"),
        ({"p0": 1}, "between 0 and 1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sp.compare(MODEL, at_least=9, **options)


def test_walks_and_survival_plots(rng):
    estimate = sp.probability(MODEL, at_least=9, n_walks=5000, rng=rng)
    left, right = sp.plot.walks(estimate, n=2)
    for walk in range(2):
        values = left.lines[walk].get_ydata()
        assert len(values) == estimate.record.steps[walk, 0]
        assert (np.diff(values) >= 0).all()
        np.testing.assert_allclose(
            right.lines[walk].get_xdata()[1:-1], -LAW.logsf(values), atol=0.2
        )
    ax = sp.plot.survival(estimate)
    levels, heights = ax.lines[0].get_data()
    np.testing.assert_allclose(heights, np.log10(LAW.sf(levels)), atol=0.1)
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.column_stack([levels + 0.5, heights])[:-1]).all()


def test_plots_of_the_theory():
    _, given = pyplot.subplots()
    assert sp.plot.bernoulli_plus_uniform(0.25, ax=given) is given
    assert np.interp([0.5, 1, 1.5], *given.lines[1].get_data()).tolist() == [0.375, 0.75, 0.875]
    lines = {line.get_label(): line.get_data() for line in sp.plot.variance_against_delta(50).lines}
    deltas, strict = lines["strict"]
    np.testing.assert_allclose(strict, (1 - deltas) / (50 * deltas))
    np.testing.assert_allclose(lines["pure-poisson"][1], deltas ** (-1 / 50) - 1)
    assert (lines["non-strict"][1] < lines["pure-poisson"][1]).all()


def test_histograms_and_box_plots(comparison, rng):
    record = sp.NonStrictWalks(MODEL, 20_000, rng=rng).run(at_least=9)
    for kind in ("non-strict", "strict", "pure-poisson"):
        ax = sp.plot.step_counts(record, EVENT, kind)
        law = ax.lines[0].get_ydata()
        np.testing.assert_allclose([bar.get_height() for bar in ax.patches], law, atol=0.015)
    bars = sp.plot.step_counts(comparison, EVENT, "strict").patches
    mean = sum(bar.get_center()[0] * bar.get_height() * bar.get_width() for bar in bars)
    assert mean == pytest.approx(100 * EVENT.mean_steps("strict"), rel=0.01)
    ax = sp.plot.box_plots(comparison)
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    for logs in comparison.log_estimates.values():
        for value in np.percentile(logs, [0, 50, 100]) / math.log(10):
            assert np.isclose(drawn, value).any()
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(math.log10(LAW.sf(8)))


def test_reactive_paths_plot(rng):
    model = sp.DoubleWellModel(dt=0.1, keep_paths=True)
    lines = sp.plot.reactive_paths(model, sp.probability(model, at_least=1, rng=rng), n=3).lines
    assert [(line.get_xdata()[0], line.get_xdata()[-1] >= 1) for line in lines] == [
        (-0.9, True)
    ] * 3
    with pytest.raises(ValueError, match="keep_paths=True"):
        sp.plot.reactive_paths(model, sp.probability(sp.DoubleWellModel(), at_least=1, rng=rng))


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        sp.plot.variance_against_delta()


def test_the_compare_command(tmp_path, capsys):
    def run(*words):
        code = main(["compare", *map(str, words), "--runs", "20", "--seed", "0", "--workers", "1"])
        return code, "".join(capsys.readouterr())

    files = "--csv", tmp_path / "t.csv", "--plot", tmp_path / "t.png"
    assert "= 0.003803" in run("poisson", "mu=3", "--at-least", "9", *files)[1]
    assert len(pd.read_csv(tmp_path / "t.csv")) == 6
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(r"^non-strict +0\.0[56]", run("double-well")[1], re.M)
    clauses = "".join(f"{a} {b} {c} 0\n" for a, b, c in random_formula(10, 30, 0))
    (tmp_path / "f.cnf").write_text(f"p cnf 10 30\n{clauses}")
    assert re.search(r"= 0\.0156[23].*smoothed", run(tmp_path / "f.cnf", "--truth", 16)[1], re.S)
    for words, message in [("poisson 3", "threshold"), ("poisson", "mu"), ("fish", "not a SciPy")]:
        code, text = run(*words.split())
        assert code == 1
        assert message in text


def test_an_estimated_truth_widens_the_error_of_the_bias():
    exact = sp.compare(MODEL, at_least=5, n_walks=50, n_runs=200, methods="non-strict", rng=0)
    [own], [both] = (
        dataclasses.replace(exact, truth_error=error).to_dict()["relative_bias_standard_error"]
        for error in (0, 0.04)
    )
    assert both == pytest.approx(np.hypot(own, 0.04), rel=0.05)


def test_a_verdict_counts_both_errors_and_the_rounding():
    assert Row("", "4.2e-5", 4.24e-5, 0, 1).verdict() == "agrees"
    assert Row("", "4.20e-5", 4.24e-5, 0, 1, "a", "b").verdict() == "higher: b"
    assert Row("", "276", 272, 1, 1).verdict() == "agrees"
    assert Row("", "276", 272, 1, 0, "a", "b").verdict() == "lower: a"


@pytest.mark.parametrize("cnf", [None, pytest.param("uf75-01.cnf", marks=needs_public_files)])
@pytest.mark.slow
def test_the_quick_reproduction(cnf, tmp_path, capsys):
    flags = ["--cnf", str(CNF / cnf)] if cnf else []
    assert main(["reproduce", "--quick", "--progress", "--out", str(tmp_path), *flags]) == 0
    assert "%|" in capsys.readouterr().err
    text = (tmp_path / "report.md").read_text("utf-8")
    figures = re.findall(r"\((figure.*?png)\)", text)
    assert sorted(figures) == sorted(path.name for path in tmp_path.glob("*.png"))
    assert len(figures) == 6
    stated, actual, counting = text.split("\n## ")[1:]
    assert "lower: the paper's results are those of b = 1" in stated
    assert actual.count("| agrees |") == 10
    assert "P[X >= 1] = 0.05914:" in stated
    assert "P[X >= 1] = 0.06814:" in actual
    assert counting.count("| agrees |") >= 7 if cnf else "not the paper's uf75-01" in counting
