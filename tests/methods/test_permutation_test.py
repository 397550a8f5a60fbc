"""`permutation_test`."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_covers, assert_mean

import splitting as sp
from benchmarks import permutations

few_families_allowed = pytest.mark.filterwarnings("ignore:The result descends")
TREATED, CONTROL = np.arange(30) + 18.5, np.arange(30)
STATISTICS = {
    "independent": lambda x, y, axis: x.mean(axis) - y.mean(axis),
    "samples": lambda x, y, axis: (x - y).mean(axis),
    "pairings": lambda x, y, axis: stats.pearsonr(x, y, axis=axis).statistic,
}
QUICK = {
    "Mann-Whitney, 30 + 30, common": 0.02,
    "Mann-Whitney, 30 + 30": 0.1,
    "Mann-Whitney, 10 + 490": 0.12,
    "two values, 20 + 20": 0.06,
    "two values, 60 pairs": 0.1,
    "sign test, 100": 0.06,
    "Wilcoxon, 30": 0.08,
    "two values, 20 + 20, own statistic": 0.1,
    "Wilcoxon, 30, own statistic": 0.1,
}


def assert_right(runs, truth, resolution=None):
    assert_mean([run.pvalue for run in runs], truth, resolution)
    assert_covers([run.confidence_interval() for run in runs], truth)


def test_the_exact_laws_are_scipys():
    data, _, truth = permutations.case("Mann-Whitney, 10 + 490")
    assert truth == pytest.approx(stats.mannwhitneyu(*data, True, "greater", method="exact")[1])
    data, _, truth = permutations.case("Wilcoxon, 30")
    assert truth == pytest.approx(stats.wilcoxon(*data, alternative="greater", method="exact")[1])
    assert permutations.case("two values, 20 + 20")[2] == pytest.approx(9.693e-6, rel=1e-4)


@pytest.mark.slow
@few_families_allowed
@pytest.mark.parametrize("name", QUICK)
def test_calibrated(name, rng):
    runs = [permutations.run(name, n_walks=1000, rng=rng) for _ in range(100)]
    assert_right(runs, permutations.case(name)[2], QUICK[name])


@pytest.mark.slow
@few_families_allowed
@pytest.mark.parametrize("name", ["Mann-Whitney, 100 + 100", "sign test, 120", "Wilcoxon, 200"])
def test_calibrated_near_1e_30(name, rng):
    runs = [permutations.run(name, rng=rng) for _ in range(60)]
    assert_right(runs, permutations.case(name)[2], 0.12)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
@pytest.mark.parametrize("kind", STATISTICS)
def test_small_samples_give_scipys_exact_answer(kind, alternative, own, rng):
    sizes = {"independent": (7, 5), "samples": (9, 9), "pairings": (4, 4)}[kind]
    for _ in range(5):
        # Tenths that tie. SciPy's allowance is relative, so it is asked about whole numbers.
        whole = [
            rng.permutation(np.arange(size) % 4) + rng.integers(3, size=size) for size in sizes
        ]
        if not all(np.ptp(sample) for sample in whole):
            continue
        options = {"permutation_type": kind, "alternative": alternative}
        statistic = (
            (lambda x, y, axis: (x * y).sum(axis)) if kind == "pairings" else STATISTICS[kind]
        )
        theirs = stats.permutation_test(whole, statistic, **options)
        data = whole if own else [sample / 10 for sample in whole]
        ours = sp.permutation_test(data, statistic if own else None, **options)
        assert ours.pvalue == pytest.approx(theirs.pvalue)
        assert ours.confidence_interval() == (ours.pvalue, ours.pvalue)
        expected = theirs.statistic if own else STATISTICS[kind](*data, axis=0)
        assert ours.statistic == pytest.approx(expected)


@few_families_allowed
@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("kind", STATISTICS)
def test_the_walks_agree_with_enumeration(kind, own, rng):
    n = {"independent": 8, "samples": 14, "pairings": 8}[kind]
    x = np.linspace(0, 1, n) ** 2 + 0.1 * np.sin(np.arange(n))
    y = {"independent": x + 0.5, "samples": x + 0.3 + 0.4 * np.cos(7 * x), "pairings": -x}[kind]
    y = y + 0.2 * np.cos(3 * np.arange(n))
    data = (x, y)
    if kind == "pairings":
        exact = stats.permutation_test(
            (x,), lambda x, axis: x @ y, permutation_type=kind, n_resamples=np.inf
        )
    else:
        exact = stats.permutation_test(
            data, STATISTICS[kind], permutation_type=kind, n_resamples=np.inf
        )
    cheap = (lambda x, y, axis: (x * y).sum(axis)) if kind == "pairings" else STATISTICS[kind]
    options = {"permutation_type": kind, "n_resamples": 99, "n_walks": 300, "rng": rng}
    runs = [sp.permutation_test(data, cheap if own else None, **options) for _ in range(60)]
    assert runs[0].estimates.item().method == "walks"
    assert_right(runs, exact.pvalue, 0.15)


def test_three_samples_and_a_statistic_that_is_not_vectorised(rng):
    data = [0, 1, 2, 5.0], [3, 4, 7.0], [6, 8, 9.0]

    def spread(*samples):
        return sum(sum(sample) ** 2 / len(sample) for sample in samples)

    truth = stats.permutation_test(data, spread, alternative="greater").pvalue
    options = {"alternative": "greater", "n_resamples": 99, "n_walks": 200, "rng": rng}
    assert_right([sp.permutation_test(data, spread, **options) for _ in range(20)], truth, 0.3)


def test_the_most_extreme_value_has_its_true_p_value():
    x, greater = np.arange(1000) / 10, {"alternative": "greater"}
    apart = sp.permutation_test((x + 200, x))
    assert apart.log10_pvalue == pytest.approx(math.log10(2) - math.log10(math.comb(2000, 1000)))
    signs = sp.permutation_test((x,), permutation_type="samples", **greater)
    assert signs.log10_pvalue == pytest.approx(-999 * math.log10(2))
    pairs = sp.permutation_test((x[:50], x[:50] ** 2), permutation_type="pairings", **greater)
    assert pairs.pvalue == pytest.approx(1 / math.factorial(50), rel=1e-9, abs=0)
    assert sp.permutation_test((x, x + 200), **greater).pvalue == 1
    assert sp.permutation_test((np.ones(40), np.ones(40))).pvalue == 1


@few_families_allowed
def test_walks_reach_the_extremes(rng):
    x, n_all = np.arange(12.0), math.comb(24, 12)
    options = {"alternative": "greater", "n_walks": 300, "rng": rng}
    own = [
        sp.permutation_test((x + 20, x), STATISTICS["independent"], **options) for _ in range(20)
    ]
    assert_right(own, 1 / n_all, 0.5)
    assert_right([sp.permutation_test((x + 10.5, x), **options) for _ in range(60)], 2 / n_all, 0.3)


@few_families_allowed
def test_data_built_to_fool_the_swaps(rng):
    """Outliers that must all be in one group, beside an offset that swallows digits."""
    x, y = np.append([1e6] * 6, np.zeros(24)), np.zeros(60)
    x[6:20], y[:6] = 0.1, 0.1
    truth = stats.hypergeom.pmf(6, 90, 6, 30) * stats.hypergeom.sf(13, 84, 20, 24)
    options = {"alternative": "greater", "n_walks": 500, "rng": rng}
    assert_right(
        [sp.permutation_test((x + 1e9, y + 1e9), **options) for _ in range(60)], truth, 0.25
    )


def test_a_common_p_value_costs_what_resampling_does(rng):
    result = sp.permutation_test((CONTROL + 2.5, CONTROL), STATISTICS["independent"], rng=rng)
    assert 9999 <= result.n_evaluations < 11_000


def test_other_axes_are_tests_of_their_own(rng):
    treated = np.column_stack([TREATED, CONTROL + 100, CONTROL])
    result = sp.permutation_test((treated, CONTROL[:, None]), alternative="greater", rng=rng)
    assert result.statistic == pytest.approx([18.5, 100, 0])
    assert result.pvalue[1] == pytest.approx(1 / math.comb(60, 30), rel=1e-9, abs=0)
    assert result.pvalue[0] < 1e-8 < 0.45 < result.pvalue[2]
    assert np.shape(result.confidence_interval()) == (2, 3)


@pytest.mark.parametrize("statistic", [None, STATISTICS["independent"]])
def test_budgets_and_checkpoints(statistic, tmp_path):
    call = {"data": (TREATED, CONTROL), "statistic": statistic, "n_walks": 1000, "rng": 1}
    saved = call | {"checkpoint": tmp_path / "run.npz"}
    for budget in (100, 5000):
        with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
            stopped = sp.permutation_test(**saved, max_evaluations=budget)
        assert stopped.status == "stopped"
        assert math.isnan(stopped.pvalue)
        assert stopped.n_evaluations <= budget
    assert sp.permutation_test(**saved).pvalue == sp.permutation_test(**call).pvalue
    with pytest.raises(ValueError, match="checkpoint"):
        sp.permutation_test(**saved | {"data": (TREATED + 1, CONTROL)})


@pytest.mark.parametrize("kind", STATISTICS)
@pytest.mark.parametrize("built_in", [True, False])
def test_an_enumeration_obeys_max_time(kind, built_in):
    data, statistic = (TREATED[:4], CONTROL[:4]), None if built_in else STATISTICS[kind]
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        result = sp.permutation_test(data, statistic, permutation_type=kind, max_time=1e-9)
    assert result.status == "stopped"
    assert math.isnan(result.pvalue)


@pytest.mark.parametrize(
    ("kind", "n", "arrangements"),
    [("independent", 10, math.comb(20, 10)), ("pairings", 9, math.factorial(9))],
)
def test_a_long_enumeration_misses_no_arrangement(kind, n, arrangements):
    result = sp.permutation_test(
        (TREATED[:n], CONTROL[:n]), permutation_type=kind, alternative="greater", n_resamples=np.inf
    )
    assert result.n_evaluations == arrangements
    assert result.pvalue == pytest.approx(1 / arrangements)


def test_rtol_workers_and_pickling(rng):
    data = rng.normal(size=(2, 300)) + np.array([[0.35], [0]])
    one, two = (sp.permutation_test(data, rtol=0.08, rng=5, workers=n) for n in (1, 2))
    low, high = one.confidence_interval()
    assert high - low <= 0.16 * one.pvalue
    assert repr(one) == repr(two) == repr(pickle.loads(pickle.dumps(one)))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (([1, np.nan], [1, 2]), {}, "sample 0 has NaN"),
        (([1, 2], []), {}, "sample 1 is empty"),
        (([1, np.inf], [1, 2]), {}, "infinite"),
        ([1, 2, 3], {}, "tuple of samples"),
        (([1, 2], [1, 2, 3]), {"permutation_type": "samples"}, "same length"),
        (([1, 2], [1, 1]), {"permutation_type": "pairings"}, "constant"),
        (([1], [2], [3]), {}, "takes 2 samples"),
        (([1], [2]), {"alternative": "both"}, "alternative"),
        (([1], [2]), {"statistic": lambda x, y: np.nan}, "NaN"),
        (([1], [2]), {"statistic": lambda x, y: [1, 2]}, "one real number"),
        ((TREATED, CONTROL), {"n_resamples": np.inf}, "leave n_resamples out"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        sp.permutation_test(data, **options)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, bool])
def test_unsigned_data_changes_sign(dtype):
    data, call = np.arange(1, 11).astype(dtype), {"permutation_type": "samples"}
    assert sp.permutation_test((data,), np.mean, **call).pvalue == pytest.approx(2 / 1024)


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 5e6), ("f2", 600), ("f8", 2.0**51)])
def test_whole_numbers_are_not_merged_and_coarse_decimals_warn(dtype, offset, rng):
    x, y = rng.integers(4, size=(2, 100)) + np.array([[1], [0]])
    plain = sp.permutation_test((x, y), rng=0).pvalue
    shifted = [(sample + offset).astype(dtype) for sample in (x, y)]
    assert sp.permutation_test(shifted, rng=0).pvalue == plain
    with pytest.warns(sp.SplittingWarning, match="rounding error is not small"):
        sp.permutation_test([sample / 8 for sample in shifted], rng=0)


def test_a_constant_gene_costs_the_others_nothing(rng):
    genes, trait = rng.integers(3, size=(4, 60)), rng.normal(size=60)
    genes[2] = 0
    with pytest.warns(sp.SplittingWarning, match=r"test at \[2\].*constant"):
        result = sp.permutation_test((genes, trait), permutation_type="pairings", axis=-1, rng=0)
    assert np.isnan([result.pvalue, result.statistic]).tolist() == [[False, False, True, False]] * 2
    assert "constant" in repr(result)


def test_a_budget_keeps_the_exact_tests_that_were_finished(rng):
    call = {"data": rng.normal(size=(2, 5, 4)), "n_resamples": np.inf}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        result = sp.permutation_test(**call, max_evaluations=1200)
    assert result.status.tolist() == ["complete"] * 2 + ["stopped"] * 2
    assert (result.pvalue[:2] == sp.permutation_test(**call).pvalue[:2]).all()


def test_paused_resampling_resumes_to_the_same_bits(tmp_path):
    call = {"data": (CONTROL + 1.5, CONTROL), "rng": 0}
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        sp.permutation_test(**call, checkpoint=tmp_path / "run.npz", max_evaluations=1000)
    resumed = sp.permutation_test(**call, checkpoint=tmp_path / "run.npz")
    assert resumed.pvalue == sp.permutation_test(**call).pvalue


def test_choices_in_any_case_and_no_axis():
    x, y = TREATED[:6], CONTROL[:6]
    call = {"alternative": "Greater", "permutation_type": "Independent", "axis": None}
    assert sp.permutation_test((x.reshape(2, 3), y), **call).pvalue == pytest.approx(1 / 924)
    with pytest.raises(ValueError, match="axis must be at most 0"):
        sp.permutation_test((x, y), axis=1)
