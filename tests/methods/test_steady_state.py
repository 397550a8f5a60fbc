"""The long-run share of time in the target, solved and sampled."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from exact_chains import DIGITS, SEEDS, assert_exact, codes, generator_of, queue_rates
from hypothesis import given
from scipy import stats
from statistics_harness import assert_calibrated

import splitting as sp
from benchmarks import chains
from benchmarks.curves import STEADY_STATES
from splitting._methods.exact import passage


def queue(up, down, level, start=0):
    return sp.JumpModel([1, -1], queue_rates(up, down), start, target=lambda n: n >= level)


def precise_law(rates):
    with mpmath.workdps(DIGITS):
        equations, n = mpmath.matrix(rates.T.tolist()), len(rates)
        for i in range(n):
            equations[i, i] = -sum(equations[:, i])
        equations[0, :] = mpmath.ones(1, n)
        return list(mpmath.lu_solve(equations, mpmath.eye(n)[:, 0]))


@given(SEEDS)
def test_random_stiff_chains_match_high_precision_arithmetic(seed):
    n = (rng := np.random.default_rng(seed)).integers(2, 9)
    present = ((rng.random((n, n)) < 0.3) | np.roll(np.eye(n, dtype=bool), 1, 1)) & (np.eye(n) == 0)
    rates = 10 ** rng.uniform(-20, 10, (n, n)) * present
    state, start = rng.integers(n, size=2)
    model = sp.JumpModel.from_matrix(generator_of(rates), start, target=[state])
    assert_exact(sp.steady_state(model), precise_law(rates)[state])


@pytest.mark.parametrize("level", [1, 100, 900])
def test_an_unbounded_queue_is_cut_and_says_so(level):
    assert_exact(result := sp.steady_state(queue(1, 2, level)), Fraction(1, 2**level), 8)
    assert codes(result) == ["steady-cut"]
    assert "cannot be bounded" in result.notes[0]


def test_a_share_beyond_the_floats_keeps_its_logarithm():
    result = sp.steady_state(queue(1, 10, 500))
    assert result.log10_probability == pytest.approx(-500, abs=1e-7)


@pytest.mark.parametrize("start", [0, 9000, stats.poisson(3)])
def test_a_start_that_the_chain_all_but_never_returns_to(start):
    def rates(n):
        return np.column_stack([np.full(len(n), 4000), n[:, 0]])

    result = sp.steady_state(sp.JumpModel([1, -1], rates, start, target=lambda n: n > 4700))
    with mpmath.workdps(50):
        assert_exact(result, mpmath.gammainc(4701, 0, 4000, regularized=True), 6)


@pytest.mark.parametrize("name", [name for name in STEADY_STATES if "machines" not in name])
def test_known_laws(name):
    model, truth = STEADY_STATES[name]()
    assert sp.steady_state(model).probability == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("epsilon", [1e-1, 1e-11])
@pytest.mark.parametrize("by_sweeps", [False, True])
def test_a_finite_chain_has_no_note_and_ignores_its_stop(epsilon, by_sweeps, monkeypatch):
    if by_sweeps:
        monkeypatch.setattr(passage, "_MOST_STORED", 0)
    downs = [Fraction(epsilon * k) / (1 + Fraction(epsilon * k)) for k in (1, 1.5, 2)]
    result = sp.steady_state(sp.JumpModel(**chains.repairable(epsilon), horizon=1))
    assert_exact(result, 1 - math.prod(1 - down**3 for down in downs), 6)
    assert codes(result) == []


def test_states_that_are_left_for_good_count_for_nothing():
    def rates(x):  # a server that wears out once, at a small rate
        n, is_worn = x.T
        return np.column_stack([np.ones(len(x)), (5 - 3 * is_worn) * (n > 0), 1e-9 * (1 - is_worn)])

    changes = [[1, 0], [-1, 0], [0, 1]]
    model = sp.JumpModel(changes, rates, (0, 0), target=lambda x: x[:, 0] >= 10)
    assert_exact(sp.steady_state(model), 2**-10, 6)


def branching(birth, death, **ends):
    return sp.JumpModel([1, -1], lambda n: n * [birth, death], 3, **ends)


def test_a_chain_that_dies_out_ends_up_in_one_state():
    assert sp.steady_state(branching(1, 2, target=lambda n: n == 0)).probability == pytest.approx(1)
    with pytest.warns(sp.SplittingWarning, match="share is exactly 0"):
        assert sp.steady_state(branching(1, 2, target=lambda n: n == 2)).probability == 0


def two_modes(x):
    n, mode = x.T
    return np.column_stack([mode != 0, 3 * (n > 0), mode == 0, mode == 0])


NO_STEADY_STATE = {
    "an overloaded queue": (lambda: queue(2, 1, 5), "no steady state.*drifts away"),
    "a queue at its capacity": (lambda: queue(1, 1, 5), "no steady state.*drifts away"),
    "a counter": (lambda: queue(1, 0, 5), "no steady state.*counter"),
    "growth that may die out": (
        lambda: branching(2, 1, target=lambda n: n == 0),
        "chance of 0.875.*drift away",
    ),
    "two absorbing states": (
        lambda: sp.JumpModel(
            [1, -1], lambda n: (n * (9 - n)).repeat(2, 1), 3, chains.first, upper=9
        ),
        r"2 closed classes.*\[0\].*\[9\]",
    ),
    "two unbounded classes": (
        lambda: sp.JumpModel(
            [[1, 0], [-1, 0], [0, 1], [0, -1]], two_modes, (0, 0), chains.first, upper=4
        ),
        "chance of 0.5.*several closed classes",
    ),
}


@pytest.mark.parametrize("name", NO_STEADY_STATE)
def test_a_chain_with_no_single_steady_state_is_an_error(name):
    make, message = NO_STEADY_STATE[name]
    with pytest.raises(ValueError, match=message):
        sp.steady_state(make(), method=sp.Exact(150_000))


@pytest.mark.slow
@pytest.mark.parametrize("name", NO_STEADY_STATE)
def test_the_default_says_so_too(name):
    with pytest.raises(ValueError, match="no (single )?steady state"):
        sp.steady_state(NO_STEADY_STATE[name][0](), rng=0)


@pytest.mark.slow
def test_sampling_alone_does_not_answer_for_a_counter():
    with pytest.warns(sp.SplittingWarning, match="no steady state"):
        assert math.isnan(sp.steady_state(queue(1, 0, 5), method="ensemble").probability)


def test_other_models_and_methods_are_refused():
    with pytest.raises(TypeError, match="steady_state takes a JumpModel.*not another MarkovModel"):
        sp.steady_state(sp.MarkovModel(lambda x, rng: x + rng.random(x.shape), 0.5, chains.first))
    with pytest.raises(ValueError, match="one of 'auto', 'exact', 'ensemble', not 'walks'"):
        sp.steady_state(queue(1, 2, 5), method="walks")


@pytest.mark.parametrize("name", STEADY_STATES)
def test_a_sampled_share_holds_the_truth(name, rng):
    model, truth = STEADY_STATES[name]()
    result = sp.steady_state(model, method="ensemble", n_walks=200, rng=rng)
    low, high = result.confidence_interval(1 - 1e-6)
    assert (result.method, result.warnings) == ("ensemble", ())
    assert low <= truth <= high
    assert result.probability == pytest.approx(truth, rel=0.2)


@pytest.mark.slow
def test_a_sampled_share_is_calibrated(rng):
    model, truth = STEADY_STATES["two queues in a line"]()
    runs = [sp.steady_state(model, method="ensemble", n_walks=100, rng=rng) for _ in range(30)]
    assert_calibrated(runs, truth, resolution=0.03)


@pytest.mark.slow
def test_the_default_samples_a_chain_that_is_too_large(rng):
    model, truth = STEADY_STATES["5 of 30 machines"]()
    result = sp.steady_state(model, rtol=0.05, rng=rng)
    assert result.warnings == ()
    assert result.probability == pytest.approx(truth, rel=0.1)
