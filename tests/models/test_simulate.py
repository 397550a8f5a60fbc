"""Plain paths of every kind of path model."""

import numpy as np
import pytest
from numba_callbacks import field, scalar
from scipy import stats
from statistics_harness import assert_law, assert_mean, assert_variance

import splitting as sp
from benchmarks import chains


@field
def compiled_rates(n, out):
    out[0], out[1] = 4, n[0]


@field
def compiled_drift(x, out):
    out[0] = -x[0]


def rates(n):
    return np.column_stack([np.full(len(n), 4), n[:, 0]])


LEVEL = scalar(lambda x: x[0])
# Each of these ends would change the law, if it were applied.
ENDS = {"lower": -0.5, "upper": 2, "horizon": 1}
CHAINS = {
    "NumPy": lambda: sp.JumpModel([1, -1], rates, 0, chains.first, **ENDS, stop=lambda n: n == 1),
    "compiled": lambda: sp.JumpModel([1, -1], compiled_rates, 0, LEVEL, **ENDS, stop=LEVEL),
}
AUTOREGRESSIONS = {
    "NumPy": lambda: sp.DiffusionModel(np.negative, 1, 1, chains.first, dt=0.25, **ENDS),
    "compiled": lambda: sp.DiffusionModel(compiled_drift, 1, 1, LEVEL, dt=0.25, **ENDS),
    "in steps": lambda: sp.MarkovModel(
        lambda x, rng: 0.75 * x + rng.normal(0, 0.5, x.shape), 1, chains.first, **ENDS
    ),
}


@pytest.mark.parametrize("kind", CHAINS)
def test_a_chain_has_its_law_at_each_time_and_between_them(kind, rng):
    times = [2, 0, 0.5, 2]
    paths = sp.simulate(CHAINS[kind](), times, 20_000, rng)
    assert (paths.shape, paths.dtype) == ((20_000, 4, 1), np.int64)
    last, first, early, again = paths[..., 0].T
    assert not first.any()
    assert (last == again).all()
    means = -4 * np.expm1([-0.5, -2])
    assert_law(early, stats.poisson(means[0]))
    assert_law(last, stats.poisson(means[1]))
    assert_mean((early - means[0]) * (last - means[1]), means[0] * np.exp(-1.5))


@pytest.mark.parametrize("kind", AUTOREGRESSIONS)
def test_a_path_in_steps_stays_where_it_is_between_them(kind, rng):
    times = np.array([1, 1.9, 8]) * (1 if kind == "in steps" else 0.25)
    first, still, last = sp.simulate(AUTOREGRESSIONS[kind](), times, 20_000, rng)[..., 0].T
    assert (first == still).all()
    assert_mean(first, 0.75)
    assert_mean(last, 0.75**8)
    assert_variance(last, 0.75**8, 0.25 * (1 - 0.75**16) / (1 - 0.75**2))


def test_the_double_well_crosses_and_comes_back(rng):
    sides = sp.simulate(sp.DoubleWellModel(beta=5, dt=0.05), [0, 200], 4000, rng)[..., 0]
    assert (sides[:, 0] == -0.9).all()
    assert_mean(sides[:, 1] > 0, 0.5)


def test_one_path_by_default_and_the_same_for_a_seed():
    first, second = (sp.simulate(CHAINS["NumPy"](), np.arange(9), rng=3) for _ in range(2))
    assert first.shape == (1, 9, 1)
    assert (first == second).all()
    with pytest.raises(ValueError, match="n_paths must be at least 1"):
        sp.simulate(CHAINS["NumPy"](), 1, 0)


def test_a_chain_stays_in_a_state_with_no_way_out(rng):
    deaths = sp.JumpModel([-1], lambda n: n, stats.poisson(2), target=lambda n: n > 9)
    assert not sp.simulate(deaths, [50, 60], 100, rng).any()
