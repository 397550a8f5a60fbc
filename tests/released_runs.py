"""The calls whose part-finished checkpoints, written by the release, lie in `data/format-1`.

The files must resume in every later release. Never write them again, or change these models.
"""

import ctypes

import numpy as np
from scipy import stats

import splitting as sp

POINTER = ctypes.POINTER(ctypes.c_double)
RING = [[-i, -(i % 30 + 1)] for i in range(1, 31)]


def total(x):
    return x.sum(axis=1)


def queue_step(lengths, rng):
    return lengths + np.where(rng.random(lengths.shape) < 0.3, 1, -1)


@ctypes.CFUNCTYPE(None, POINTER, POINTER)
def drift(point, out):
    out[0] = -point[0]


@ctypes.CFUNCTYPE(ctypes.c_double, POINTER)
def coordinate(point):
    return point[0]


def function(**options):
    return sp.probability(sp.FunctionModel(total, 2), **{"above": 5, "n_walks": 200} | options)


def mixed_function(**options):
    inputs = [stats.lognorm(0.5), stats.poisson(2), stats.bernoulli(0.1), stats.gumbel_r()]
    return sp.probability(sp.FunctionModel(total, inputs), at_least=14, n_walks=200, **options)


def pointwise(**options):
    model = sp.FunctionModel(sum, 2, vectorized=False)
    return sp.probability(model, below=-4, n_walks=200, **options)


def long_law(**options):
    model = sp.FunctionModel(total, [stats.zipf(2.5), stats.geom(1e-3), stats.triang(0.3)])
    return sp.probability(model, above=7000, n_walks=200, **options)


def chain(**options):
    model = sp.MarkovModel(queue_step, 1, lambda lengths: lengths[:, 0], upper=10)
    return sp.probability(model, at_least=10, n_walks=200, **options)


def well(**options):
    return sp.probability(sp.DoubleWellModel(beta=20, dt=0.1), at_least=1, n_walks=200, **options)


def compiled_path(**options):
    model = sp.DiffusionModel(drift, 0.4, 0.1, coordinate, dt=0.1)
    return sp.probability(model, at_least=1, n_walks=200, **options)


def formula(**options):
    return sp.count_solutions(sp.SatModel(RING), n_walks=512, **options).estimate


def weighted_formula(**options):
    model = sp.SatModel(RING, weights=[0.6] * 30)
    return sp.count_solutions(model, n_walks=512, **options).estimate


def law(**options):
    model = sp.DistributionModel(stats.poisson(3))
    return sp.probability(model, at_least=14, n_walks=200, estimator="strict", **options)


def quantile(**options):
    return sp.quantile(sp.FunctionModel(total, 2), 1e-4, n_walks=200, **options)


def crude(**options):
    return sp.monte_carlo(sp.FunctionModel(total, 2), above=3, n_samples=20_000, **options)


RUNS = {
    "function": function,
    "mixed-function": mixed_function,
    "pointwise": pointwise,
    "mid-batch": pointwise,  # interrupted between two calls to the score
    "long-law": long_law,
    "chain": chain,
    "well": well,
    "compiled-path": compiled_path,
    "formula": formula,
    "weighted-formula": weighted_formula,
    "law": law,
    "replicas": lambda **options: function(n_replicas=3, **options),
    "rtol": lambda **options: function(rtol=0.25, **options),
    "rtol-pilot": lambda **options: function(rtol=0.26, **options),
    "quantile": quantile,
    "crude": crude,
}
