"""Functions of random inputs, and SciPy laws."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import stats

import splitting as sp
from splitting import _kernels

from . import machine
from .problems import PROBLEMS, linear
from .timing import best_seconds, seconds


class Proposal:
    params = machine.INSTRUCTION_SETS
    param_names = ("instruction set",)

    def setup(self, instruction_set):
        machine.use(instruction_set)

    def track_coordinate(self, _):
        chains = _kernels.simd.Chains(np.zeros((250, 100)), np.zeros(250))
        return 1e9 * best_seconds(lambda: chains.crank_nicolson(0.5, 1), 100) / 25e3

    track_coordinate.unit = "ns"


class InputMap:
    params = ("norm", "lognorm", "gamma", "poisson", "bernoulli")
    param_names = ("law",)

    def track_value(self, name):
        model = sp.FunctionModel(linear, [getattr(stats, name)(0.5)] * 20)
        normals = np.random.default_rng(0).standard_normal((1000, 20))
        return 1e9 * best_seconds(lambda: model.samples(normals, None), 50) / normals.size

    track_value.unit = "ns"


class WholeRuns:
    params = ("linear, d=10", "linear, d=100", "RP8", "floor(s) >= 5", "53 of 60 coins")
    param_names = ("problem",)

    def setup(self, name):
        warnings.simplefilter("ignore", sp.SplittingWarning)
        self.model = sp.FunctionModel(*PROBLEMS[name][:2])

    def time_run(self, name):
        sp.probability(self.model, **PROBLEMS[name].threshold, rng=0)


class Dimension:
    params = (10, 100, 1000)
    param_names = ("inputs",)

    def time_run(self, dimension):
        sp.probability(sp.FunctionModel(linear, dimension), above=4, rng=0)


class Laws:
    params = ("norm", "poisson")
    param_names = ("law",)

    def setup(self, name):
        self.model = sp.DistributionModel(getattr(stats, name)(3))

    def time_run(self, _):
        sp.probability(self.model, at_least=20, rng=0)


class Executor:
    def track_time_on_16_threads_over_one(self):
        """A pointwise score that sleeps 10 ms a call, at the default 1000 walks."""
        model = sp.FunctionModel(lambda x: time.sleep(0.01) or x[0], 2, vectorized=False)

        def run(executor=None):
            sp.probability(model, above=0, rng=0, executor=executor)

        with ThreadPoolExecutor(16) as pool:
            return seconds(lambda: run(pool)) / seconds(run)

    track_time_on_16_threads_over_one.unit = "ratio"
