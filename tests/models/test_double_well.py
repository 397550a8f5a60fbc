import math
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
from statistics_harness import (
    assert_calibrated,
    assert_covers,
    assert_law,
    assert_mean,
    assert_quiet_runs_cover,
)

import splitting as sp
from benchmarks.problems import DOUBLE_WELLS
from splitting import _kernels


def plain_path(seed, a, b, spread, dt, horizon):
    """The last step, the peak and the last point."""
    noise = np.empty((horizon, 2))
    _kernels.simd.fill_normals(noise.reshape(-1), seed)
    u1, u2, step, peak = -0.9, 0.0, 0, (1 - 0.9) / 2
    while 0 < (1 + u1) / 2 < 1 and step < horizon:
        force1, force2 = u1 - u1**3 - a * u1 * u2**2, b * (u2 - u2**3) - a * u1**2 * u2
        u1 += force1 * dt + spread * noise[step, 0]
        u2 += force2 * dt + spread * noise[step, 1]
        step, peak = step + 1, max(peak, (1 + u1) / 2)
    return step, peak, u1, u2


@pytest.mark.parametrize("budget", [1, 333, 10**9])
def test_the_kernel_against_plain_python_however_often_it_is_paused(simd, budget):
    well, rows = simd.DoubleWell(0.6, 0.3, 0.15, 0.1), np.zeros((301, 6))
    rows[:, 4] = -0.9
    well.launch(rows, 1, 0)
    left = rows
    while len(left):
        left = left[well.advance(left, 0, 1, 60, math.inf, budget) :]
    expected = [plain_path(int(seed), 0.6, 0.3, 0.15, 0.1, 60) for seed in rows[:, 1]]
    np.testing.assert_allclose(rows[:, [0, 2, 4, 5]], expected, rtol=1e-9, atol=1e-12)


def test_the_drift_is_minus_the_gradient_of_the_potential(rng):
    model, points, h = sp.DoubleWellModel(beta=1e300, dt=0.5), rng.uniform(-1, 1, (20, 2)), 1e-6
    slopes = [
        (model.potential(*(points + nudge).T) - model.potential(*(points - nudge).T)) / (2 * h)
        for nudge in h * np.eye(2)
    ]
    moved = model.motion().dynamics.step(points, rng)
    np.testing.assert_allclose(moved, points - 0.5 * np.transpose(slopes), atol=1e-8)


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize(("b", "beta", "dt", "truth"), DOUBLE_WELLS)
@pytest.mark.slow
def test_reference_values(b, beta, dt, truth, rng):
    model, n_runs = sp.DoubleWellModel(b=b, beta=beta, dt=dt), 300 if beta < 80 else 700
    runs = [sp.probability(model, at_least=1, method="walks", rng=rng) for _ in range(n_runs)]
    resolution = {10: 0.02, 40: 0.05}.get(beta, 0.15)
    assert_mean([run.probability for run in runs], truth, resolution)
    assert_covers([run.confidence_interval() for run in runs], truth, rate=0.9)
    if beta <= 40:  # colder wells need more than the default walks, and say so
        assert_quiet_runs_cover(runs, truth, most_warned=0.05, rate=0.94)
    else:
        assert np.mean([bool(run.warnings) for run in runs]) > 0.8


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.slow
def test_enough_walks_pin_down_the_rarest_value(rng):
    model = sp.DoubleWellModel(beta=80, dt=0.1)
    runs = [
        sp.probability(model, at_least=1, method="walks", n_walks=20_000, rng=rng)
        for _ in range(50)
    ]
    assert_calibrated(runs, 4.81816e-8, resolution=0.13)


def test_perfect_sampling_follows_the_theory(rng):
    model, event = sp.DoubleWellModel(sampling="perfect"), sp.theory.Event(0.059144, [0.3956])
    record = sp.NonStrictWalks(model, 50_000, rng=rng).run(at_least=1)
    assert record.levels[0] == (1 - 0.9) / 2
    assert (record.visits[1:] == 1).all()
    assert_mean(np.arange(50_000) >= record.visitors[0], 0.3956, resolution=0.03)
    for column, kind in enumerate(["non-strict", "strict", "pure-poisson"]):
        assert_law(record.steps[:, column], event.step_law(kind))
    strict = sp.StrictWalks(model, 50_000, rng=rng).run(at_least=1)
    assert_law(strict.steps[:, 1], event.step_law("strict"))


