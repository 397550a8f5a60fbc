"""Scores that mislead, are flat, or have awkward shapes, and some ordinary ones beside them.

The RP problems and four-branch are from the otbenchmark collection, and the metaball is
Breitung's. Each probability is by formula, quadrature or conditional sampling, to 3e-4 of itself.
"""

import numpy as np
from scipy import sparse, stats

from .problems import PROBLEMS, Problem, linear, total


def _fails(margin, inputs, truth):
    return Problem(margin, inputs, {"below": 0}, truth)


def _happens(event, inputs, truth):
    return Problem(event, inputs, {"at_least": 1}, truth)


def _above(score, threshold, inputs, truth):
    return Problem(score, inputs, {"above": threshold}, truth)


def _rp24(x):
    return 2.5 - 0.2357 * (x[:, 0] - x[:, 1]) + 0.00463 * (total(x) - 20) ** 4


def _rp38(x):
    x1, x2, x3, x4, x5, x6, x7 = x.T
    numerator = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    denominator = x4 * x5 * (x4 + x6 + 2 * x6 * x7)
    return 15.59e4 - x1 * (x2 / x3) ** 3 / 2 * numerator / denominator


def _rp53(x):
    return np.sin(2.5 * x[:, 0]) + 2 - (x[:, 0] ** 2 + 4) * (x[:, 1] - 1) / 20


def metaball(x):
    """Of the two halves of the inputs, each summed to one standard normal."""
    u, v = map(linear, np.hsplit(x, 2))
    balls = [(30, -2, 1.5, 0), (20, 2.5, 2, 0.5)]
    return -5 + sum(
        height / (1 + (((u - at_u) / width) ** 2 + ((v - at_v) / 5) ** 2) ** 2)
        for height, at_u, width, at_v in balls
    )


def cut_off(links, source, sink):
    """The event that no chain of working links joins two nodes. An input is 1 for a failed link."""
    ends = np.array(links).T
    n_links, n_nodes = len(links), ends.max() + 1
    touches = sparse.csr_array((np.ones(2 * n_links), (ends.ravel(), [*range(n_links)] * 2)))

    def event(failed):
        reached, working = np.zeros((n_nodes, len(failed)), bool), failed.T == 0
        reached[source] = True
        while True:
            wider = reached | (touches @ (working & (reached[ends[0]] | reached[ends[1]])) > 0)
            if (wider == reached).all():
                return ~reached[sink]
            reached = wider

    return event


# As a generalised Petersen graph: a ring of ten, spokes, and an inner ring that skips one.
_DODECAHEDRON = [
    link
    for i in range(10)
    for link in [(i, (i + 1) % 10), (i, 10 + i), (10 + i, 10 + (i + 2) % 10)]
]
# (components, the chance that each fails, how many must)
_GATES = [(1, 1e-9, 1), (2, 1e-5, 2), (3, 1e-3, 3), (5, 1e-2, 5), (20, 1e-4, 3)]


_GATE_OF = np.repeat(np.eye(len(_GATES)), [n for n, _, _ in _GATES], axis=0)


def _fault_tree(x):
    return (x @ _GATE_OF >= [k for _, _, k in _GATES]).any(axis=1)


