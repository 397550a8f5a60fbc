"""`permutation_test` against the model that a user would write in NumPy, as the manual does."""

import time
from pathlib import Path

import numpy as np
from scipy import stats

import splitting as sp

from . import permutations
from .permutations import OWN_STATISTICS
from .timing import QUICK, ratio_of_times

NAME = "Mann-Whitney, 30 + 30"


def _manuals_model():
    code = (Path(__file__).parents[1] / "docs" / "own-model.md").read_text("utf-8")
    exec(code.split("```python")[1].split("treated, control =")[0], page := {})
    return page["RankSum"]


def track_cost_over_a_numpy_model():
    """Return the ratio of the costs, where a cost is squared relative error times time."""
    (treated, control), _, truth = permutations.case(NAME)
    model = _manuals_model()(np.append(treated, control), len(treated))
    runs = (
        lambda seed: sp.probability(model, at_least=treated.sum(), rng=seed).probability,
        lambda seed: permutations.run(NAME, rng=seed).pvalue,
    )
    errors, seconds = np.zeros(2), np.zeros(2)
    for seed in range(3 if QUICK else 300):
        for i, run in enumerate(runs):
            began = time.process_time()
            errors[i] += (run(seed) / truth - 1) ** 2
            seconds[i] += time.process_time() - began
    return float(errors[1] * seconds[1] / (errors[0] * seconds[0]))


def track_time_of_a_common_p_value_over_scipy():
    data, statistic = (
        permutations.case("Mann-Whitney, 30 + 30, common")[0],
        OWN_STATISTICS["independent"],
    )
    return ratio_of_times(
        lambda: sp.permutation_test(data, statistic, rng=0),
        lambda: stats.permutation_test(data, statistic, rng=0),
    )


track_time_of_a_common_p_value_over_scipy.unit = "ratio"
track_cost_over_a_numpy_model.unit = "ratio"
track_cost_over_a_numpy_model.timeout = 300
