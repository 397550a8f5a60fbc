"""Diffusions and Markov chains."""

import os
import signal
import threading
import time

import numpy as np

import splitting as sp
from splitting import _kernels

from . import machine
from .scalar_paths import compiled_well, crossings
from .timing import best_seconds, ratio_of_times


def _crude(model, workers=1, n=10**6):
    return lambda: sp.monte_carlo(model, at_least=1, n_samples=n, rng=0, workers=workers)


def _scalar_loop():
    crossings(np.random.default_rng(0), 10**6, 0.6, 0.3, 10.0, 0.01)


def _queue_step(lengths, rng):
    return lengths + np.where(rng.random(lengths.shape) < 0.1, 1, -1)


class EulerKernel:
    params = machine.INSTRUCTION_SETS
    param_names = ("instruction set",)

    def setup(self, instruction_set):
        machine.use(instruction_set)

    def track_normal_variate(self, _):
        out = np.empty(2**15)
        return 1e9 * best_seconds(lambda: _kernels.simd.fill_normals(out, 1), 100) / len(out)

    track_normal_variate.unit = "ns"

    def track_time_over_a_scalar_loop(self, _):
        return ratio_of_times(_crude(sp.DoubleWellModel(dt=0.01)), _scalar_loop, rounds=5)

    track_time_over_a_scalar_loop.unit = "ratio"


class Threads:
    def track_time_on_two_workers_over_one(self):
        model = sp.DoubleWellModel(dt=0.01)
        return ratio_of_times(_crude(model, 2, 2 * 10**6), _crude(model, 1, 2 * 10**6), rounds=11)

    track_time_on_two_workers_over_one.unit = "ratio"

    def track_delay_after_ctrl_c(self):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        due = time.perf_counter() + 1
        try:
            _crude(sp.DoubleWellModel(dt=1e-15, max_steps=10**15), workers=2)()
        except KeyboardInterrupt:
            return time.perf_counter() - due
        raise RuntimeError("the run was not interrupted")

    track_delay_after_ctrl_c.unit = "seconds"


class WholeRuns:
    params = ("built-in", "compiled", "numpy", "queue")
    param_names = ("model",)

    def setup(self, name):
        noise, start = (2 / 40) ** 0.5, (-0.9, 0)
        drift, coordinate = self._drift, lambda u: (1 + u[:, 0]) / 2
        if name == "compiled":
            drift, coordinate = compiled_well()
        self.model = {
            "built-in": sp.DoubleWellModel(beta=40, dt=0.1),
            "queue": sp.MarkovModel(_queue_step, 1, lambda lengths: lengths / 13),
        }.get(name, sp.DiffusionModel(drift, noise, start, coordinate, dt=0.1))

    @staticmethod
    def _drift(u):
        squares = u * u
        return u * ((1, 0.3) * (1 - squares) - 0.6 * squares[:, ::-1])

    def time_run(self, _):
        sp.probability(self.model, at_least=1, method="walks", rng=0)


class PathLength:
    """Paths grow as dt shrinks. Memory should not."""

    params = (0.1, 0.01, 0.001)
    param_names = ("dt",)

    def track_memory(self, dt):
        model = sp.DoubleWellModel(dt=dt)
        return machine.peak_bytes(lambda: sp.probability(model, at_least=1, method="walks", rng=0))

    track_memory.unit = "bytes"
