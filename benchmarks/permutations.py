"""Permutation tests whose p-values are known exactly."""

from functools import cache, partial

import numpy as np
from scipy import stats

import splitting as sp


def _tail_of_counts(counts, observed):
    return counts[observed:].sum() / counts.sum()


def mann_whitney(m, n, shift):
    """The ranks of 0, ..., n - 1 and of m values that begin `shift` further on."""
    ranks = stats.rankdata(np.append(np.arange(m) + shift + 0.5, np.arange(n)))
    # The Gaussian binomial coefficient, in whole numbers.
    counts = np.zeros(m * n + m + n + 1, object)
    counts[0] = 1
    for i in range(1, m + 1):
        counts[n + i :] = counts[n + i :] - counts[: -n - i]
        for first in range(i):
            counts[first::i] = np.cumsum(counts[first::i])
    truth = _tail_of_counts(counts, int(ranks[:m].sum()) - m * (m + 1) // 2)
    return (ranks[:m], ranks[m:]), "independent", truth


def two_valued(m, n, high_of_m, high_of_n, kind="independent"):
    """Decimals, whose sums tie only but for rounding."""
    x, y = (np.where(np.arange(k) < high, 0.7, 0.1) for k, high in [(m, high_of_m), (n, high_of_n)])
    truth = stats.hypergeom.sf(high_of_m - 1, m + n, high_of_m + high_of_n, m)
    if kind == "pairings":
        x, y = np.append(x, y), np.repeat([0.3, 0.2], [m, n])
    return (x, y), kind, truth


def sign_test(n, n_positive):
    signs = np.where(np.arange(n) < n_positive, 0.1, -0.1)
    return (signs,), "samples", stats.binom.sf(n_positive - 1, n, 0.5)


def wilcoxon(n, period):
    """Every so many ranks, one is negative."""
    ranks = np.arange(1, n + 1)
    signed, masses = np.where(ranks % period < 1, -ranks, ranks), np.zeros(ranks.sum() + 1)
    masses[0] = 1
    for rank in ranks:
        masses[rank:] = masses[rank:] + masses[:-rank]
        masses /= 2
    return (signed,), "samples", _tail_of_counts(masses, signed[signed > 0].sum())


CASES = {
    "Mann-Whitney, 5 + 5": partial(mann_whitney, 5, 5, 1),
    "Mann-Whitney, 30 + 30, common": partial(mann_whitney, 30, 30, 1),
    "Mann-Whitney, 30 + 30": partial(mann_whitney, 30, 30, 18),
    "Mann-Whitney, 10 + 490": partial(mann_whitney, 10, 490, 470),
    "Mann-Whitney, 100 + 100": partial(mann_whitney, 100, 100, 58),
    "two values, 20 + 20": partial(two_valued, 20, 20, 17, 3),
    "two values, 100 + 400": partial(two_valued, 100, 400, 50, 60),
    "two values, 2,500 + 2,500": partial(two_valued, 2500, 2500, 1452, 1048),
    "two values, 60 pairs": partial(two_valued, 30, 30, 27, 3, "pairings"),
    "two values, 1,000 pairs": partial(two_valued, 500, 500, 338, 162, "pairings"),
    "sign test, 10": partial(sign_test, 10, 7),
    "sign test, 100": partial(sign_test, 100, 62),
    "sign test, 120": partial(sign_test, 120, 116),
    "sign test, 5,000": partial(sign_test, 5000, 2905),
    "Wilcoxon, 30": partial(wilcoxon, 30, 8),
    "Wilcoxon, 200": partial(wilcoxon, 200, 10),
    "Wilcoxon, 1,000": partial(wilcoxon, 1000, 2.7),
}
OWN_STATISTICS = {
    "independent": lambda x, y, axis: x.mean(axis) - y.mean(axis),
    "samples": lambda x, axis: x.mean(axis),
    "pairings": lambda x, y, axis: (x * y).sum(axis),
}
OWN = ", own statistic"
CASES |= {
    name + OWN: CASES[name]
    for name in (
        "Mann-Whitney, 30 + 30",
        "two values, 20 + 20",
        "two values, 60 pairs",
        "Wilcoxon, 30",
    )
}


@cache
def case(name):
    return CASES[name]()


def run(name, **options):
    data, kind, _ = case(name)
    statistic = OWN_STATISTICS[kind] if name.endswith(OWN) else None
    return sp.permutation_test(
        data, statistic, permutation_type=kind, alternative="greater", **options
    )


def ratios_and_intervals(name, seeds):
    """Over the truth."""
    truth, runs = case(name)[2], [run(name, rng=seed) for seed in seeds]
    intervals = np.divide([each.confidence_interval() for each in runs], truth)
    return truth, np.divide([each.pvalue for each in runs], truth), intervals
