"""What does not depend on the model: growth with the walks, import time, and the estimators."""

import warnings

import numpy as np
from scipy import stats

import splitting as sp
from splitting._kernels.ledger import Ledger

from . import machine
from .formulas import uf75
from .problems import PROBLEMS, linear
from .timing import best_seconds


def timeraw_import():
    return "import splitting"


def time_ledger():
    rng = np.random.default_rng(0)
    ledger = Ledger.start(False, rng.exponential(size=1000), 0)
    for steps in rng.exponential(size=(400, 250)):
        ledger.hand_out(ledger.level + steps, np.inf)


class Walks:
    """Per walk. N log N would raise the time by a fifth from 1e5 to 1e6 walks."""

    params = (("law", "function", "double well", "formula"), (10**4, 10**5, 10**6))
    param_names = ("model", "walks")

    def setup(self, name, n_walks):
        model, threshold = {
            "law": lambda: (sp.DistributionModel(stats.norm()), 3),
            "function": lambda: (sp.FunctionModel(linear, 10), 3),
            "double well": lambda: (sp.DoubleWellModel(dt=0.1), 1),
            "formula": lambda: (sp.SatModel(uf75()), 305),
        }[name]()
        self.run = lambda: sp.probability(model, at_least=threshold, n_walks=n_walks, rng=0)

    def track_time_per_walk(self, _, n_walks):
        return 1e6 * best_seconds(self.run, 3 if n_walks == 10**6 else 7) / n_walks

    track_time_per_walk.unit = "microseconds"

    def track_memory_per_walk(self, _, n_walks):
        return machine.peak_bytes(self.run) / n_walks

    track_memory_per_walk.unit = "bytes"


def peakmem_process_with_100_000_walks():
    sp.probability(sp.FunctionModel(linear, 10), above=4, n_walks=10**5, rng=0)


class ErrorTimesCost:
    """Mean squared relative error times evaluations, over 100 seeds."""

    params = (("10 Poisson(2) >= 50", "floor(s) >= 5"), ("non-strict", "strict", "pure-poisson"))
    param_names = ("problem", "estimator")

    def track_error_times_evaluations(self, name, estimator):
        warnings.simplefilter("ignore", sp.SplittingWarning)
        score, inputs, threshold, truth = PROBLEMS[name]
        model = sp.FunctionModel(score, inputs)
        runs = [sp.probability(model, **threshold, estimator=estimator, rng=s) for s in range(100)]
        error = np.mean([(run.probability / truth - 1) ** 2 for run in runs])
        return float(error * np.mean([run.n_evaluations for run in runs]))

    track_error_times_evaluations.unit = "evaluations"