@pytest.mark.parametrize("sampling", ["branching", "perfect"])
def test_the_same_bits_everywhere(sampling, use_simd):
    model, results = pickle.loads(pickle.dumps(sp.DoubleWellModel(dt=0.01, sampling=sampling))), []
    for name, workers in [(name, 1) for name in _kernels.AVAILABLE] + [("baseline", 3)]:
        use_simd(name)
        record = sp.probability(model, at_least=1, n_walks=3000, rng=5, workers=workers).record
        results.append((record.levels.tobytes(), record.visits.tobytes()))
    assert len(set(results)) == 1


@pytest.mark.parametrize("n_walks", [2, 1025, 40_001])
def test_paths_do_not_depend_on_how_threads_share_them(n_walks):
    model = sp.DoubleWellModel(dt=0.1)
    records = [
        sp.NonStrictWalks(model, n_walks, rng=5, workers=workers).run(at_least=0.1)
        for workers in (1, 2, 3)
    ]
    assert len({(record.levels.tobytes(), record.visits.tobytes()) for record in records}) == 1


def test_kept_paths_are_reactive_and_whole(rng):
    model = sp.DoubleWellModel(beta=40, dt=0.1, keep_paths=True, horizon=12)
    paths = sp.probability(model, at_least=1, rng=rng).samples
    assert len(paths) >= 1000
    for path in paths:
        assert path[0].tolist() == [-0.9, 0]
        assert (np.abs(path[:-1, 0]) < 1).all()
        assert path[-1, 0] >= 1
        assert len(path) <= 121
        assert np.abs(np.diff(path, axis=0)).max() < 0.5
    assert sp.probability(sp.DoubleWellModel(), at_least=1, rng=rng).samples is None


@pytest.mark.parametrize("keep_paths", [False, True])
@pytest.mark.slow
def test_a_horizon_and_a_sampled_start_agree_with_monte_carlo(keep_paths, rng):
    options = {"dt": 0.2, "horizon": 3, "start": lambda n, rng: rng.normal((-0.8, 0), 0.1, (n, 2))}
    crude = sp.monte_carlo(sp.DoubleWellModel(**options), at_least=1, n_samples=4e6, rng=rng)
    model = sp.DoubleWellModel(**options, keep_paths=keep_paths)
    runs = [
        sp.probability(model, at_least=1, method="walks", rng=rng).probability for _ in range(60)
    ]
    error = math.hypot(crude.standard_error, np.std(runs) / math.sqrt(60))
    assert abs(np.mean(runs) - crude.probability) < 4.5 * error < 0.1 * crude.probability


def test_a_start_in_either_set(rng):
    assert sp.probability(sp.DoubleWellModel(start=(1, 0)), at_least=1, rng=rng).probability == 1
    with pytest.warns(sp.SplittingWarning):
        never = sp.probability(sp.DoubleWellModel(start=(-1.2, 0)), at_least=1, rng=rng)
    assert never.probability == 0


@pytest.mark.parametrize("options", [{}, {"keep_paths": True}])
@pytest.mark.parametrize("workers", [1, 2])
def test_paths_that_blow_up_or_never_stop(options, workers, rng):
    unstable = sp.DoubleWellModel(a=0, start=(-0.9, 3), **options)
    with pytest.raises(ValueError, match="NaN or infinite.*dt=1 is too large"):
        sp.probability(unstable, at_least=1, rng=rng, workers=workers)
    frozen = sp.DoubleWellModel(dt=1e-12, max_steps=500, **options)
    with pytest.raises(ValueError, match="not stopped at step 500.*horizon"):
        sp.probability(frozen, at_least=1, rng=rng, workers=workers)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_interrupts_a_kernel_that_would_run_for_days(workers):
    script = f"""
import os, signal, threading, splitting as sp
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
sp.probability(sp.DoubleWellModel(dt=1e-15, max_steps=1e15), at_least=1, workers={workers})
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert result.returncode == -signal.SIGINT
    assert b"KeyboardInterrupt" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be positive"),
        ({"beta": math.nan}, "beta is NaN"),
        ({"start": (0, 0, 0)}, "2 components"),
        ({"start": (math.nan, 0)}, "finite"),
        ({"start": "left"}, "must be a point"),
        ({"start": lambda n, rng: np.zeros((2, n))}, r"shape \(n, d\)"),
        ({"horizon": -1}, "negative"),
        ({"sampling": "exact"}, "'branching', 'perfect'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.DoubleWellModel(**options)


def test_parameters_cannot_be_changed_behind_the_kernel():
    with pytest.raises(AttributeError):
        sp.DoubleWellModel().beta = 40


def test_there_is_no_lower_tail():
    with pytest.raises(ValueError, match="no lower tail"):
        sp.probability(sp.DoubleWellModel(), below=0.5)
