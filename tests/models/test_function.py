import math
import traceback

import numpy as np
import pytest
from scipy import stats
from statistics_harness import (
    assert_calibrated,
    assert_covers,
    assert_frequencies,
    assert_mean,
    assert_uniform,
)

import splitting as sp
from benchmarks.machine import peak_bytes
from benchmarks.problems import PROBLEMS, QUANTILES, linear, total
from splitting import _kernels
from tools.calibrate import COSTLY, DECEPTIVE, calibrate, quantile_intervals

few_families_allowed = pytest.mark.filterwarnings("ignore:The result descends")


def first(x):
    return x[:, 0]


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != COSTLY])
@pytest.mark.slow
def test_a_quick_cut_of_the_calibration(name, rng):
    result = calibrate(name, rng.spawn(100))
    if name == DECEPTIVE:
        assert_covers(np.where(result.warned[:, None], (0, 2), result.intervals), 1, rate=0.9)
        return
    assert_mean(result.ratios, 1, resolution=0.13)
    assert_covers(result.intervals, 1, rate=0.93)
    assert result.width < 1.5
    assert result.warned.mean() < 0.15


@pytest.mark.parametrize("case", QUANTILES, ids=lambda case: case[0])
@pytest.mark.slow
def test_quantile_intervals_cover(case, rng):
    intervals = quantile_intervals(case, rng.spawn(40))
    assert_covers(intervals, case[-1], rate=0.93)
    assert np.isfinite(intervals).all()
    assert np.diff(intervals).mean() <= 1  # two neighbouring atoms


@pytest.mark.parametrize(
    ("threshold", "truth"),
    [
        ({"above": 17}, stats.binom(20, 0.5).sf(17)),
        ({"at_least": 17}, stats.binom(20, 0.5).sf(16)),
        ({"below": 3}, stats.binom(20, 0.5).cdf(2)),
        ({"at_most": 3}, stats.binom(20, 0.5).cdf(3)),
    ],
)
def test_the_four_thresholds_and_their_samples(threshold, truth, rng):
    model = sp.FunctionModel(total, [stats.binom(5, 0.5)] * 4)
    runs = [sp.probability(model, **threshold, rng=rng) for _ in range(30)]
    assert_calibrated(runs, truth, resolution=0.15)
    [(kind, value)], sums = threshold.items(), total(runs[0].samples)
    nearest = value + {"above": 1, "below": -1}.get(kind, 0)
    assert len(sums) >= 1000
    assert (sums.min() if value == 17 else sums.max()) == nearest


@few_families_allowed
@pytest.mark.parametrize("estimator", ["non-strict", "strict", "pure-poisson"])
def test_correlated_inputs_with_each_estimator(estimator, rng):
    model = sp.FunctionModel(
        lambda x: np.floor(np.log(x[:, 0]) + x[:, 1]),
        [stats.lognorm(1), stats.norm(0, 2)],
        correlation=[[1, 0.5], [0.5, 1]],
    )
    runs = [sp.probability(model, at_least=10, estimator=estimator, rng=rng) for _ in range(60)]
    assert_calibrated(runs, stats.norm.sf(10 / math.sqrt(7)), resolution=0.12)


def test_the_moves_keep_the_conditional_law_of_mixed_inputs(simd, rng):
    laws = [stats.bernoulli(0.2), stats.poisson(1), stats.randint(0, 3), stats.uniform()]
    model = sp.FunctionModel(lambda x: x[:, :3] @ (3, 1, 2), laws, n_steps=21)
    context = sp.Context(rng)
    states, scores = model.draw(100_000, context)
    donors = sp.Draws(states[scores >= 6], scores[scores >= 6])
    values = model.samples(model.draw_above(6, donors, context).states, rng)
    grid = np.indices((2, 15, 3)).reshape(3, -1)
    masses = np.prod([law.pmf(axis) for law, axis in zip(laws, grid, strict=False)], axis=0)
    masses *= (3, 1, 2) @ grid >= 6
    cells = np.ravel_multi_index(values[:, :3].T.astype(int), (2, 15, 3))
    assert_frequencies(np.bincount(cells, minlength=90), masses / masses.sum())
    assert_uniform(values[:, 3])


def test_the_proposal_against_numpy(simd, rng):
    states, normals = rng.normal(size=(77, 31)), np.empty(77 * 31)
    chains = simd.Chains(states, np.zeros(77))
    chains.crank_nicolson(0.6, 9)
    _kernels.load("baseline").fill_normals(normals, 9)
    expected = math.sqrt(1 - 0.6 * 0.6) * states + 0.6 * normals.reshape(77, 31)
    np.testing.assert_array_equal(chains.proposals, expected)