_RP38_INPUTS = [stats.norm(mean, 0.1 * mean) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)]
ORDINARY = {
    "RP8": PROBLEMS["RP8"]._replace(truth=7.8966e-4),
    **{name: PROBLEMS[name] for name in ("RP22", "RP54", "RP107", "four-branch")},
    "RP24": _fails(_rp24, [stats.norm(10, 3)] * 2, 2.86e-3),
    "RP31": _fails(lambda x: 2 - x[:, 1] + 256 * x[:, 0] ** 4, 2, 3.226681e-3),
    "RP38": _fails(_rp38, _RP38_INPUTS, 8.052e-3),
    "RP53": _fails(_rp53, [stats.norm(1.5), stats.norm(2.5)], 3.132049e-2),
    "RP63": _fails(lambda x: 0.1 * total(x[:, 1:] ** 2) - x[:, 0] - 4.5, 100, 3.769436e-4),
    "RP75": _above(lambda x: x.prod(axis=1), 3, 2, 9.819299e-3),
}
MISLEADING = {
    "mixed units": _fails(
        lambda x: ((300, 0.02) - x).min(axis=1),
        [stats.norm(150, 37.5), stats.norm(0.01, 0.002)],
        3.195788e-5,
    ),
    "RP110": PROBLEMS["RP110"],
    "metaball": _fails(metaball, 2, 1.128e-5),
    "metaball, d=100": _fails(metaball, 100, 1.128e-5),
    "one heavy claim": _above(
        total, 60, [*[stats.expon()] * 20, stats.lomax(2, scale=0.05)], 1.627001e-6
    ),
}
FLAT = {
    "pass or fail, d=10": _happens(lambda x: linear(x) > 5, 10, stats.norm.sf(5)),
    "pass or fail, d=100": _happens(lambda x: linear(x) > 5, 100, stats.norm.sf(5)),
    "network": _happens(cut_off(_DODECAHEDRON, 0, 5), [stats.bernoulli(1e-6)] * 30, 2.000006e-18),
    "5 of 100": _happens(
        lambda x: total(x) >= 5, [stats.bernoulli(1e-4)] * 100, stats.binom.sf(4, 100, 1e-4)
    ),
    "fault tree": _happens(
        _fault_tree, [stats.bernoulli(p) for n, p, _ in _GATES for _ in range(n)], 3.338547e-9
    ),
}
AWKWARD = {
    "lognormal sum": _above(total, 300, [stats.lognorm(1)] * 10, 7.9744e-8),
    "series of 100": _above(lambda x: x.max(axis=1), 5.5, 100, 1.898954e-6),
    "parallel of 10": _above(lambda x: x.min(axis=1), 1, 10, stats.norm.sf(1) ** 10),
    "chi-square, d=50": _above(lambda x: total(x**2), 130, 50, stats.chi2.sf(130, 50)),
    "Rastrigin": _above(lambda x: total(x**2 - 5 * np.cos(2 * np.pi * x)), 10, 2, 7.298e-2),
}


def _three_margins(x):
    margins = 50 * (4.2 - linear(x[:, :28])), 0.01 * (5.6 - x[:, 28]), 3 * (4.6 + x[:, 29])
    return np.min(margins, axis=0)


def _any_of(*chances):
    return -np.expm1(np.log1p(np.negative(chances)).sum())


_LOAD, _FAULT = stats.gumbel_r(10, 1), 1e-5
_FIRST_COUNTS = stats.poisson(0.01).pmf(range(4))
# Written after widening was fixed, to fool it.
UNSEEN = {
    "three margins": _fails(_three_margins, 30, _any_of(*stats.norm.sf([4.2, 5.6, 4.6]))),
    "cliff behind": _above(
        lambda x: linear(x[:, 6:]) + 100 * (linear(x[:, :6]) < -4.5),
        6,
        12,
        _any_of(*stats.norm.sf([4.5, 6])),
    ),
    "island": _happens(
        lambda x: total((x - (4, -3, 2)) ** 2) < 2.25, 3, stats.ncx2.cdf(2.25, 3, 29)
    ),
    "weakened by a fault": _happens(
        lambda x: x[:, 0] > np.where(x[:, 1:].any(axis=1), 16, 27),
        [_LOAD, *[stats.bernoulli(_FAULT)] * 4],
        _LOAD.sf(27) + _any_of(*[_FAULT] * 4) * (_LOAD.sf(16) - _LOAD.sf(27)),
    ),
    "correlated product": _happens(
        lambda x: np.exp(x).prod(axis=1) > 1e9,
        stats.multivariate_normal(np.zeros(6), (1 + np.eye(6)) / 2),
        stats.norm.sf(np.log(1e9) / np.sqrt(21)),
    ),
    "burst of counts": _happens(
        lambda x: (x.max(axis=1) >= 4) | (total(x) >= 5),
        [stats.poisson(0.01)] * 12,
        1 - (np.polynomial.Polynomial(_FIRST_COUNTS) ** 12).coef[:5].sum(),
    ),
}
ALL = ORDINARY | MISLEADING | FLAT | AWKWARD | UNSEEN
