"""Slips in a path model's functions that would give a wrong number with no error."""

import itertools
import math

import numpy as np
import pytest
from numba_callbacks import field, scalar
from scipy import stats

import splitting as sp
from benchmarks.chains import first

METHODS = ["auto", "exact", "ensemble", "walks", "widening"]
TABLE = np.ones(20)


def hill(n):
    return 1 / (1 + n**4 / 50_000.0**4)


def in_place(states):
    power = states[:, 0].copy()
    for _ in range(3):
        power *= states[:, 0]
    return TABLE[states[:, 1]] / (1 + power / 50_000.0**4)


LATE = "only in the last state before the target"
OVERFLOWING = {
    "power": lambda s: hill(s[:, 0]),
    "as a plain array": lambda s: hill(np.asarray(s)[:, 0]),
    "beside a table": lambda s: TABLE[s[:, 1]] * hill(s[:, 0]),
    "after where": lambda s: TABLE[s[:, 1]] * hill(np.where(s[:, 0] > 0, s[:, 0], 0)),
    "in place": in_place,
    LATE: lambda s: hill(s[:, 0] // 10 * (s[:, 1] + 1)),
}


def gene(rates, start=(60_000, 0)):
    return sp.JumpModel([[0, 1]], rates, start, lambda s: s[:, 1], upper=10, horizon=1)


@pytest.mark.parametrize(
    ("name", "method"),
    # Widening finds no path that gets so far.
    [each for each in itertools.product(OVERFLOWING, METHODS) if each != (LATE, "widening")],
)
def test_integer_overflow_in_rates_is_named(name, method):
    with pytest.raises(
        ValueError, match=r"rates gives .* at the state \[60000, .*integer overflow"
    ):
        sp.probability(gene(OVERFLOWING[name]), method=method, rng=0)


def test_the_advice_on_overflow_gives_the_right_value():
    truth = stats.poisson(hill(60_000.0)).sf(9)
    for model in gene(OVERFLOWING["power"], (60_000.0, 0)), gene(lambda s: hill(s[:, 0] * 1.0)):
        assert sp.probability(model).probability == pytest.approx(truth, rel=1e-9)


def walk(n, rng):
    return n + np.where(rng.random(n.shape) < 0.3, 1, -1)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("step", {"step": lambda n, rng: n + np.where(rng.random(n.shape) < hill(n), 1, -1)}),
        ("coordinate", {"coordinate": lambda n: (n[:, 0] ** 4) / 60_000.0**3}),
        ("target", {"target": lambda n: n**4 > 60_010.0**4}),
        ("stop", {"stop": lambda n: n**4 < 59_999.0**4}),
        ("features", {}),
    ],
)
def test_integer_overflow_in_any_function_is_named(name, change):
    arguments = {"step": walk, "start": 60_000, "target": lambda n: n > 60_010, "horizon": 30}
    method = sp.Ensemble((lambda n: n**4) if name == "features" else None)
    with pytest.raises(ValueError, match=f"{name} gives .*integer overflow"):
        sp.probability(sp.MarkovModel(**arguments | change), method=method, rng=0)


@pytest.mark.parametrize(
    "factor",
    [
        lambda n: TABLE[n - 60_000],
        lambda n: np.where(n < 10, n**4, 1),  # a branch that wraps, and is not taken
        lambda n: 1 + 0 * (n >> 1),
        lambda n: 1 + ((n * 10**13 + 1) % 10 != 1),  # exact in integers, and not in floats
    ],
)
def test_sound_integer_arithmetic_is_left_alone(factor):
    model = sp.JumpModel([1], lambda n: 1.0 * factor(n), 60_000, first, upper=60_010, horizon=1)
    assert sp.probability(model).probability == pytest.approx(stats.poisson(1).sf(9), rel=1e-9)


def clocked(function):
    clock = itertools.count()
    return lambda *arguments: function(next(clock), *arguments)


def normals(x, rng):
    return rng.standard_normal(x.shape)


OWN = np.random.default_rng(5)
CLOCKS = {
    "season": lambda k, x, rng: 0.8 * x + 0.5 * np.sin(k / 3) + normals(x, rng),
    "slow trend": lambda k, x, rng: 0.8 * x + 1e-4 * k + normals(x, rng),
    "early switch": lambda k, x, rng: 0.8 * x + (k > 0) + normals(x, rng),
    "late switch": lambda k, x, rng: 0.8 * x + (k > 400) + normals(x, rng),
    "volatility": lambda k, x, rng: 0.8 * x + (1.5 + np.sin(k)) * normals(x, rng),
    "not at the start": lambda k, x, rng: (0.8 + 0.1 * np.sin(k)) * x + normals(x, rng),
    "chance": lambda k, x, rng: x + (rng.random(x.shape) < 0.5 + 0.3 * np.sin(k)),
    "own generator": lambda k, x, rng: 0.8 * x + np.sin(k) + normals(x, OWN),
}


def autoregression(step, start=0.0):
    return sp.MarkovModel(step, start, first, lower=-np.inf, upper=9, horizon=500)


@pytest.mark.parametrize("start", [0, 0.0, stats.norm()])
@pytest.mark.parametrize("name", CLOCKS)
def test_a_step_with_a_clock_is_refused(name, start):
    with pytest.raises(ValueError, match="step .* keep a clock"):
        autoregression(clocked(CLOCKS[name]), start)


