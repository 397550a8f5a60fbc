import dataclasses
import io
import math
import pickle
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from plain_sat import CNF, needs_public_files
from scipy import stats
from statistics_harness import SIGMAS, assert_covers, assert_mean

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


def rows_of(comparison):
    return pd.DataFrame(comparison.to_dict()).set_index("method")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_table_agrees_with_the_theory(comparison):
    table = rows_of(comparison)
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


def test_only_the_variant_with_a_nominal_factor_is_biased_by_ties(comparison):
    assert_mean(comparison.estimates["adaptive-splitting"], LAW.sf(8), resolution=0.1)
    assert_covers(np.exp(comparison.log_intervals["adaptive-splitting"]), LAW.sf(8))
    with pytest.raises(AssertionError):
        assert_mean(comparison.estimates["subset-simulation"], LAW.sf(8))


def test_the_error_counts_the_bias(comparison):
    table = rows_of(comparison)
    for name, row in table.iterrows():
        squares = (comparison.estimates[name] - LAW.sf(8)) ** 2
        assert (row.mse, row.mse_standard_error) == pytest.approx(
            (squares.mean(), stats.sem(squares)), rel=1e-6, abs=0
        )
        cost = comparison.evaluations[name].mean()
        assert row.relative_mse_times_evaluations == pytest.approx(row.mse / LAW.sf(8) ** 2 * cost)
    assert table.variance_times_evaluations.idxmin() in ("uncorrected", "subset-simulation")
    assert table.mse_times_evaluations.idxmin() in ("non-strict", "strict")


@pytest.mark.parametrize("column", ["mse_times_evaluations", "variance_times_evaluations"])
def test_a_standard_error_is_the_spread_over_many_comparisons(column, comparison, rng):
    """The costs here go with the errors, so that leaving out their covariance would show."""
    values, errors = [], []
    for _ in range(400):
        noise = rng.normal(size=300)
        made_up = dataclasses.replace(
            comparison,
            log_estimates={"strict": comparison.log_truth + 0.1 * noise},
            evaluations={"strict": 100 * noise**2},
        ).to_dict()
        values += made_up[f"relative_{column}"]
        errors += made_up[f"relative_{column}_standard_error"]
    assert_mean((values - np.mean(values)) ** 2, np.mean(np.square(errors)), resolution=0.5)


def test_estimators_of_one_kind_of_walk_share_its_run():
    def evaluations(*methods):
        sizes = []
        model = sp.FunctionModel(lambda x: sizes.append(len(x)) or np.floor(x[:, 0]), 1)
        sp.compare(model, at_least=2, n_walks=50, n_runs=2, methods=methods, rng=0)
        return sum(sizes)

    non_strict, strict = evaluations("non-strict"), evaluations("strict")
    assert evaluations("non-strict", "pure-poisson", "uncorrected") == non_strict > strict
    assert evaluations("strict", "uncorrected-strict") == strict
    assert evaluations("strict", "non-strict") == strict + non_strict


@pytest.mark.parametrize(
    "method",
    [
        *("non-strict", "strict", "subset-simulation", "adaptive-splitting"),
        *("monte-carlo", "widening", "importance"),
    ],
)
def test_evaluations_are_the_rows_that_the_score_was_given(method):
    sizes = []
    model = sp.FunctionModel(lambda x: sizes.append(len(x)) or x.sum(axis=1), 3)
    result = sp.compare(model, above=4, n_walks=100, n_runs=2, methods=method, rng=0)
    assert result.evaluations[method].sum() == sum(sizes)


def test_the_table_charges_the_walks_and_widening_in_the_same_unit(rng):
    model = sp.FunctionModel(lambda x: x.sum(axis=1) / 10**0.5, 10)
    methods, truth = ["non-strict", "widening"], stats.norm.sf(3.5)
    result = sp.compare(
        model, above=3.5, n_walks=200, n_runs=5, methods=methods, truth=truth, rng=rng
    )
    walks, widening = (row for _, row in rows_of(result).iterrows())
    assert (walks.evaluations > 2 * walks.cost, widening.evaluations) == (True, widening.cost)
    assert "draws" not in str(result)
    assert f" {walks.evaluations:,.0f} " in str(result)
    printed = float(str(result).splitlines()[2].split()[-3].replace(",", ""))
    assert printed == pytest.approx(walks.relative_mse * walks.evaluations, rel=0.01)


