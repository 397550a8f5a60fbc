"""Continuous-time chains: the kernel against a plain loop, and against NumPy rates."""

import numba
import numpy as np

import splitting as sp

from .chains import TANDEM, repairable
from .machine import peak_bytes
from .timing import QUICK, speedup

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


def track_jumps_over_a_numba_loop():
    model, rng = _compiled(horizon=300), np.random.default_rng(0)
    return speedup(
        lambda: _gillespie(CHANGES, 2000, 300, rng), lambda: model.draw(2000, sp.Context(rng))
    )


def track_whole_run_over_numpy_rates():
    models = sp.JumpModel(**TANDEM), _compiled()
    runs = [lambda model=model: sp.probability(model, at_least=25, rng=0) for model in models]
    return speedup(*runs, rounds=3)


def track_memory_of_paths_100_times_longer():
    context, horizons = sp.Context(np.random.default_rng(0)), (1, 100) if QUICK else (30, 3000)
    short, long = (_compiled(horizon=horizon) for horizon in horizons)
    return peak_bytes(lambda: long.draw(1000, context)) / peak_bytes(
        lambda: short.draw(1000, context)
    )


for _track in (
    track_jumps_over_a_numba_loop,
    track_whole_run_over_numpy_rates,
    track_memory_of_paths_100_times_longer,
):
    _track.unit = "times"


class Repairable:
    params = (1e-3, 1e-5, 1e-7)
    param_names = ("failure rate",)

    def time_to_ten_percent(self, epsilon):
        model = sp.JumpModel(**repairable(epsilon))
        sp.probability(model, at_least=3, method="widening", rtol=0.1, rng=0)
