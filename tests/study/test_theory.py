import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from splitting.theory import Event

deltas = st.floats(1e-6, 1 - 1e-6)


@pytest.mark.parametrize(
    ("n_walks", "delta", "expected"),
    [(300, 0.396, 1.00202146229291), (5, 0.1, 1.27539957266884), (1000, 0.01, 1.00099196406916)],
)
def test_reference_values(n_walks, delta, expected):
    value = 1 + Event(delta, [delta]).relative_variance("non-strict", n_walks)
    assert value == pytest.approx(expected, rel=1e-13)


@given(st.integers(2, 200), deltas)
def test_the_series_against_eulers_integral(n_walks, delta):
    def integrand(u):
        return (n_walks - 1) * u ** (n_walks - 2) / (delta + (1 - delta) * u)

    expected = mpmath.quad(integrand, [0, 1e-6, 1e-4, 1e-2, 0.5, 0.9, 1]) - 1
    value = Event(delta, [delta]).relative_variance("non-strict", n_walks)
    assert value == pytest.approx(float(expected), rel=1e-6)


@given(st.integers(2, 5000), st.lists(deltas, max_size=5), st.floats(1e-9, 1))
def test_the_non_strict_variance_is_least_and_within_its_bounds(n_walks, deltas, smooth):
    event = Event(smooth * np.prod(deltas), deltas)
    low, high = event.relative_variance_bounds(n_walks)
    kinds = ["non-strict", "pure-poisson", "strict"]
    best, poisson, strict = (event.relative_variance(kind, n_walks) for kind in kinds)
    for less, more in [(low, best), (best, high), (best, poisson), (poisson, strict)]:
        assert less <= more * (1 + 1e-9) + 1e-15
    scaled = np.multiply((low, high), event.probability**2)
    np.testing.assert_allclose(event.variance_bounds(n_walks), scaled)


def test_variances_equal_direct_sums_over_the_step_laws():
    n, event = 7, Event(0.3, [0.3])
    counts = np.arange(400)
    for kind, values in [
        ("non-strict", (n - 1) / (n - 1 + counts)),
        ("strict", 1 - counts / n),
        ("pure-poisson", (1 - 1 / n) ** counts),
    ]:
        law = event.step_law(kind, n)
        assert law.pmf(counts) @ values == pytest.approx(0.3)
        assert law.pmf(counts) @ (values - 0.3) ** 2 == pytest.approx(event.variance(kind, n))
        assert law.mean() == pytest.approx(n * event.mean_steps(kind))


@pytest.mark.parametrize("threshold", [-1, 0, 2, 2.5, 3, 30])
def test_an_event_from_a_discrete_law(threshold):
    law = stats.poisson(3)
    event = Event.from_distribution(law, above=threshold)
    atoms = np.arange(np.floor(threshold) + 1)
    assert event.probability == pytest.approx(law.sf(threshold), rel=1e-12, abs=0)
    np.testing.assert_allclose(event.deltas, law.sf(atoms) / law.sf(atoms - 1), rtol=1e-12)


def test_events_in_the_lower_tail_and_on_continuous_laws():
    poisson, normal = stats.poisson(3), stats.norm()
    assert Event.from_distribution(poisson, below=2).probability == pytest.approx(poisson.cdf(1))
    for value in (1, -3, -50):
        event = Event.from_distribution(normal, at_most=value)
        assert event.log_probability == pytest.approx(normal.logcdf(value), rel=1e-8)
        assert not len(event.deltas)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Event(0), "must lie in"),
        (lambda: Event(), "exactly one"),
        (lambda: Event(0.5, [0.1]), "cannot be less"),
        (lambda: Event(0.5, [1.5]), "each delta"),
        (lambda: Event(0.5).variance("best", 10), "estimator"),
        (lambda: Event.from_distribution(stats.binom(5, 0.5), above=5), "impossible"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