def test_monte_carlo_gets_the_evaluations_of_the_walks_unless_its_size_is_given(rng):
    call = {"at_least": 9, "n_walks": 100, "methods": ["monte-carlo", "non-strict"], "rng": rng}
    crude, walks = (row for _, row in rows_of(sp.compare(MODEL, **call)).iterrows())
    assert crude.evaluations == pytest.approx(walks.evaluations, rel=0.15)
    assert crude.relative_theoretical_variance == pytest.approx(LAW.cdf(8) / LAW.sf(8) / crude.cost)
    assert crude.mse_times_evaluations > walks.mse_times_evaluations
    given = sp.compare(MODEL, **call, n_runs=2, n_particles=70)
    assert given.sizes == {"monte-carlo": 70, "non-strict": 100}


def test_a_method_whose_runs_all_gave_0_claims_no_error():
    result = sp.compare(MODEL, at_least=30, n_walks=100, n_runs=40, methods="monte-carlo", rng=0)
    row = rows_of(result).loc["monte-carlo"]
    assert (row["mean"], row.zeros) == (0, 1)
    assert row[["variance", "bias_standard_error", "mse", "mse_times_evaluations"]].isna().all()
    assert "every run gave 0, so its error could not be measured" in str(result)
    assert "+-" not in str(result)


def test_a_comparison_says_why_its_runs_warned(comparison):
    [(reason, n)] = comparison.diagnostics["subset-simulation"].items()
    assert (reason.code, n, comparison.diagnostics["non-strict"]) == ("baseline-ties", 600, {})
    line = f"baseline-ties (subset-simulation 600): {reason.message}"
    assert line in " ".join(str(comparison).split())
    assert line in comparison._repr_html_()


def test_a_row_says_when_another_method_answered(monkeypatch):
    monkeypatch.setattr("splitting._methods.importance.method._MAX_TESTS", 0)
    model = sp.FunctionModel(lambda x: x[:, 0], 1)
    result = sp.compare(model, above=3, n_runs=2, methods="importance", rng=0)
    assert "handed-over (importance 2): Importance sampling gave up" in str(result)
    assert result.n_warned == {"importance": 0}


def test_a_budget_sizes_every_method(rng):
    result = sp.compare(MODEL, at_least=9, methods="all", budget=3000, n_runs=60, rng=rng)
    table = rows_of(result)
    assert table.evaluations.to_numpy() == pytest.approx(3000, rel=0.2)
    assert result.sizes["monte-carlo"] == 3000
    assert result.sizes["strict"] > 2 * result.sizes["non-strict"] == 2 * result.n_walks
    for name in ("non-strict", "strict"):
        row = table.loc[name]
        assert row.theoretical_variance == pytest.approx(EVENT.variance(name, result.sizes[name]))
        assert abs(row.bias) < SIGMAS * row.bias_standard_error
    assert "60 runs of about 3,000 evaluations" in result.title


def test_a_budget_that_is_out_of_reach_is_reported():
    model = sp.FunctionModel(lambda x: x[:, 0], 1)
    result = sp.compare(model, above=3, methods="importance", budget=100, n_runs=2, rng=0)
    times = result.evaluations["importance"].mean() / 100
    assert f"importance: a run took {times:.3g} times the budget; no size" in str(result)


@pytest.mark.parametrize("size", [{"n_walks": 50}, {"budget": 500}])
def test_a_row_does_not_depend_on_the_other_rows(size):
    call = {"at_least": 6, "n_runs": 3, "rng": 0, **size}
    together = sp.compare(MODEL, methods="all", **call)
    for name in ("strict", "adaptive-splitting"):
        alone = sp.compare(MODEL, methods=name, **call)
        np.testing.assert_array_equal(alone.estimates[name], together.estimates[name])


