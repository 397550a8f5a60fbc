"""Continuous-time chains: the kernel against a plain loop, and against NumPy rates."""

from functools import partial

import numba
import numpy as np

import splitting as sp

from .chains import TANDEM, repairable
from .dynamics import births_and_deaths
from .machine import peak_bytes
from .timing import QUICK, ratio_of_times

POINTER = numba.types.CPointer(numba.float64)
CHANGES = np.array(TANDEM["changes"], float)


def _rates(x, out):
    out[0], out[1], out[2] = 1, 4 * (x[0] > 0), 3 * (x[1] > 0)


def _compiled(**options):
    scalar = numba.cfunc(numba.float64(POINTER))
    if "horizon" not in options:
        options["stop"] = scalar(lambda x: 1.0 * (x[0] + x[1] == 0))
    rates = numba.cfunc(numba.void(POINTER, POINTER))(_rates)
    return sp.JumpModel(CHANGES, rates, (1, 0), scalar(lambda x: x[0] + x[1]), upper=25, **options)


_inline_rates = numba.njit(_rates)


@numba.njit
def _gillespie(changes, n_paths, horizon, rng):
    peaks, rates = np.zeros(n_paths), np.empty(len(changes))
    for path in range(n_paths):
        x, time = np.array([1.0, 0.0]), 0.0
        while peaks[path] < 25:
            _inline_rates(x, rates)
            total = rates.sum()
            time += rng.exponential() / total
            if time > horizon:
                break
            pick, j = rng.random() * total - rates[0], 0
            while pick > 0:
                j += 1
                pick -= rates[j]
            for k in range(len(x)):
                x[k] += changes[j, k]
            peaks[path] = max(peaks[path], x[0] + x[1])
    return peaks


def track_time_over_a_numba_loop():
    model, rng = _compiled(horizon=300), np.random.default_rng(0)
    return ratio_of_times(
        lambda: model.draw(2000, sp.Context(rng)), lambda: _gillespie(CHANGES, 2000, 300, rng)
    )


def track_time_with_compiled_rates_over_numpy_rates():
    models = _compiled(), sp.JumpModel(**TANDEM)
    runs = [
        lambda model=model: sp.probability(model, at_least=25, method="walks", rng=0)
        for model in models
    ]
    return ratio_of_times(*runs, rounds=3)


def track_memory_of_paths_100_times_longer():
    context, horizons = sp.Context(np.random.default_rng(0)), (1, 100) if QUICK else (30, 3000)
    short, long = (_compiled(horizon=horizon) for horizon in horizons)
    return peak_bytes(lambda: long.draw(1000, context)) / peak_bytes(
        lambda: short.draw(1000, context)
    )


for _track in (
    track_time_over_a_numba_loop,
    track_time_with_compiled_rates_over_numpy_rates,
    track_memory_of_paths_100_times_longer,
):
    _track.unit = "ratio"


class Repairable:
    params = (1e-3, 1e-5, 1e-7)
    param_names = ("failure rate",)

    def time_to_ten_percent(self, epsilon):
        model = sp.JumpModel(**repairable(epsilon))
        sp.probability(model, at_least=3, method="widening", rtol=0.1, rng=0)


def _cube(decades):
    """So many queues of ten places side by side. The first is to overflow."""

    def rates(x):
        return np.hstack([(x < 9) | (np.arange(decades) == 0), 2.0 * (x > 0)])

    changes = births_and_deaths(decades)
    return sp.JumpModel(changes, rates, [0] * decades, target=lambda x: x[:, 0] == 10)


def _line(decades):
    def rates(x):
        return np.hstack([x >= 0, x > 0])

    return sp.JumpModel([1, -1], rates, 0, target=lambda x: x == 10**decades)


class ExactGrowth:
    params, param_names, timeout = ("line", "cube"), ("chain",), 300
    decades = 4 if QUICK else 6

    def _solve(self, shape, decades):
        return sp.mean_time({"line": _line, "cube": _cube}[shape](decades), method="exact")

    def track_time_for_each_jump_at_1e6_states_over_1e5(self, shape):
        tasks = [partial(self._solve, shape, n) for n in (self.decades, self.decades - 1)]
        more_jumps = 10 * (self.decades / (self.decades - 1) if shape == "cube" else 1)
        return ratio_of_times(*tasks, rounds=3) / more_jumps

    track_time_for_each_jump_at_1e6_states_over_1e5.unit = "ratio"

    def peakmem_a_million_states(self, shape):
        self._solve(shape, self.decades)
