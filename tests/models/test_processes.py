"""`MarkovModel` and `DiffusionModel`."""

import ctypes
import math
import re
import sys

import numpy as np
import pytest
from numba_callbacks import field, scalar
from scipy import LowLevelCallable, stats
from statistics_harness import assert_calibrated, assert_mean

import splitting as sp


def first(points):
    return points[:, 0]


def queue(up, capacity, **options):
    def step(lengths, rng):
        assert lengths.dtype.kind == "i"
        lengths += np.where(rng.random(lengths.shape) < up, 1, -1)
        return lengths

    return sp.MarkovModel(step, options.pop("start", 1), first, upper=capacity, **options)


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize("estimator", ["non-strict", "strict"])
@pytest.mark.slow
def test_a_queue_overflow_of_1e_12(estimator, rng):
    model, odds = queue(0.085, 13), 0.915 / 0.085
    truth = (odds - 1) / (odds**13 - 1)
    runs = [sp.probability(model, at_least=13, estimator=estimator, rng=rng) for _ in range(50)]
    assert_calibrated(runs, truth, resolution=0.3)
    if estimator == "non-strict":  # the third estimator reads the same walks
        shared = [sp.PurePoissonEstimator(run.record).probability(at_least=13) for run in runs]
        assert_calibrated(shared, truth, resolution=0.3)


@pytest.mark.parametrize("options", [{}, {"keep_paths": True}, {"sampling": "perfect"}])
@pytest.mark.slow
def test_a_horizon_and_a_random_start_against_the_transition_matrix(options, rng):
    moves = np.diag(np.full(7, 0.4), 1) + np.diag(np.full(7, 0.6), -1)
    moves[0], moves[7] = np.eye(8)[0], np.eye(8)[7]
    truth = (stats.binom(3, 0.6).pmf(range(8)) @ np.linalg.matrix_power(moves, 9))[7]
    model = queue(0.4, 7, start=stats.binom(3, 0.6), horizon=9, **options)
    runs = [
        sp.probability(model, at_least=7, n_walks=400, method="walks", rng=rng) for _ in range(80)
    ]
    assert_calibrated(runs, truth, resolution=0.07)


def test_only_record_points_are_stored(rng):
    states = queue(0.5, 30, start=28).draw(200, sp.Context(rng)).states
    assert max(map(len, states)) == 3
    paths = sp.probability(queue(0.4, 9, keep_paths=True), at_least=9, rng=rng).samples
    assert all(p[0] == 1 and p[-1] == 9 and (np.abs(np.diff(p[:, 0])) == 1).all() for p in paths)


def test_an_integer_start_may_become_real(rng):
    model = sp.MarkovModel(
        lambda x, rng: x[:, 0] + rng.normal(size=len(x)), 0, first, lower=-math.inf, horizon=1
    )
    runs = [sp.probability(model, at_least=1, rng=rng) for _ in range(80)]
    assert_calibrated(runs, stats.norm.sf(1), resolution=0.05)


def test_a_real_step_written_into_an_integer_start_is_not_cut_short():
    def step(x, rng):
        x[:, 0] = x[:, 0] + rng.normal(-0.5, 1, len(x))
        return x

    runs = [
        sp.probability(sp.MarkovModel(step, s, first, upper=6), at_least=6, rng=0) for s in (2, 2.0)
    ]
    assert runs[0].probability == runs[1].probability


def test_a_threshold_beyond_upper_is_pointed_out():
    with pytest.warns(sp.SplittingWarning) as caught:
        sp.probability(queue(0.4, 1), at_least=13, patience=1000)
    assert "raise upper" in str(caught[-1].message)


@pytest.mark.slow
def test_above_upper_names_at_least():
    with pytest.warns(sp.SplittingWarning) as caught:
        sp.probability(queue(0.4, 5), above=5, patience=1000, rng=0)
    assert "use at_least=5" in str(caught[-1].message)


def well_drift(u):
    u1, u2 = u.T.copy()
    u[:] = np.nan
    return np.stack([u1 - u1**3 - 0.6 * u1 * u2**2, 0.3 * (u2 - u2**3) - 0.6 * u1**2 * u2], axis=1)