def test_exports(comparison, tmp_path):
    text = comparison.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == text
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text)), pd.DataFrame(comparison.to_dict())
    )
    assert [line.split()[0] for line in str(comparison).splitlines()[2:9]] == [*comparison.costs]
    assert pickle.loads(pickle.dumps(comparison)).to_csv() == text
    page = sp.compare(MODEL, below=1, n_walks=50, n_runs=2, rng=0)._repr_html_()
    assert "P[X &lt; 1]" in page
    assert page.count("<tr>") == 8


def test_workers_change_nothing_and_an_unknown_truth_is_left_blank():
    model = sp.FunctionModel(lambda x: x[:, 0], 1)
    one, two = (sp.compare(model, above=2, n_runs=5, rng=0, workers=w) for w in (1, 2))
    assert one.to_csv() == two.to_csv()
    assert np.isnan([one.to_dict()[column] for column in ("bias", "mse")]).all()
    assert re.search(r"var x evals\n.*No truth was given", str(one), re.S)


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
        ({"methods": []}, "methods is empty"),
        ({"methods": [3]}, "not a function must be one of"),
        ({"methods": ["importance"]}, "needs a FunctionModel. The methods that apply are non-"),
        ({"budget": 0}, "budget must be at least 2"),
        ({"budget": 2.5}, "budget must be a whole number"),
        ({"budget": 1000, "n_particles": 50}, "give only one"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sp.compare(MODEL, at_least=9, **options)


def test_the_compare_command(tmp_path, capsys):
    def run(*words):
        code = main(["compare", *map(str, words), "--runs", "20", "--seed", "0", "--workers", "1"])
        return code, "".join(capsys.readouterr())

    files = "--csv", tmp_path / "t.csv", "--plot", tmp_path / "t.png"
    assert "= 0.003803" in run("poisson", "mu=3", "--at-least", "9", *files)[1]
    assert len(pd.read_csv(tmp_path / "t.csv")) == 7
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(r"^non-strict +0\.0[56]", run("double-well")[1], re.M)
    clauses = "".join(f"{a} {b} {c} 0\n" for a, b, c in random_formula(10, 30, 0))
    (tmp_path / "f.cnf").write_text(f"p cnf 10 30\n{clauses}")
    assert re.search(r"= 0\.0156[23].*smoothed", run(tmp_path / "f.cnf", "--truth", 16)[1], re.S)
    for words, message in [("poisson 3", "threshold"), ("poisson", "mu"), ("fish", "not a SciPy")]:
        code, text = run(*words.split())
        assert code == 1
        assert message in text


def test_the_command_takes_a_budget_and_a_function(tmp_path, capsys):
    def run(*methods):
        words = "compare poisson 3 --at-least 6 --runs 4 --seed 0 --workers 1 --budget 500"
        code = main([*words.split(), "--methods", *methods])
        return code, "".join(capsys.readouterr())

    own, broken = tmp_path / "own.py", tmp_path / "broken.py"
    own.write_text("N = 500\ndef crude(model, rng):\n    return (rng.poisson(3, N) > 5).mean(), N")
    broken.write_text("def crude(:")
    code, text = run("all", f"{own}:crude")
    assert code == 0
    assert re.search(r"about 500 evaluations.*\nadaptive-splitting .*\ncrude +0\.", text, re.S)
    for method, message in [
        (f"{own}:N", "defines no function called 'N'"),
        (f"{broken}:crude", "is not valid Python"),
        (f"{tmp_path}/none.py:crude", "No such file"),
        ("ensemble", "does not apply"),
    ]:
        code, text = run(method)
        assert (code, message in text) == (1, True)
    with pytest.raises(SystemExit):
        run("best")
    assert "invalid choice: 'best'" in capsys.readouterr().err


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
