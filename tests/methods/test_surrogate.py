"""The surrogate's answers."""

import pickle
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize, special, stats
from statistics_harness import assert_calibrated, assert_covers, assert_mean

import splitting as sp
from benchmarks.engineering import ENGINEERING
from benchmarks.hard_problems import ALL
from benchmarks.problems import linear
from benchmarks.traps import TRAPS
from splitting._methods.surrogate import audit, process

SURE = 1 - 1e-5
PLANE = sp.FunctionModel(linear, 2)


def surrogate(model, method="surrogate", **options):
    return sp.probability(model, method=method, **options)


def holds(result, truth):
    low, high = result.confidence_interval(SURE)
    return low <= truth <= high


def codes(result):
    return [each.code for each in result.diagnostics]


def test_the_gradient_of_the_likelihood(rng):
    x = rng.normal(size=(20, 3))
    data, at = (x, np.exp(x[:, 0]) + x[:, 1]), np.array([1, 2, 1.5, 0.3, -4, 0.2, 0.5])
    numerical = optimize.approx_fprime(at, lambda p: process._deviance(p, *data)[0], 1e-6)
    np.testing.assert_allclose(process._deviance(at, *data)[1], numerical, atol=1e-3)


def test_each_run_is_predicted_as_if_it_were_left_out(rng):
    x, parameters = rng.normal(size=(30, 2)), process.first_parameters(2)
    y = np.sin(2 * x[:, 0]) + x[:, 1]
    without = process.Process(parameters, x[1:], y[1:]).predicted(x[:1])[0]
    assert process.Process(parameters, x, y).left_out[0][0] == pytest.approx(without[0], abs=2e-3)


def test_an_audit_corrects_a_fit_that_is_wrong(rng):
    """The emulator is too high by more than its deviation, so its own figure is the control."""
    means, deviation, n = np.linspace(-0.9, 1, 4000), 0.3, 300
    scores, chances = means - 0.4, special.ndtr(means / deviation)
    truth, own = np.mean(scores > 0), chances.mean()
    plan = audit.allocated(means / deviation, 1 / chances.sum(), 0.05**2)
    shares, zero, verdicts = plan.chances / plan.chances.sum(), np.zeros(1), []
    spreads = plan.one_error * own, plan.expected * own**2
    for _ in range(400):
        drawn = rng.choice(len(means), n, p=shares)
        points = None, means[drawn], np.full(n, deviation), 1 / (len(means) * shares[drawn]), None
        made = audit.Audit(zero, zero, np.array([own]), zero, 0, *spreads, *points)
        verdicts.append(np.ravel(made.verdict(scores[drawn])[:2]))
    assert own > 1.5 * truth
    assert_mean([p for p, _ in verdicts], truth, resolution=0.02)
    assert_covers([(p - 1.96 * v**0.5, p + 1.96 * v**0.5) for p, v in verdicts], truth)
    assert made.n_surprises(scores[drawn]) == 0
    assert replace(made, deviations=made.deviations / 10).n_surprises(scores[drawn]) > 0


