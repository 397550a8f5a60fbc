"""Ties with the threshold that rounding has broken."""

import re

import numpy as np
import pytest
from doc_pages import ROOT, run_page
from scipy import stats
from toy_models import Exponential

import splitting as sp


def items(size, shift=0, dtype=float):
    return sp.FunctionModel(
        lambda x: np.cumsum(x.astype(dtype) * size, axis=1)[:, -1] - shift,
        [stats.bernoulli(0.2)] * 20,
    )


def safe_threshold(result):
    [doubt] = [doubt for doubt in result.warnings if "only by rounding" in doubt]
    kind, value = re.search(r"use (\w+)=(\S+),", doubt).groups()
    return {kind: float(value)}


@pytest.mark.parametrize(
    ("model", "threshold", "n_items"),
    [
        (items(0.3), {"at_least": 3.6}, 12),
        (items(0.4), {"above": 6}, 16),
        (items(0.1), {"above": 0.3}, 4),
        (items(-0.3), {"at_most": -3.6}, 12),
        (items(-0.1), {"below": -0.3}, 4),
        (items(0.3, shift=3.6), {"at_least": 0}, 12),
        (items(0.1, dtype=np.float32), {"above": 0.7}, 8),
        (items(0.1 * 2**-70), {"above": 0.3 * 2**-70}, 4),
    ],
)
@pytest.mark.filterwarnings("ignore:The result descends")
def test_the_warning_gives_a_threshold_that_is_right(model, threshold, n_items, rng):
    with pytest.warns(sp.SplittingWarning, match="only by rounding"):
        doubted = sp.probability(model, **threshold, rng=rng)
    mended = sp.probability(model, **safe_threshold(doubted), n_walks=4000, rng=rng)
    low, high = mended.confidence_interval(0.99999)
    assert low < stats.binom(20, 0.2).sf(n_items - 1) < high


def test_every_way_to_a_probability_warns(rng):
    chain = sp.MarkovModel(
        lambda x, rng: x + rng.choice([-0.1, 0.1], x.shape), 0.1, lambda x: x[:, 0], lower=0.05
    )
    record = sp.NonStrictWalks(items(0.3), rng=rng).run(at_least=4)
    for call in [
        lambda: sp.probability(chain, at_least=0.8, rng=rng),
        lambda: sp.probability(Exponential([(0.1 + 0.2, 1)]), above=0.3, rng=rng),
        lambda: sp.probability(items(0.3), at_least=3.6, n_replicas=2, rng=rng),
        lambda: sp.probability(items(0.3), at_least=3.6, rtol=0.5, rng=rng),
        lambda: sp.monte_carlo(items(0.1), above=0.3, n_samples=2000, rng=rng),
        lambda: sp.PurePoissonEstimator(record).probability(at_least=3.6),
    ]:
        with pytest.warns(sp.SplittingWarning, match="only by rounding"):
            assert safe_threshold(call())


@pytest.mark.filterwarnings("ignore:The result descends")
def test_the_manuals_model_on_decimal_data(rng):
    page = {}
    run_page(ROOT / "docs" / "own-model.md", page)
    model = page["RankSum"](np.repeat([0.7, 0.1], 20), 20)
    with pytest.warns(sp.SplittingWarning, match="only by rounding"):
        doubted = sp.probability(model, at_least=12.2, rng=rng)
    low, high = sp.probability(model, **safe_threshold(doubted), rng=rng).confidence_interval(
        0.99999
    )
    assert low < stats.hypergeom(40, 20, 20).sf(16) < high


def first(transform):
    return sp.FunctionModel(lambda x: transform(x[:, 0]), 1)


@pytest.mark.parametrize(
    ("model", "threshold"),
    [
        (items(0.25), {"at_least": 3}),
        (items(0.25), {"above": 3}),
        (items(0.3), {"above": 3.6}),  # rounded to the side on which a tie belongs
        (items(0.1), {"at_least": 0.3}),
        (items(1, shift=-1e13), {"at_least": 1e13 + 9}),
        (first(lambda x: x + 1e12), {"above": 1e12 + 3}),
        (first(lambda x: x.astype(np.float32)), {"above": 3.1}),
        (first(lambda x: np.maximum(x, 0) ** 9), {"above": 0}),
        (first(lambda x: np.exp(20 * x)), {"below": 1e-30}),
        (first(lambda x: 1e-6 ** np.floor(np.abs(x) + 1)), {"at_most": 1e-20}),
    ],
)
def test_exact_ties_and_continuous_scores_stay_quiet(model, threshold, rng):
    for _ in range(5):
        assert not sp.probability(model, **threshold, rng=rng).warnings
