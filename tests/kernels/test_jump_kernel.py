"""The jump kernel, on independent populations whose law at any time is Poisson."""

import math

import numpy as np
import pytest
from numba_callbacks import field, scalar
from scipy import stats

import splitting as sp
from splitting import _kernels
from splitting._models.paths.abilities import Tilt

STEP, POINT, HORIZON = 0, 4, 1.5


@scalar
def first(x):
    return x[0]


@pytest.fixture(scope="module", params=[1, 2, 3, 5])
def populations(request):
    """Number k gains members at a rate of k + 1, and each member leaves at a rate of 1."""
    d = request.param

    @field
    def rates(x, out):
        for k in range(d):
            out[k], out[d + k] = k + 1, x[k]

    changes = np.vstack([np.eye(d), -np.eye(d)])
    return sp.JumpModel(changes, rates, np.zeros(d), first, upper=math.inf, horizon=HORIZON)


def last_rows(model, n, seed, tilt=None, budget=2**62):
    path = model._variant(True, tilt or Tilt())
    dynamics = path.dynamics.compiled.kernel(path.ends)
    left = rows = np.zeros((n, POINT + path.start.dimension + 2))
    dynamics.launch(rows, seed, 0)
    while len(left):
        ended = dynamics.advance(left, -math.inf, math.inf, math.inf, math.inf, budget)
        assert ended >= 0
        left = left[ended:]
    return rows


@pytest.mark.parametrize("tilt", [Tilt(), Tilt(0.7, 0, 4), Tilt(1, 0.2, 4)])
def test_the_law_at_the_horizon(populations, tilt, rng):
    rows = last_rows(populations, 100_000, int(rng.integers(2**62)), tilt)
    sizes, weights = rows[:, POINT:-2], np.exp(rows[:, -1])
    assert sizes.min() == 0
    for k, size in enumerate(sizes.T):
        law = stats.poisson((k + 1) * -math.expm1(-HORIZON))
        for value in range(4):
            assert stats.ttest_1samp(weights * (size == value), law.pmf(value)).pvalue > 1e-5


@pytest.mark.parametrize("tilt", [Tilt(), Tilt(0.7, 0, 4)])
def test_the_same_bits_on_any_processor_however_often_it_is_paused(populations, tilt, use_simd):
    expected = last_rows(populations, 301, 7, tilt)
    assert expected[:, STEP].max() > 4
    for name in _kernels.AVAILABLE:
        use_simd(name)
        for budget in (1, 100, 2**62):
            np.testing.assert_array_equal(last_rows(populations, 301, 7, tilt, budget), expected)
        np.testing.assert_array_equal(last_rows(populations, 3, 7, tilt), expected[:3])


@pytest.mark.parametrize("horizon", [None, 1e9])
@pytest.mark.parametrize("bad", [(math.inf, 1), (-1, 1), (1, -1), (math.nan, 0), (1e308, 1e308)])
def test_bad_rates_are_not_taken_for_a_state_with_no_way_out(bad, horizon):
    @field
    def rates(x, out):
        out[0], out[1] = (float(bad[0]), float(bad[1])) if x[0] == 2 else (1.0, 0.0)

    model = sp.JumpModel([1, -1], rates, 0, first, upper=9, horizon=horizon)
    with pytest.raises(ValueError, match=r"negative, NaN or infinite at the state \[2.0\]"):
        sp.probability(model, at_least=9, rng=0)


def test_waiting_times_are_exponential(simd):
    waits = np.empty(2_000_000)
    simd.fill_exponentials(waits, 0)
    assert stats.kstest(waits, "expon").pvalue > 1e-3
    for far in (7, 10):  # the last layer ends between these
        assert stats.kstest(waits[waits > far] - far, "expon").pvalue > 1e-3
    for far in (8, 10):
        assert stats.binomtest(int((waits > far).sum()), len(waits), np.exp(-far)).pvalue > 1e-3
