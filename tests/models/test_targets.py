"""`target=` on each path model, and a probability with no threshold."""

import numpy as np
import pytest
from numba_callbacks import field, scalar
from statistics_harness import assert_calibrated

import splitting as sp
from benchmarks.chains import first

RUIN = 2 / (3**5 - 1)
ENDS = {"target": lambda x: x[:, 0] >= 5, "stop": lambda x: x[:, 0] <= 0}
COMPILED = {"target": scalar(lambda x: x[0] >= 5), "stop": scalar(lambda x: x[0] <= 0)}


@field
def rates(x, out):
    out[0], out[1] = 1, 3


@field
def drift(x, out):
    out[0] = -0.3


def step(x, rng):
    return x + np.where(rng.random(x.shape) < 0.25, 1, -1)


def models(hinted):
    plain, compiled = (first, scalar(lambda x: x[0])) if hinted else (None, None)
    return {
        "steps": sp.MarkovModel(step, 1, plain, **ENDS),
        "jumps": sp.JumpModel([1, -1], lambda x: x * 0 + [1, 3], 1, plain, **ENDS),
        "compiled jumps": sp.JumpModel([1, -1], rates, 1, compiled, **COMPILED),
        "diffusion": sp.DiffusionModel(lambda x: x * 0 - 0.3, 1, 1, plain, dt=0.5, **ENDS),
        "compiled diffusion": sp.DiffusionModel(drift, 1, 1, compiled, dt=0.5, **COMPILED),
    }


def by_quadrature():
    grid = (np.arange(2000) + 0.5) / 400
    means = np.append(1, grid)[:, None] - 0.15
    moves = np.exp(-((grid - means) ** 2)) / np.sqrt(np.pi) / 400
    hits = (np.exp(-((5 + grid - means) ** 2)) / np.sqrt(np.pi) / 400).sum(axis=1)
    return hits[0] + moves[0] @ np.linalg.solve(np.eye(2000) - moves[1:], hits[1:])


HINTED, BARE = models(True), models(False)


@pytest.mark.parametrize("name", HINTED)
def test_the_chance_of_the_target(name, rng):
    truth = by_quadrature() if "diffusion" in name else RUIN
    runs = [sp.probability(HINTED[name], method="walks", rng=rng) for _ in range(15)]
    assert_calibrated(runs, truth, resolution=0.15)
    low, high = sp.monte_carlo(BARE[name], n_samples=10**5, rng=rng).confidence_interval(0.99999)
    assert low < truth < high


@pytest.mark.parametrize("name", BARE)
def test_what_needs_a_coordinate_says_so(name):
    for call in (
        lambda model: sp.probability(model, method="walks"),
        lambda model: sp.probability(model, at_least=3),
        lambda model: sp.quantile(model, 1e-3),
    ):
        with pytest.raises(ValueError, match="coordinate"):
            call(BARE[name])


def test_ends_that_make_no_sense():
    with pytest.raises(TypeError, match="give target=, or a coordinate and upper="):
        sp.JumpModel([1, -1], len, 1, first)
    with pytest.raises(ValueError, match="levels of a coordinate"):
        sp.MarkovModel(step, 1, lower=0, **ENDS)
    with pytest.raises(ValueError, match="exactly one threshold"):
        sp.probability(sp.FunctionModel(first, 1))


def _queue(rates=lambda n: (n >= [0, 1]) * [1, 2], target=lambda n: n >= 10):
    return sp.JumpModel([1, -1], rates, start=0, target=target)


def test_a_margin_is_not_taken_for_a_target():
    with pytest.raises(ValueError, match="target must return True or False.*-10"):
        sp.mean_time(_queue(target=lambda n: n - 10))
    as_numbers = _queue(target=lambda n: 1.0 * (n >= 10))
    assert sp.mean_time(as_numbers).mean_time == pytest.approx(2036)


def test_a_start_in_the_target_is_pointed_out():
    [note] = sp.mean_time(_queue(target=lambda n: n <= 10)).estimate.diagnostics
    assert note.code == "starts-in-target"


@pytest.mark.parametrize(
    ("name", "function"),
    [("target", lambda n: n[0] > 3 or n[5] > 2), ("rates", lambda n: n[0, 5])],
)
def test_an_error_in_a_function_says_what_it_was_given(name, function):
    with pytest.raises((IndexError, TypeError), match=f"{name} was given one array"):
        sp.probability(_queue(**{name: function}))


def test_a_rate_without_its_guard_shows_where_the_chain_went():
    with pytest.warns(sp.SplittingWarning) as heard:
        sp.mean_time(_queue(lambda n: np.ones((len(n), 2)) * [1, 2]), max_evaluations=100)
    assert any("the last being [-" in str(each.message) for each in heard)
