"""Scores with known tail probabilities. The reliability problems are from otbenchmark."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


class Problem(NamedTuple):
    score: Any
    inputs: Any
    threshold: dict
    truth: float


def linear(x):
    return x.sum(axis=1) / math.sqrt(x.shape[1])


def total(x):
    return x.sum(axis=1)


def _lognormal(mean, deviation):
    spread = 1 + (deviation / mean) ** 2
    return stats.lognorm(math.sqrt(math.log(spread)), scale=mean / math.sqrt(spread))


def _rp22(x):
    return 2.5 - linear(x) + 0.1 * (x[:, 0] - x[:, 1]) ** 2


def _four_branch(x):
    gap = np.abs(x[:, 0] - x[:, 1])
    return np.minimum(3 + 0.1 * gap**2 - np.abs(linear(x)), 7 / math.sqrt(2) - gap)


def _rp110(x):
    x1, x2 = x.T
    return np.minimum(
        np.where(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1), np.where(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2)
    )


_RP8_INPUTS = [_lognormal(120, 12)] * 4 + [_lognormal(50, 10), _lognormal(40, 8)]
_MARGINS = {
    "RP8": (lambda x: x @ (1, 2, 2, 1, -5, -5), _RP8_INPUTS, 7.90e-4),
    "RP22": (_rp22, 2, 4.20731e-3),
    "RP54": (lambda x: total(x) - 8.951, [stats.expon()] * 20, 9.90603e-4),
    "RP107": (lambda x: 5 * math.sqrt(10) - total(x), 10, 2.86652e-7),
    "four-branch": (_four_branch, 2, 2.22280e-3),
    "RP110": (_rp110, 2, 3.19579e-5),
}

PROBLEMS = {}
for name, (margin, inputs, truth) in _MARGINS.items():
    PROBLEMS[name] = Problem(margin, inputs, {"below": 0}, truth)
    PROBLEMS[f"{name}, floored"] = Problem(
        lambda x, margin=margin: np.floor(margin(x)), inputs, {"below": 0}, truth
    )
PROBLEMS |= {
    "floor(s) >= 5": Problem(lambda x: np.floor(linear(x)), 10, {"at_least": 5}, stats.norm.sf(5)),
    "max(s, 2) > 4.7534": Problem(
        lambda x: np.maximum(linear(x), 2), 10, {"above": 4.7534}, stats.norm.sf(4.7534)
    ),
    "53 of 60 coins": Problem(
        total, [stats.bernoulli(0.5)] * 60, {"at_least": 53}, stats.binom(60, 0.5).sf(52)
    ),
    "10 Poisson(2) >= 50": Problem(
        total, [stats.poisson(2)] * 10, {"at_least": 50}, stats.poisson(20).sf(49)
    ),
    "linear, d=10": Problem(linear, 10, {"above": stats.norm.isf(1e-6)}, 1e-6),
    "linear, d=100": Problem(linear, 100, {"above": stats.norm.isf(1e-9)}, 1e-9),
}

# (problem, tail, tail probability, quantile)
QUANTILES = [
    ("linear, d=10", "upper", 1e-6, stats.norm.isf(1e-6)),
    ("RP54", "lower", 1e-6, stats.gamma(20).ppf(1e-6) - 8.951),
    ("floor(s) >= 5", "upper", 1e-5, 4),
    ("10 Poisson(2) >= 50", "upper", 1e-6, stats.poisson(20).isf(1e-6)),
    ("53 of 60 coins", "lower", 1e-6, stats.binom(60, 0.5).ppf(1e-6)),
]

# (b, beta, dt, P[X >= 1]): by quadrature of the Euler chain, but for b = 1, from 4e7 paths.
DOUBLE_WELLS = [
    (0.3, 10, 1, 0.059144),
    (1, 10, 1, 0.06814),
    (0.3, 10, 0.1, 0.025310),
    (0.3, 40, 0.1, 9.35364e-5),
    (0.3, 60, 0.2, 2.33235e-6),
    (0.3, 80, 0.1, 4.81816e-8),
]