@pytest.mark.parametrize("shape", [(1, 1), (64, 3), (65, 8), (200, 21)])
def test_acceptance_against_numpy(simd, shape, rng):
    states, (before, proposed) = rng.normal(size=shape), rng.normal(size=(2, shape[0])).round(1)
    chains = simd.Chains(states.copy(), scores := before.copy())
    chains.crank_nicolson(0.6, 9)
    taken = proposed >= 0.2
    assert chains.accept(proposed, 0.2) == taken.sum()
    np.testing.assert_array_equal(chains.states, np.where(taken[:, None], chains.proposals, states))
    np.testing.assert_array_equal(scores, np.where(taken, proposed, before))


@pytest.mark.parametrize("n", [1, 2, 57, 400])
def test_the_tuning_of_the_steps_against_numpy(simd, n, rng):
    model, context = sp.FunctionModel(lambda x: linear(x).round(1), 3), sp.Context(rng)
    states, before = model.draw(n, context)
    after = model.draw_above(before.min(), sp.Draws(states, before), context).scores
    was, now = np.array([before, after]) > np.sort(before)[n // 2]
    spread = np.var([was, now])
    correlation = 1 - np.mean(was != now) / (2 * spread) if spread else 0
    steps = max(2, 3 * math.exp(min(1, n * spread / 50) * (correlation - 0.35)))
    assert context.tuning["n_steps"] == pytest.approx(steps)


def test_a_subclass_keeps_its_own_draws(rng):
    class Logged(sp.FunctionModel):
        def draw_above(self, level, donors, context):
            levels.append(level)
            return super().draw_above(level, donors, context)

    levels = []
    plain, own = (
        sp.probability(kind(first, 1), above=2, rng=1) for kind in (sp.FunctionModel, Logged)
    )
    assert levels
    assert own.probability == plain.probability


def overwriting(x):
    scores = np.floor(first(x))
    x[:] = np.nan
    return scores


class Reusing:
    buffer = np.empty(10_000)

    def __call__(self, x):
        return np.floor(first(x), out=self.buffer[: len(x)])


@pytest.mark.parametrize(
    ("score", "vectorized"),
    [
        *[
            (lambda x, dtype=dtype: np.floor(first(x)).astype(dtype), True)
            for dtype in (np.float16, np.float32, np.longdouble, np.int8, np.int64)
        ],
        (lambda x: np.floor(x[:, :1]), True),
        (lambda x: np.floor(first(x)).tolist(), True),
        (overwriting, True),
        (Reusing(), True),
        (lambda x: math.floor(x[0]), False),
        (lambda x: overwriting(x[None]), False),
    ],
)
def test_every_form_of_score_gives_the_same_result(score, vectorized):
    def run(*arguments, **options):
        model = sp.FunctionModel(*arguments, **options)
        return sp.probability(model, at_least=2, n_walks=200, rng=1)

    expected, result = run(lambda x: np.floor(first(x)), 2), run(score, 2, vectorized=vectorized)
    assert result.probability == expected.probability
    row_check = 0 if vectorized else 10  # one input at a time cannot be mixed with others
    assert result.n_evaluations == expected.n_evaluations - row_check
    np.testing.assert_array_equal(result.samples, expected.samples)


@pytest.mark.parametrize(
    ("score", "threshold", "truth"),
    [
        (lambda x: first(x) > 2, {"at_least": True}, stats.norm.sf(2)),
        (lambda x: (first(x) < 2).astype(np.uint8), {"below": 1}, stats.norm.sf(2)),
        (lambda x: np.where(first(x) > 1, first(x), -np.inf), {"above": 3}, stats.norm.sf(3)),
        (lambda x: np.where(first(x) > 3, np.inf, first(x)), {"above": 9}, stats.norm.sf(3)),
    ],
)
def test_booleans_and_infinities(score, threshold, truth, rng):
    runs = [sp.probability(sp.FunctionModel(score, 1), **threshold, rng=rng) for _ in range(30)]
    assert_calibrated(runs, truth, resolution=0.13)


def test_evaluations_are_counted_and_n_steps_fixes_them(rng):
    sizes = []
    model = sp.FunctionModel(lambda x: sizes.append(len(x)) or linear(x), 3, n_steps=7)
    assert sp.probability(model, above=2, method="walks", rng=rng).n_evaluations == sum(sizes)
    assert (len(sizes) - 1) % 7 == 0
    for method in ("auto", "widening", "importance"):
        sizes.clear()
        assert sp.probability(model, above=3, method=method, rng=rng).n_evaluations == sum(sizes)


@pytest.mark.parametrize(
    ("score", "above", "bound"),
    [
        (lambda x: np.minimum(first(x), 3), 4, stats.norm.sf(3)),
        (lambda x: -np.exp(-first(x)), 0, 1e-10),
        (lambda x: np.tanh(first(x)), 1, 1e-10),
        (lambda x: -total((x - 1) ** 2), 0, 1e-5),
        (lambda x: np.zeros(len(x)), 0, 0.01),
    ],
)
def test_an_impossible_event_stalls_with_a_bound(score, above, bound, rng):
    with pytest.warns(sp.SplittingWarning, match="may be impossible"):
        result = sp.probability(sp.FunctionModel(score, 2), above=above, rng=rng)
    assert (result.status, result.probability) == ("stalled", 0)
    assert result.confidence_interval()[1] < bound
    assert result.log_confidence_interval()[1] > -math.inf


@pytest.mark.filterwarnings("ignore:Input 1")
@few_families_allowed
@pytest.mark.parametrize(
    ("chance", "message"),
    [(1e-4, "descends from only"), (1e-6, "Input 1 >= 1 has a probability of only")],
)
def test_a_fault_met_late_or_never_is_a_warning(chance, message, rng):
    model = sp.FunctionModel(lambda x: x @ (1, 10), [stats.norm(), stats.bernoulli(chance)])
    truth = stats.norm.sf(6) + chance * stats.norm.cdf(4)
    with pytest.warns(sp.SplittingWarning, match=message):
        runs = [sp.probability(model, above=6, method="walks", rng=rng) for _ in range(30)]
    code = "few-families" if chance > 1e-5 else "rare-value"
    assert sum(code in [each.code for each in run.diagnostics] for run in runs) >= 15
    # About 1 run in 100 meets the fault only in its last draws, and then says nothing.
    assert sum(not run.warnings and run.confidence_interval()[1] < truth for run in runs) <= 4
    if chance < 1e-5:
        assert not sp.probability(model, above=2, rng=rng).warnings
        with pytest.warns(sp.SplittingWarning, match="may have missed"):
            [sp.quantile(model, 1e-7, method="walks", rng=rng) for _ in range(5)]


def test_a_certain_event(rng):
    assert sp.probability(sp.FunctionModel(first, stats.expon()), at_least=0).probability == 1


def test_a_heavy_plateau_is_crossed_in_bounded_memory(rng):
    edge, runs = stats.norm.isf(0.001), []
    model = sp.FunctionModel(lambda x: np.maximum(first(x), edge), 10)
    peak = peak_bytes(lambda: runs.append(sp.probability(model, above=4, method="walks", rng=rng)))
    low, high = runs[0].confidence_interval(0.99999)
    assert low < stats.norm.sf(4) < high
    assert runs[0].n_evaluations * 10 * 8 > 10 * peak


def test_a_nan_score_shows_its_input():
    def score(x):
        scores = np.where(first(x) == 9, np.nan, first(x))
        x[:] = -1
        return scores

    with pytest.raises(ValueError, match=r"NaN at the input \[9\.0\]"):
        sp.probability(sp.FunctionModel(score, stats.poisson(1)), above=20, rng=0)


@pytest.mark.parametrize(
    ("score", "vectorized", "message"),
    [
        (lambda x: x[0] + x[1], True, "vectorized=False"),
        (np.sum, True, "vectorized=False"),
        (lambda x: x, False, "one number"),
        (lambda x: None, True, "returned None"),
        (lambda x: None, False, "returned None"),
        (lambda x: first(x) + 0j, True, "complex"),
        (lambda x: np.full(len(x), 2**60 + 1), True, "no exact 64-bit float"),
        (lambda x: np.ma.log(first(x)), True, "NaN at the input"),
        (3, True, "must be a function"),
    ],
)
def test_bad_scores(score, vectorized, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.probability(sp.FunctionModel(score, 2, vectorized=vectorized), above=3, rng=0)


def test_the_users_exception_keeps_its_traceback():
    def my_score(x):
        return math.exp(x[0])

    with pytest.raises(TypeError) as caught:
        sp.probability(sp.FunctionModel(my_score, 2), above=3)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "my_score"
    assert "vectorized=False" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("score", "vectorized", "shown"),
    [
        (lambda x: x.fill(0) or {}["mesh"] if x[0] == 9 else x[0], False, r"the input \[9\.0\]"),
        (lambda x: None if x[0] == 9 else x[0], False, r"the input \[9\.0\]"),
        (lambda x: [None if v == 9 else v for v in first(x)], True, r"the input \[9\.0\]"),
        (lambda x: x.fill(0) or {}["mesh"] if 9 in x else first(x), True, r"to \[(9|1\d)\.0\]"),
    ],
)
def test_a_failure_in_the_score_shows_its_input(score, vectorized, shown):
    model = sp.FunctionModel(score, stats.poisson(1), vectorized=vectorized)
    with pytest.raises((KeyError, TypeError), match=shown):
        sp.probability(model, above=20, rng=0)
