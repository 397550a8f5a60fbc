import dataclasses
import math
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import splitting as sp

matplotlib.use("Agg")
LAW = stats.poisson(3)
MODEL, EVENT = sp.DistributionModel(LAW), sp.theory.Event.from_distribution(LAW, at_least=9)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def comparison():
    return sp.compare(MODEL, at_least=9, n_walks=100, n_runs=100, rng=0)


def line_called(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_walks_and_survival_plots(rng):
    estimate = sp.probability(MODEL, at_least=9, n_walks=5000, rng=rng)
    left, right = sp.plot.walks(estimate, n=2)
    for walk in range(2):
        values = left.lines[walk].get_ydata()
        assert len(values) == estimate.record.steps[walk, 0] + 1
        assert (np.diff(values) >= 0).all()
        np.testing.assert_allclose(
            right.lines[walk].get_xdata()[1:-1], -LAW.logsf(values[:-1]), atol=0.2
        )
    ax = sp.plot.survival(estimate)
    assert line_called(ax, "threshold, X >= 9").get_xdata()[0] == 9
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


@pytest.mark.parametrize(
    ("law", "threshold"),
    [(LAW, {"at_least": 12}), (stats.Normal(), {"above": 2.5}), (stats.Normal(), {"below": -2e-5})],
)
def test_each_walk_is_seen_to_pass_the_threshold(law, threshold, rng):
    estimate = sp.probability(sp.DistributionModel(law), **threshold, n_walks=100, rng=rng)
    [(kind, value)], (left, _) = threshold.items(), sp.plot.walks(estimate, n=8)
    assert line_called(left, "threshold").get_ydata()[0] == value
    for line in left.lines[:8]:
        is_in = line.get_ydata() < value if kind == "below" else line.get_ydata() >= value
        assert is_in.tolist() == [False] * (len(is_in) - 1) + [True]
    left, _ = sp.plot.walks(estimate.record)
    assert line_called(left, "every walk reached").get_ydata()[0] == estimate.record.frontier


def test_walks_that_reach_a_target_end_on_its_line(rng):
    ends = {"lower": 0, "upper": np.inf, "target": lambda u: u >= 1}
    model = sp.DiffusionModel(lambda u: -u, 0.5, 0.1, np.ravel, dt=0.1, **ends)
    left, _ = sp.plot.walks(sp.probability(model, method="walks", n_walks=400, rng=rng))
    target, walks = line_called(left, "target").get_ydata()[0], left.lines[:3]
    assert {line.get_ydata()[-1] for line in walks} == {target}
    assert np.concatenate([line.get_ydata()[:-1] for line in walks]).max() < target < np.inf


@pytest.mark.parametrize("methods", [["non-strict"], ["non-strict", "uncorrected"]])
def test_box_plots_count_the_zeros(methods, rng):
    call = {"at_least": 9, "n_walks": 50, "n_particles": 60, "n_runs": 100, "rng": rng}
    result = sp.compare(MODEL, methods=["monte-carlo", *methods], **call)
    ax, crude = sp.plot.box_plots(result), result.estimates["monte-carlo"]
    is_logarithmic = len(methods) == 2
    assert ax.get_ylabel() == ("log10 of the estimate" if is_logarithmic else "estimate")
    assert ax.get_xticklabels()[0].get_text() == f"monte-carlo ({np.sum(crude == 0)} at 0)"
    mean = line_called(ax, "mean").get_ydata()[0]
    assert (10**mean if is_logarithmic else mean) == pytest.approx(crude.mean())
    median, zero = ax.lines[4].get_ydata()[0], 0
    if is_logarithmic:
        assert ax.get_yticklabels()[0].get_text() == "zero"
        zero = ax.get_yticks()[0]
    assert median == zero < line_called(ax, "truth").get_ydata()[0]


def test_box_plots_of_nothing_but_zeros():
    result = sp.compare(MODEL, at_least=30, n_runs=3, methods="monte-carlo", rng=0)
    assert line_called(sp.plot.box_plots(result), "mean").get_ydata() == [0]


@pytest.fixture(scope="module")
def growing():
    methods = ["pure-poisson", "adaptive-splitting"]
    return [
        sp.compare(MODEL, at_least=count, n_walks=n, n_runs=10, methods=methods, rng=0)
        for count, n in [(7, 100), (6, 50), (8, 200)]
    ]


@pytest.mark.parametrize("against", ["n_walks", "probability", "evaluations"])
def test_scaling_draws_the_errors_and_the_theory(against, growing):
    sizes, p = np.array([100, 50, 200]), LAW.sf([6, 5, 7])
    ax = sp.plot.scaling(iter(growing), against)
    assert [each.get_label() for each in ax.containers] == ["pure-poisson", "adaptive-splitting"]
    for container in reversed(ax.containers):
        name = container.get_label()
        costs = np.array([each.evaluations[name].mean() for each in growing])
        x = {"n_walks": sizes, "probability": p, "evaluations": costs}[against]
        squares = (np.array([each.estimates[name] for each in growing]) / p[:, None] - 1) ** 2
        order, (points, _, [bars]) = np.argsort(x), container
        np.testing.assert_allclose(points.get_xydata().T, [x[order], squares.mean(axis=1)[order]])
        lengths = np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1)
        np.testing.assert_allclose(lengths, 2 * stats.sem(squares, axis=1)[order])
    [theory] = [line for line in ax.lines if line.get_label().endswith(", theory")]
    np.testing.assert_allclose(theory.get_data(), [x[order], (p ** (-1 / sizes) - 1)[order]])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_scaling_without_a_truth_and_with_one_that_underflows(growing):
    unknown = [dataclasses.replace(each, log_truth=math.nan) for each in growing]
    assert sp.plot.scaling(unknown).get_ylabel() == "variance / p²"
    with pytest.raises(ValueError, match="pass truth="):
        sp.plot.scaling(unknown, "probability")
    tiny = [
        dataclasses.replace(
            each,
            log_truth=each.log_truth - 900,
            log_estimates={name: logs - 900 for name, logs in each.log_estimates.items()},
        )
        for each in growing
    ]
    places = sp.plot.scaling(tiny, "probability").containers[0][0].get_xdata()
    assert list(places) == pytest.approx((LAW.logsf([7, 6, 5]) - 900) / math.log(10))