@field
def compiled_well_drift(u, out):
    out[0] = u[0] - u[0] ** 3 - 0.6 * u[0] * u[1] ** 2
    out[1] = 0.3 * (u[1] - u[1] ** 3) - 0.6 * u[0] ** 2 * u[1]


@scalar
def compiled_progress(u):
    return (1 + u[0]) / 2


@pytest.mark.slow
def test_the_double_well_in_numpy(rng):
    model = sp.DiffusionModel(well_drift, 0.2**0.5, (-0.9, 0), lambda u: (1 + u[:, 0]) / 2, dt=1)
    runs = [sp.probability(model, at_least=1, rng=rng) for _ in range(100)]
    assert_calibrated(runs, 0.059144, resolution=0.04)


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: LowLevelCallable(f.ctypes)])
def test_the_double_well_compiled_takes_the_same_paths_as_the_built_in_one(wrap, simd):
    functions = wrap(compiled_well_drift), 0.05**0.5, (-0.9, 0), wrap(compiled_progress)
    own = sp.probability(sp.DiffusionModel(*functions, dt=0.1), at_least=1, rng=3, workers=2)
    built_in = sp.probability(sp.DoubleWellModel(beta=40, dt=0.1), at_least=1, rng=3)
    np.testing.assert_allclose(own.record.levels, built_in.record.levels, rtol=1e-6)
    assert own.probability == pytest.approx(built_in.probability)


MATRIX = np.array([[1.0, 2.0, 0.0], [0.0, 1.0, -3.0]])


@field
def no_drift(u, out):
    out[0] = out[1] = 0


@field
def compiled_matrix(u, out):
    out[0], out[1], out[4], out[5] = u[0] / 2, u[0], 1, -3


@pytest.mark.parametrize(
    ("noise", "compiled", "covariance"),
    [
        *[(2, compiled, 4 * np.eye(2)) for compiled in (False, True)],
        *[([1, 3], compiled, np.diag([1, 9])) for compiled in (False, True)],
        *[(MATRIX, compiled, MATRIX @ MATRIX.T) for compiled in (False, True)],
        (compiled_matrix, True, MATRIX @ MATRIX.T),
        (first, False, 4 * np.eye(2)),
        (lambda u: u, False, np.diag([4, 9])),
        (lambda u: u[:, :1, None] / 2 * MATRIX, False, MATRIX @ MATRIX.T),
    ],
)
def test_every_form_of_noise(noise, compiled, covariance, rng):
    drift, coordinate = (no_drift, compiled_progress) if compiled else (np.zeros_like, first)
    options = {"dt": 0.25, "upper": 99, "horizon": 0.25, "keep_paths": True}
    options |= {"n_noises": 3} if noise is compiled_matrix else {}
    model = sp.DiffusionModel(drift, noise, (2, 3), coordinate, **options)
    paths = sp.monte_carlo(model, above=0, n_samples=10_000, rng=rng).samples
    moves = np.array([path[1] - path[0] for path in paths])
    for i, j in [(0, 0), (0, 1), (1, 1)]:
        assert_mean(moves[:, i] * moves[:, j], 0.25 * covariance[i, j])


def test_user_data_reaches_a_compiled_function(rng):
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(None, pointer, pointer, ctypes.c_void_p)
    def drift(u, out, data):
        out[0] = ctypes.cast(data, pointer)[0]

    speed = ctypes.c_double(0.25)
    with_data = LowLevelCallable(drift, ctypes.cast(ctypes.pointer(speed), ctypes.c_void_p))
    model = sp.DiffusionModel(with_data, 0, 0, compiled_progress, dt=0.1, horizon=0.3)
    assert model.draw(5, sp.Context(rng)).scores == pytest.approx((1 + 0.075) / 2)


