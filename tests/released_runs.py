"""The calls whose part-finished checkpoints, written by the releases, lie in `data/format-*`.

The files must resume in every later release. Never write them again, or change these models.
"""

import ctypes
from functools import partial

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


def hidden_route(x):
    return np.maximum(x[:, 0], np.where(x[:, 1] > 4.2, 6, -9))


def breaks_far_out(x):
    if x[:, 1].min() < -6:
        raise ArithmeticError("no convergence")
    return x[:, 0]


def gap(x, y, axis):
    return x.mean(axis) - y.mean(axis)


def pumps(**ends):
    def rates(failed):
        return np.column_stack([1e-2 * (3 - failed), failed > 0])

    return sp.JumpModel([[1], [-1]], rates, 0, lambda failed: failed[:, 0], upper=3, **ends)


def _asking(score, n_inputs=2, on_failure="raise", **question):
    model = sp.FunctionModel(score, n_inputs, on_failure=on_failure)
    return partial(sp.probability, model, n_walks=200, **question)


def _testing(*data, **question):
    return partial(sp.permutation_test, data, alternative="greater", **question)


_PLACES = np.arange(250)
_CYCLE = {"at_least": 3, "n_walks": 200}

RUNS_2 = {
    "check": _asking(total, above=5),
    "hand-over": _asking(hidden_route, at_least=6),
    "broken-check": _asking(breaks_far_out, above=4.5),
    "failures": _asking(lambda x: np.where(x[:, 1] > 3, np.nan, x[:, 0]), 2, "safe", above=4),
    "tempering": _asking(total, 3, above=7, method="widening"),
    "importance": _asking(total, 3, above=7, method="importance"),
    "importance-round": _asking(total, 4, above=8, method="importance", rtol=0.2),
    "biasing": partial(sp.probability, pumps(horizon=5), method="widening", **_CYCLE),
    "chain-check": partial(sp.probability, pumps(stop=lambda x: x[:, 0] == 0), **_CYCLE),
    "mean-time": partial(sp.mean_time, pumps(), n_walks=200),
    "shortfall": partial(sp.expected_shortfall, sp.FunctionModel(total, 2), 1e-4, n_walks=200),
    "groups": _testing(np.arange(20) + 10.5, np.arange(20), n_walks=200),
    "resamples": _testing(np.arange(20) + 1.5, np.arange(20)),
    "own-statistic": _testing(np.arange(20) + 10.5, np.arange(20), statistic=gap, n_walks=200),
    "sparse-pairs": _testing(
        _PLACES < 8, abs(_PLACES - 22) < 20, permutation_type="pairings", n_walks=100
    ),
}
"""In `data/format-2`."""


@ctypes.CFUNCTYPE(None, POINTER, POINTER)
def queue_rates_with_an_idle_jump(length, out):
    out[0], out[1], out[2] = 1, 2, 0.5


def tandem(**ends):
    def rates(queues):
        return np.column_stack([np.ones(len(queues)), [2, 4] * (queues > 0)])

    changes, is_empty = [[1, 0], [-1, 1], [0, -1]], lambda queues: ~queues.any(axis=1)
    return sp.JumpModel(changes, rates, (1, 0), stop=is_empty, **ends)


def half_steps(**ends):
    """A queue that counts in halves, which the exact solve of that release does not take."""

    def rates(length):
        return np.column_stack([np.ones(len(length)), 4 * (length > 0)])

    return sp.JumpModel([0.5, -0.5], rates, 0.0, **ends)


def _of(make_model, function=sp.probability, *arguments, **question):
    return lambda **options: function(make_model(), *arguments, **question | options)


def _pulled_back():
    return sp.DiffusionModel(
        np.negative, 0.3, 0.1, dt=0.1, target=lambda u: u >= 1, stop=lambda u: u <= 0
    )


def _queue_in_steps():
    return sp.MarkovModel(queue_step, 1, target=lambda n: n >= 12, stop=lambda n: n == 0)


def _idling_queue():
    return sp.JumpModel([1, -1, 0], queue_rates_with_an_idle_jump, 1, coordinate, upper=9, lower=0)


_PLANE = partial(sp.FunctionModel, total, 2)
_SLOW_SECOND = partial(tandem, coordinate=lambda queues: queues[:, 1], upper=14)
_COLD_WELL = partial(sp.DoubleWellModel, beta=80, dt=0.1)
_FULL = {"target": lambda length: length >= 5}

RUNS_3 = {
    "walks": _of(_PLANE, above=4, n_walks=500),
    "check": _of(_PLANE, above=4, n_walks=500),
    "rtol-pilot": _of(_PLANE, above=4, n_walks=500, rtol=0.2),
    "rtol": _of(_PLANE, above=4, n_walks=500, rtol=0.2),
    "hand-over": _asking(hidden_route, at_least=6),
    "rtol-hand-over": _asking(lambda x: x[:, 0] > 4.5, at_least=1, rtol=0.3),
    "replicas": _asking(total, above=5, n_replicas=2),
    "importance": _asking(total, 3, above=7, method="importance"),
    "surrogate": _of(_PLANE, above=5, method="surrogate"),
    "surrogate-audit": _of(_PLANE, above=5, method="surrogate"),
    "surrogate-quantile": _of(_PLANE, sp.quantile, 1e-4, method="surrogate"),
    "quantile": _of(_PLANE, sp.quantile, 1e-4, n_walks=200),
    "shortfall": _of(_PLANE, sp.expected_shortfall, 1e-4, n_walks=200),
    "crude": _of(_PLANE, sp.monte_carlo, above=3, n_samples=20_000),
    "groups": _testing(np.arange(20) + 10.5, np.arange(20), n_walks=200),
    "pilots": _of(_pulled_back, n_walks=200),
    "populations": _of(_pulled_back, n_walks=200),
    "rtol-populations": _of(_queue_in_steps, rtol=0.2),
    "features": _of(_pulled_back, n_walks=200, method=sp.Ensemble(np.square)),
    "race": _of(_COLD_WELL, at_least=1, n_walks=200, rtol=0.3),
    "record": _of(_SLOW_SECOND, at_least=5, n_walks=200),
    "idle-jump": _of(_idling_queue, n_walks=200, method="walks"),
    "mission": _of(partial(half_steps, horizon=2000, **_FULL), n_walks=200),
    "mean-time": _of(partial(half_steps, **_FULL), sp.mean_time, n_walks=200),
}
"""In `data/format-3`."""
