"""The rank-sum test, beside hamstest with its compiled adapter, and SciPy."""

import math
import time

import hamstest
import numpy as np
from hamstest.permutation_tests.mannwhitneyutest import MannWhitneyUTest
from scipy import stats

from benchmarks import permutations

from ..tables import rounded

NAMES = "Mann-Whitney, 30 + 30, common", "Mann-Whitney, 30 + 30", "Mann-Whitney, 100 + 100"


def _hamstest(name, seed):
    x, y = permutations.case(name)[0]
    test = MannWhitneyUTest(len(x), len(y), np.append(x, y).astype(np.int64))
    return math.exp(hamstest.Estimator(test, seed=seed).estimate(int(x.sum()))[0])


def _scipy(name, seed):
    data, statistic = permutations.case(name)[0], permutations.OWN_STATISTICS["independent"]
    return stats.permutation_test(data, statistic, alternative="greater", rng=seed).pvalue


METHODS = {
    "splitting": lambda name, seed: permutations.run(name, rng=seed).pvalue,
    "hamstest": _hamstest,
    "SciPy": _scipy,
}


def permutation_rows(n_seeds):
    for name in NAMES:
        truth, results = permutations.case(name)[2], np.empty((len(METHODS), 2, n_seeds))
        for seed in range(n_seeds):
            for i, run in enumerate(METHODS.values()):
                began = time.process_time()
                results[i, :, seed] = run(name, seed) / truth, time.process_time() - began
        ratios, seconds = results.swapaxes(0, 1)
        costs = np.mean((ratios - 1) ** 2, axis=1) * seconds.mean(axis=1)
        for i, label in enumerate(METHODS):
            yield (
                f"{name} | {truth:.2g} | {label} | {ratios[i].mean():.3g} | "
                f"{1000 * seconds[i].mean():.1f} | {rounded(costs[i] / costs[0])}"
            )
