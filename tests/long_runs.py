"""Calls that the checkpoint and executor tests repeat, and a way to compare their results."""

import os
import sys
import time
import warnings

import numpy as np
from scipy import stats

import splitting as sp
from splitting._models.sat.generate import random_formula


def floored_sum(x):
    return np.floor(2 * x.sum(axis=1))


def queue_step(lengths, rng):
    return lengths + np.where(rng.random(lengths.shape) < 0.3, 1, -1)


def function_model(score=floored_sum, **options):
    return sp.FunctionModel(score, [stats.norm(), stats.expon(), stats.poisson(2)], **options)


def queue_model(step=queue_step):
    return sp.MarkovModel(step, 1, lambda lengths: lengths[:, 0], upper=12, keep_paths=True)


def importance(**options):
    with warnings.catch_warnings():  # `bits` compares these warnings too
        warnings.filterwarnings("ignore", "A few huge weights|The interval's relative")
        return sp.probability(
            function_model(), at_least=36, method="importance", rtol=0.2, **options
        )


CALLS = {
    "function": lambda **o: sp.probability(function_model(), at_least=40, n_walks=2000, **o),
    "lower tail": lambda **o: sp.probability(function_model(), below=-7, estimator="strict", **o),
    "well": lambda **o: sp.probability(sp.DoubleWellModel(beta=40, dt=0.1), at_least=1, **o),
    "queue": lambda **o: sp.probability(queue_model(), at_least=12, n_walks=500, **o),
    "law": lambda **o: sp.probability(sp.DistributionModel(stats.norm()), above=4, **o),
    "sat": lambda **o: sp.count_solutions(sp.SatModel(random_formula(30, 100, 1)), **o).estimate,
    "replicas": lambda **o: sp.probability(function_model(), at_least=30, n_replicas=3, **o),
    "rtol": lambda **o: sp.probability(function_model(), at_least=24, rtol=0.1, **o),
    "quantile": lambda **o: sp.quantile(function_model(), 1e-4, n_replicas=2, **o),
    "widening": lambda **o: sp.probability(function_model(), at_least=40, method="widening", **o),
    "importance": importance,
    "handed over": lambda **o: sp.probability(
        function_model(lambda x: floored_sum(x) > 45), above=0, n_walks=300, patience=5000, **o
    ),
    "weights": lambda **o: (
        sp.count_solutions(
            sp.SatModel([[i, i + 1] for i in range(1, 60, 2)], weights=[1e-4] * 60),
            method="widening",
            **o,
        ).estimate
    ),
    "crude": lambda **o: sp.monte_carlo(function_model(), at_least=20, n_samples=10**5, **o),
}


def bits(result):
    parts = [repr(result), result.confidence_interval(), getattr(result, "log_probability", None)]
    if getattr(result, "samples", None) is not None:
        parts.append(b"".join(sample.tobytes() for sample in result.samples))
    if result.record is not None:
        parts += [np.asarray(value).tobytes() for value in vars(result.record).values()]
    return parts + [bits(replica) for replica in result.replicas]


if __name__ == "__main__":
    name, path = sys.argv[1:]
    # A slow disk, so that a kill comes before the end, and often in the middle of a write.
    os.fsync = lambda _: time.sleep(0.02)
    CALLS[name](rng=1, checkpoint=path, checkpoint_every=0)