@pytest.mark.parametrize(
    "step",
    [
        lambda x, rng: 0.8 * x + normals(x, np.random.default_rng(42)),
        lambda x, rng: 0.8 * x + normals(x, np.random.RandomState(42)) + normals(x, rng),
        lambda x, rng: x + (np.random.default_rng(42).random(x.shape) < 0.1),
    ],
)
def test_a_step_with_a_fixed_seed_is_refused(step):
    with pytest.raises(ValueError, match="fixed seed"):
        autoregression(step)


def test_other_functions_with_a_clock_are_refused():
    def diffusion(drift=np.negative, noise=1, target=lambda u: u > 4):
        sp.DiffusionModel(drift, noise, 0, dt=0.01, horizon=2, target=target)

    with pytest.raises(ValueError, match="drift .* keep a clock"):
        diffusion(drift=clocked(lambda k, u: -u * (1 + 0.01 * k)))
    with pytest.raises(ValueError, match="noise .* keep a clock"):
        diffusion(noise=clocked(lambda k, u: np.full(len(u), 1 + (k > 100))))
    with pytest.raises(ValueError, match="target .* keep a clock"):
        diffusion(target=clocked(lambda k, u: u > 4 - k))
    with pytest.raises(ValueError, match="rates .* keep a clock"):
        gene(clocked(lambda k, s: np.full(len(s), 1 + 0.01 * k)))


def test_steps_with_generators_of_their_own_are_never_refused(rng):
    steps = [
        lambda x, _: 0.8 * x + normals(x, rng),
        lambda x, given: x + normals(x, given) + 0.01 * rng.standard_cauchy(x.shape),
        lambda x, _: x + (rng.random(x.shape) < 0.002),
        lambda x, _: x + rng.integers(2, size=x.shape),
    ]
    for step in steps * 10:
        autoregression(step)
    model = sp.MarkovModel(lambda n, _: walk(n, rng), 1, first, upper=15)
    low, high = sp.probability(model, method="walks", rng=rng).confidence_interval(1 - 1e-5)
    assert low < (4 / 3) / ((7 / 3) ** 15 - 1) < high


def idling(rate, compiled, **ends):
    if not compiled:
        ends = {"stop": lambda n: n <= 0} | ends

        def rates(n):
            return np.column_stack([n >= 0, 3.0 * (n > 0), np.full(len(n), rate)])

        return sp.JumpModel([1, -1, 0], rates, 0, first, upper=8, **ends)

    @field
    def compiled_rates(n, out):
        out[0], out[1], out[2] = 1, 3.0 * (n[0] > 0), rate

    functions = {"coordinate": scalar(lambda n: n[0]), "stop": scalar(lambda n: n[0] <= 0)}
    return sp.JumpModel([1, -1, 0], compiled_rates, 0, upper=8, **functions, **ends)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("method", ["exact", "ensemble", "walks", "widening"])
def test_a_jump_that_changes_nothing_changes_no_answer(method, compiled, rng):
    result = sp.probability(idling(3, compiled), method=method, rng=rng)
    low, high = result.confidence_interval(1 - 1e-5)
    assert low <= 2 / (3**8 - 1) <= high < 3 * low


def test_a_state_with_only_such_jumps_has_no_way_out(rng):
    def rates(n):
        return np.column_stack([n > 0, n > 0, np.ones(len(n))])

    model = sp.JumpModel([1, -1, 0], rates, 1, first, upper=4, max_steps=1000)
    low, high = sp.monte_carlo(model, n_samples=4000, rng=rng).confidence_interval(1 - 1e-5)
    assert low < 1 / 4 < high


def square_root(compiled, **options):
    arguments = {"start": 0.04, "dt": 0.02, "horizon": 1} | options
    if not compiled:
        functions = lambda v: 2 * (0.04 - v), lambda v: 0.3 * np.sqrt(v)
        return sp.DiffusionModel(*functions, coordinate=first, lower=-np.inf, **arguments)

    @field
    def drift(v, out):
        out[0] = 2 * (0.04 - v[0])

    @field
    def noise(v, out):
        out[0] = 0.3 * math.sqrt(v[0])

    return sp.DiffusionModel(
        drift, noise, coordinate=scalar(lambda v: v[0]), lower=-np.inf, **arguments
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("method", ["walks", "ensemble"])
def test_a_noise_that_is_not_defined_is_named_with_its_point(method, compiled):
    with pytest.raises(ValueError, match=r"from the point \[-\d.*The noise is NaN there"):
        sp.probability(square_root(compiled, upper=0.35), method=method, rng=0)


@pytest.mark.parametrize("method", ["auto", "walks", "ensemble"])
@pytest.mark.parametrize(
    "model", [square_root(False, horizon=0.01), sp.DoubleWellModel(horizon=0.5)]
)
def test_a_horizon_under_one_step_is_named(model, method):
    with pytest.warns(sp.SplittingWarning) as caught:
        result = sp.probability(model, method=method, rng=0)
    assert ["is shorter than one step of dt=" in str(each.message) for each in caught] == [True]
    assert result.probability == 0