def test_figures_refuse_what_they_cannot_draw(growing):
    first = growing[0]
    for arguments, error, message in [
        ((first,), TypeError, "a list of one or more"),
        (([],), TypeError, "a list of one or more"),
        ((growing, "time"), ValueError, "against must be one of"),
        (([first, first],), ValueError, "all have the same n_walks"),
        (([dataclasses.replace(first, budget=500)],), ValueError, 'against="evaluations"'),
    ]:
        with pytest.raises(error, match=message):
            sp.plot.scaling(*arguments)
    with pytest.raises(TypeError, match="needs a Comparison"):
        sp.plot.box_plots(growing)
    crude = sp.compare(MODEL, at_least=9, n_runs=2, methods="monte-carlo", rng=0)
    with pytest.raises(ValueError, match="ran no walks"):
        sp.plot.step_counts(crude, EVENT, "strict")


def test_figures_have_titles_and_keep_the_caller_s(growing, rng):
    estimate = sp.probability(MODEL, at_least=9, n_walks=50, rng=rng)
    panels = [
        *sp.plot.walks(estimate),
        sp.plot.survival(estimate),
        sp.plot.step_counts(estimate, EVENT),
        sp.plot.scaling(growing),
        sp.plot.bernoulli_plus_uniform(),
        sp.plot.variance_against_delta(),
    ]
    assert all(ax.get_title() for ax in panels)
    assert sp.plot.box_plots(growing[0]).get_title() == growing[0].title
    _, given = pyplot.subplots(subplot_kw={"title": "mine"})
    assert sp.plot.box_plots(growing[0], ax=given).get_title() == "mine"