@field
def forgetful(u, out):
    out[0] = 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sp.MarkovModel(lambda x, rng: x, 0.5, first, max_steps=50), "not stopped"),
        (lambda: sp.MarkovModel(lambda x, rng: x * np.nan, 0.5, first), "NaN or infinite"),
        (lambda: sp.MarkovModel(lambda x, rng: x, 0.5, lambda x: x * np.nan), "coordinate is NaN"),
        (lambda: sp.MarkovModel(lambda x, rng: None, 0.5, first), "returned None"),
        (lambda: sp.MarkovModel(lambda x, rng: x[0], 0.5, first), "all n rows at once"),
        (lambda: sp.MarkovModel(lambda x, rng: x, 0.5, lambda x: x[0]), "all n rows at once"),
        (lambda: sp.MarkovModel(lambda x, rng: x + rng.normal(), 0.5, first), "same random move"),
        (lambda: sp.MarkovModel(None, 0.5, first), "step must be a function"),
        (lambda: queue(0.5, -1), "lower must be less than upper"),
        (lambda: queue(0.5, 3, horizon=2.5), "whole number"),
        (lambda: sp.DiffusionModel(np.sin, [1, 2], 0.5, first, dt=1), "noise must be a scalar"),
        (lambda: sp.DiffusionModel(np.sin, lambda u: u[0], 0.5, first, dt=1), "noise was given"),
        (lambda: sp.DiffusionModel(no_drift, 1, (0, 0), first, dt=1), "Compile all"),
        (lambda: sp.DiffusionModel(no_drift, 1, (0, 0), no_drift, dt=1), "signature double"),
        (lambda: sp.DiffusionModel(no_drift, 0, (0, 0), compiled_progress, dt=1), "not stopped"),
        (lambda: sp.DiffusionModel(forgetful, 0, (0, 0), compiled_progress, dt=1), "NaN or inf"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.probability(make(), at_least=1, rng=0)


@scalar
def failing_progress(u):
    if u[0] > 0.6:
        raise ArithmeticError("off the chart")
    return u[0]


@field
def failing_field(u, out):
    out[0] = 1 / max(0.6 - u[0], 0.0)


@pytest.mark.parametrize("options", [{}, {"keep_paths": True}, {"sampling": "perfect"}])
@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ((forgetful, 0.3, 0.1, failing_progress), "off the chart"),
        ((forgetful, 0.3, 0.7, failing_progress), "off the chart"),
        ((forgetful, failing_field, 0.1, compiled_progress), "ZeroDivisionError"),
        ((failing_field, 0.3, 0.1, compiled_progress), "ZeroDivisionError"),
    ],
)
def test_a_compiled_function_that_raises_is_an_error(functions, message, options):
    hook = sys.unraisablehook
    model = sp.DiffusionModel(*functions, dt=0.1, horizon=50, **options)
    with pytest.raises(ValueError, match=f"compiled function.*{message}"):
        sp.probability(model, at_least=1, workers=2, rng=0)
    assert sys.unraisablehook is hook


@pytest.mark.parametrize(
    "model",
    [
        queue(0.4, 9, start=0),
        queue(0.4, 9, start=0, horizon=50, sampling="perfect"),
        queue(0.4, 9, start=stats.randint(-2, 1)),
        sp.DoubleWellModel(start=(-1, 0)),
    ],
)
def test_a_start_in_a_is_pointed_out_at_once(model):
    with pytest.warns(sp.SplittingWarning, match="ends at once.*lower=0"):
        result = sp.probability(model, at_least=1, rng=0)
    assert (result.status, result.probability) == ("stalled", 0)
    assert result.n_evaluations < 10_000
    assert sp.probability(model, at_least=-2, rng=0).probability == 1


def test_a_chain_says_how_to_get_a_lower_tail():
    with pytest.raises(ValueError, match="negate the coordinate"):
        sp.probability(queue(0.4, 9), at_most=0)


@pytest.mark.parametrize(
    ("model", "at_least", "advice"),
    [
        (queue(0.4, 9), 9, "find a coordinate"),
        (sp.FunctionModel(first, 1), 4, "n_steps"),
        (sp.SatModel([[i] for i in range(1, 20)]), 19, "n_sweeps"),
    ],
)
def test_each_model_gives_its_own_advice_on_few_families(model, at_least, advice):
    with pytest.warns(sp.SplittingWarning, match="descends from only"):
        [doubt] = sp.probability(
            model, at_least=at_least, n_walks=8, method="walks", rng=0
        ).warnings
    assert re.findall("find a coordinate|n_steps|n_sweeps", doubt) == [advice]