def test_only_a_deep_and_unforeseen_run_marks_a_cliff():
    # A cliff; too shallow; predicted in the event; within its deviation; not done.
    runs = np.array([(9, -1, 1), (0.5, -9, 1), (9, 1, 1), (9, -1, 5), (np.nan, -1, 1)])
    assert [audit.n_unexplained(*run[:, None], 1) for run in runs] == [1, 0, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oscillator", "circuit", "four-branch"])
def test_an_answer_from_few_runs(name, rng):
    score, inputs, threshold, truth = (ENGINEERING | ALL)[name]
    estimate = surrogate(sp.FunctionModel(score, inputs), **threshold, rng=rng)
    assert holds(estimate, truth)
    assert estimate.n_evaluations < 250
    assert np.ptp(estimate.confidence_interval()) <= 0.2 * estimate.probability
    assert (estimate.method, codes(estimate)) == ("surrogate", ["surrogate-scope"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["RP53", "RP38"])
def test_it_is_calibrated(name, rng):
    score, inputs, threshold, truth = ALL[name]
    runs = [surrogate(sp.FunctionModel(score, inputs), **threshold, rng=rng) for _ in range(40)]
    assert_calibrated(runs, truth, resolution=0.03)
    assert np.median([run.n_evaluations for run in runs]) <= 150


def test_named_dependent_and_constant_inputs(rng):
    inputs = {"a": stats.lognorm(0.5), "scale": 2, "b": stats.lognorm(0.5), "idle": stats.uniform()}
    correlation = [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
    model = sp.FunctionModel(
        lambda x: x["scale"] * x["a"] * x["b"], inputs, correlation=correlation
    )
    estimate = pickle.loads(pickle.dumps(surrogate(model, at_most=0.05, rng=rng)))
    assert holds(estimate, stats.norm.cdf(np.log(0.025) / np.sqrt(0.8)))
    expected = {"a": 0.5, "scale": 0, "b": 0.5, "idle": 0}
    assert estimate.importance_factors == pytest.approx(expected, abs=0.03)
    runs, samples = estimate.details, estimate.samples
    np.testing.assert_array_equal(runs.scores, 2 * runs.inputs["a"] * runs.inputs["b"])
    assert len(samples) > 3
    assert (2 * samples["a"] * samples["b"] <= 0.05).all()


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_quantile(tail, sign, rng):
    model = sp.FunctionModel(lambda x: np.exp(linear(x)), 3)
    result = sp.quantile(model, 1e-5, tail=tail, method="surrogate", rng=rng)
    result = pickle.loads(pickle.dumps(result))
    assert holds(result, np.exp(sign * stats.norm.isf(1e-5)))
    tails = stats.norm.sf(sign * np.log([*result.confidence_interval(), result.quantile]))
    np.testing.assert_allclose(tails, 1e-5, rtol=0.25)
    assert len(result.details.scores) == result.n_evaluations < 150


@pytest.mark.filterwarnings("ignore:The surrogate could not reach")
@pytest.mark.parametrize(("kind", "edge"), [("above", 4), ("at_least", 3)])
def test_ties(kind, edge, rng):
    model = sp.FunctionModel(lambda x: np.floor(x[:, 0]), 1)
    estimate = surrogate(model, **{kind: 3}, rtol=0.2, rng=rng)
    assert holds(estimate, stats.norm.sf(edge))
    assert estimate.relative_error < 0.2


@pytest.mark.slow
def test_a_quantile_on_an_atom(rng):
    model = sp.FunctionModel(lambda x: np.floor(linear(x)), 2)
    result = sp.quantile(model, 2e-4, method="surrogate", rng=rng)
    assert (result.quantile, *result.confidence_interval()) == (3, 3, 3)


@pytest.mark.parametrize("threshold", [0, -30])
def test_an_event_that_is_not_rare(threshold, rng):
    assert holds(surrogate(PLANE, above=threshold, rng=rng), stats.norm.sf(threshold))


@pytest.mark.filterwarnings("ignore:Inputs at which the score failed")
@pytest.mark.parametrize(
    ("side", "kind"), [("event", "above"), ("event", "below"), ("safe", "above")]
)
def test_failures_count_on_their_side(side, kind, rng):
    sign, given = 1 if kind == "above" else -1, []

    def score(x):
        given.extend(x[:, 0])
        if (x[:, 0] > 3.2 if side == "event" else x[:, 0] < -2).any():
            raise ArithmeticError("diverged")
        return sign * x[:, 0]

    model = sp.FunctionModel(score, 2, on_failure=side)
    estimate = surrogate(model, **{kind: sign * 3}, rng=rng)
    assert holds(estimate, stats.norm.sf(3))
    assert len(given) == estimate.n_evaluations < 150
    assert estimate.n_failed == np.isnan(estimate.details.scores).sum() > 0
    assert side == "safe" or "many-failures" in codes(estimate)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_failures_that_make_an_event_of_their_own(rng):
    model = sp.FunctionModel(
        lambda x: np.where(x[:, 1] > 3, np.nan, x[:, 0]), 2, on_failure="event"
    )
    estimate = surrogate(model, above=3.5, rng=rng)
    assert holds(estimate, 1 - stats.norm.cdf(3) * stats.norm.cdf(3.5))
    assert "many-failures" in codes(estimate)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize("name", ["ripple", "switch in one input"])
def test_a_poor_fit_is_corrected_within_the_cap(name, rng):
    score, inputs, threshold, truth = TRAPS[name]
    estimate = surrogate(sp.FunctionModel(score, inputs), **threshold, rng=rng)
    assert holds(estimate, truth)
    assert estimate.n_evaluations <= 1000
    assert (estimate.relative_error > 0.051) == ("surrogate-cap" in codes(estimate))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize("seed", range(2))
def test_an_event_away_from_the_summit_that_the_walks_climb(seed):
    score, inputs, threshold, truth = TRAPS["false summit"]
    estimate = surrogate(sp.FunctionModel(score, inputs), **threshold, rng=seed)
    assert estimate.status == "complete"
    assert holds(estimate, truth)


@pytest.mark.parametrize("inputs", [3, [stats.norm(1, 1e-300)]])
def test_a_flat_score_is_given_up(inputs, rng):
    with pytest.warns(sp.SplittingWarning, match="sees no edge"):
        estimate = surrogate(sp.FunctionModel(lambda x: 0 * x[:, 0], inputs), above=1, rng=rng)
    assert (estimate.status, estimate.confidence_interval()) == ("stalled", (0, 1))
    assert estimate.n_evaluations < 150


def test_too_many_inputs_to_probe_is_a_warning(rng):
    with pytest.warns(sp.SplittingWarning, match="31 inputs are too many"):
        estimate = surrogate(sp.FunctionModel(linear, 31), above=3, rtol=0.3, rng=rng)
    assert holds(estimate, stats.norm.sf(3))


def test_the_figure(rng):
    matplotlib.use("Agg")
    estimate = surrogate(PLANE, above=3, rng=rng)
    history, accuracy = sp.plot.surrogate(estimate)
    drawn = np.concatenate([line.get_ydata() for line in history.lines[:-1]])
    assert sorted(drawn) == sorted(estimate.details.scores)
    assert np.mean(accuracy.get_xlim()) == pytest.approx(3)
    np.testing.assert_allclose(estimate.details.predicted, estimate.details.scores, atol=0.1)
    with pytest.raises(ValueError, match='method="surrogate"'):
        sp.plot.surrogate(sp.probability(PLANE, above=1, rng=rng))
    pyplot.close("all")


@pytest.mark.parametrize("budget", [200, 20_000])
def test_it_is_recommended_for_a_small_budget_alone(budget):
    model = sp.FunctionModel(lambda x: x.sum(axis=1), 4)
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        [warning] = sp.probability(model, above=10, max_evaluations=budget, rng=0).warnings
    assert ('method="surrogate"' in warning) == (budget == 200)


@pytest.fixture
def kernel_values(monkeypatch):
    """Count the surrogate's own work. A call costs about as much as 5,000 of its values."""
    counts, distances = [], process._distances
    monkeypatch.setattr(
        process, "_distances", lambda a, b: counts.append(5000 + len(a) * len(b)) or distances(a, b)
    )
    return counts


@pytest.mark.parametrize(
    ("score", "d", "event", "truth"),
    [
        (lambda x: (x**2).sum(axis=1), 2, {"below": stats.chi2(2).ppf(1e-5)}, 1e-5),
        (lambda x: ((x - 1) ** 2).sum(axis=1), 3, {"below": 1e-3}, stats.ncx2(3, 3).cdf(1e-3)),
        (lambda x: np.maximum(x.sum(axis=1) / 2 - 3, 0), 4, {"above": 1.5}, stats.norm.sf(4.5)),
    ],
)
def test_small_regions_and_clipped_losses_take_little_work(
    score, d, event, truth, kernel_values, rng
):
    result = sp.probability(sp.FunctionModel(score, d), method="surrogate", rng=rng, **event)
    low, high = result.confidence_interval(1 - 1e-5)
    assert low < truth < high
    assert sum(kernel_values) < 6e8


def test_known_runs_on_a_grid_save_runs(rng):
    model = sp.FunctionModel(lambda x: x[:, 0] - x[:, 1], 2)
    grid = np.mgrid[-4:4:12j, -4:4:12j].reshape(2, -1).T
    known = grid, grid[:, 0] - grid[:, 1]
    helped, alone = (
        sp.probability(model, above=6, method=sp.Surrogate(each), rng=rng) for each in (known, None)
    )
    assert helped.probability == pytest.approx(stats.norm.sf(6 / 2**0.5), rel=0.25)
    assert helped.n_evaluations < alone.n_evaluations
