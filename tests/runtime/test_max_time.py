"""Every method keeps to `max_time`, on a clock that only work moves."""

import time

import numpy as np
import pytest
from scipy import stats

import splitting as sp
from splitting._methods.surrogate import process

pytestmark = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
CALL_SECONDS = 3.0


class Clock:
    def __init__(self):
        self.now = 1e9

    def slow(self, function, seconds=CALL_SECONDS):
        def slowed(*arguments, **options):
            self.now += seconds
            return function(*arguments, **options)

        return slowed


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for name in ("time", "monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: clock.now)
    # The surrogate's own work is mostly this kernel, in its fits and its predictions.
    monkeypatch.setattr(process, "_distances", clock.slow(process._distances, 0.05))
    return clock


def function(slow):
    return sp.FunctionModel(slow(lambda x: np.maximum(x.sum(axis=1) / 2 - 3, 0)), 4)


def pointwise(slow):
    return sp.FunctionModel(slow(np.sum), 4, vectorized=False)


def failing(slow):
    def score(x):
        if (x[:, 0] < -1).any():
            raise ArithmeticError("diverged")
        return x.sum(axis=1) / 3

    return sp.FunctionModel(slow(score), 4, on_failure="safe")


def failing_far_out(slow):
    def score(x):
        if abs(x).max() > 5:
            raise ArithmeticError("diverged")
        return 2.0 * (x[:, 0] > 9)

    return sp.FunctionModel(slow(score), 4)


def jumps(slow):
    return sp.JumpModel(
        [1, -1],
        slow(lambda n: np.column_stack([np.ones(len(n)), 2 * (n > 0)])),
        1,
        slow(lambda n: n[:, 0]),
        upper=400,
        stop=slow(lambda n: n == 0),
    )


def steps(slow):
    step = slow(lambda n, rng: n + np.where(rng.random(n.shape) < 0.3, 1, -1))
    return sp.MarkovModel(step, 1, slow(lambda n: n[:, 0]), upper=40)


def diffusion(slow):
    drift, noise = slow(lambda u: -u), slow(lambda u: np.full(len(u), 0.3))
    return sp.DiffusionModel(drift, noise, 0.1, dt=0.1, horizon=5, target=slow(lambda u: u > 1))


def permutations(slow):
    statistic = slow(lambda x, y, axis: np.mean(x, axis) - np.mean(y, axis))
    data = np.arange(30.0) + 15, np.arange(30.0)
    return lambda **o: sp.permutation_test(data, statistic, vectorized=True, **o)


def asking(question, make, *arguments, **fixed):
    def prepare(slow):
        model = make(slow)
        return lambda **options: question(model, *arguments, **fixed, **options)

    return prepare


CASES = {
    f"{make.__name__}, {method}": asking(sp.probability, make, above=1.5, method=method)
    for make in (function, pointwise, failing, failing_far_out)
    for method in ("auto", "walks", "widening", "importance", "surrogate")
    if make is not failing_far_out or method == "auto"
}
CASES |= {
    f"{make.__name__}, {method}": asking(sp.probability, make, method=method)
    for make, methods in [
        (jumps, ("auto", "walks", "widening", "exact", "ensemble")),
        (steps, ("auto", "walks", "ensemble", "replay")),
        (diffusion, ("auto", "ensemble", "replay")),
    ]
    for method in methods
}
CASES |= {
    "mean time": asking(sp.mean_time, jumps),
    "mean time, widening": asking(sp.mean_time, jumps, method="widening"),
    "quantile": asking(sp.quantile, function, 1e-6),
    "quantile, surrogate": asking(sp.quantile, function, 1e-6, method="surrogate"),
    "shortfall": asking(sp.expected_shortfall, function, 1e-6),
    "monte carlo": asking(sp.monte_carlo, steps, n_samples=10**7),
    "rtol": asking(sp.probability, function, above=1.5, rtol=0.1),
    "replicas": asking(sp.probability, steps, n_replicas=4),
    "permutations": permutations,
}


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_a_call_ends_within_a_second_and_one_call_of_the_users_function(
    name, saved, clock, tmp_path
):
    call = CASES[name](clock.slow)
    options = {"checkpoint": tmp_path / "run.npz"} if saved else {}
    statuses = []
    for max_time in (1, 20, 100, 350, 2000):
        began = clock.now
        result = call(rng=0, max_time=max_time, **options)
        assert clock.now - began <= max_time + 1 + CALL_SECONDS
        statuses.append(getattr(result, "status", None))
    assert statuses[0] == "stopped"


def test_a_resumed_surrogate_says_when_its_repeated_run_takes_all_the_time(clock, tmp_path):
    model = sp.FunctionModel(clock.slow(np.sum), [stats.norm()] * 2, vectorized=False)
    call = {"above": 5, "method": "surrogate", "rng": 0, "checkpoint": tmp_path / "run.npz"}
    sp.probability(model, max_time=10, **call)
    result = sp.probability(model, max_time=2, **call)
    assert "no-time-to-resume" in [each.code for each in result.diagnostics]
