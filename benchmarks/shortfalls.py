"""Expected shortfalls that are known exactly."""

import numpy as np
from scipy import stats

import splitting as sp


def _normal(p, sign):
    return sign * stats.norm.pdf(stats.norm.isf(p)) / p


def _lognormal(p, sign):
    return np.exp(0.5) * stats.norm.sf(stats.norm.isf(p) - sign) / p


def of_a_discrete_law(law, p, sign):
    values = np.arange(1000)[::-sign]
    return values @ np.diff(np.minimum(np.cumsum(law.pmf(values)), p), prepend=0) / p


# name: the score, its inputs, and the answer for a tail probability and a side
LAWS = {
    "normal": (lambda x: x.sum(axis=1) / 2, 4, _normal),
    "lognormal": (lambda x: np.exp(x.sum(axis=1) / 2), 4, _lognormal),
    "Poisson sum": (
        lambda x: x.sum(axis=1),
        [stats.poisson(4)] * 5,
        lambda p, sign: of_a_discrete_law(stats.poisson(20), p, sign),
    ),
}
CASES = {
    f"{law}, {tail} {p:g}": (law, tail, p)
    for law in LAWS
    for tail in ("upper", "lower")
    for p in (1e-3, 1e-6)
}


def ratios_and_intervals(name, seeds):
    """Over the truth."""
    law, tail, p = CASES[name]
    score, inputs, exact = LAWS[law]
    model, truth = sp.FunctionModel(score, inputs), exact(p, 1 if tail == "upper" else -1)
    runs = [sp.expected_shortfall(model, p, tail=tail, rng=seed) for seed in seeds]
    ratios = np.divide([run.expected_shortfall for run in runs], truth)
    return truth, ratios, np.sort(np.divide([run.confidence_interval() for run in runs], truth))
