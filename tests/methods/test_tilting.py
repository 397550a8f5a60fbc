"""The ensemble's tilted look ahead, against chains whose generating function is known."""

import numpy as np
import pytest
from scipy import optimize

import splitting as sp
from splitting._methods.ensemble.tilting import tilted_rows

TIMES = np.linspace(0.01, 1, 50)
AIM, START = np.array([0.0, 1, 0]), np.array([40.0, 0, 1])


def converting(goal, speed=0.3):
    """Each of 40 molecules is converted by itself, so the final count is binomial."""
    return tilted_rows(np.array([[speed], [0], [0]]), np.array([[-1, 1]]), AIM, START, goal, TIMES)


@pytest.mark.parametrize("goal", [18, 25, 33])
def test_a_binomial_count(goal):
    chances, rows = -np.expm1(-0.3 * TIMES), converting(goal)

    def exact(tilt):
        return np.log1p(chances * np.expm1(tilt)) / tilt

    tilt = optimize.brentq(lambda tilt: exact(tilt)[-1] - rows[-1, 0], 0.01, 10)
    best = np.log(goal / (40 - goal) * (1 - chances[-1]) / chances[-1])
    assert tilt == pytest.approx(best, rel=0.25)
    assert rows == pytest.approx(np.column_stack([exact(tilt), TIMES**0, 0 * TIMES]), abs=0.01)


@pytest.mark.parametrize("speed", [0.3, 1e9, 1e200])
def test_a_goal_below_the_mean_gets_no_tilt(speed):
    assert converting(8, speed) is None


def test_the_tilt_stays_short_of_an_infinite_mean():
    """A Yule process from one is geometric, with no mean of exp(tilt * count) beyond this tilt."""
    most = -np.log(-np.expm1(-0.5))
    rows = tilted_rows(np.array([[0.5], [0]]), np.ones((1, 1)), AIM[1:], np.ones(2), 1e3, TIMES)

    def exact(tilt):
        return (tilt - 0.5 - np.log1p(np.expm1(-0.5) * np.exp(tilt))) / tilt

    assert exact(0.7 * most) < rows[-1, 0] < exact(0.999 * most)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_does_not_matter(unit):
    rates = np.array([[0.3 / unit], [0], [0]])
    rows = tilted_rows(rates, np.array([[-1, 1]]), AIM, START, 25, TIMES * unit)
    assert rows == pytest.approx(converting(25))


def test_an_explosive_chain_is_answered(rng):
    units = np.eye(4, dtype=int)
    model = sp.JumpModel(
        [units[0], *(units[1:] - units[:3]), -units[3], units[3]],
        lambda x: np.column_stack([np.ones(len(x)), x, 0.1 * x[:, 3] ** 2]),
        [0] * 4,
        lambda x: x[:, 3],
        upper=30,
        horizon=2,
    )
    result = sp.probability(model, method="ensemble", rng=rng)
    assert (result.warnings, result.relative_error < 0.2) == ((), True)
