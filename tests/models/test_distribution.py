import math

import mpmath
import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_law, assert_uniform

import splitting as sp

MIXTURE = stats.Mixture([stats.Normal(), stats.Normal(mu=3, sigma=2)], weights=[0.9, 0.1])


class DensityOnly(stats.rv_continuous):
    """Its survival function is SciPy's generic 1 - cdf, which is 0 from 1e-16 on."""

    def _pdf(self, x):
        return np.exp(-x)

    def _cdf(self, x):
        return 1 - np.exp(-x)

    def _ppf(self, q):
        return -np.log(1 - q)


class Censored(stats.rv_continuous):
    """max(Exponential, 1)."""

    def _cdf(self, x):
        return np.where(x < 1, 0, -np.expm1(-x))

    def _ppf(self, q):
        return np.maximum(-np.log1p(-q), 1)


def log_gamma_cdf(x):
    return float(mpmath.log(mpmath.gammainc(50, 0, x, regularized=True)))


def log_mixture_sf(x):
    normal = stats.norm.logsf
    return np.logaddexp(math.log(0.9) + normal(x), math.log(0.1) + normal((x - 3) / 2))


def draws_beyond(law, sign, level, n, rng):
    model = sp.DistributionModel(law)
    model = model if sign > 0 else model.mirrored()
    donors = sp.Draws(np.zeros(n), np.full(n, sign * level, float))
    states, scores = model.draw_above(sign * level, donors, sp.Context(rng))
    np.testing.assert_array_equal(states, sign * scores)
    assert np.mean(scores >= sign * level) > 0.7
    return states[scores >= sign * level]


@pytest.mark.parametrize(
    ("law", "sign", "levels", "log_tail"),
    [
        (stats.norm(), 1, [-2, 0, 3, 37, 45, 100], stats.norm.logsf),
        (stats.Normal(mu=1, sigma=2), -1, [3, -5, -100], stats.norm(1, 2).logcdf),
        (MIXTURE, 1, [0, 10, 100], log_mixture_sf),
        (stats.expon(), 1, [1, 700, 5000], np.negative),
        (stats.expon(), -1, [1, 1e-20, 1e-295], stats.expon.logcdf),
        (stats.gamma(50), -1, [30, 1e-10], np.vectorize(log_gamma_cdf)),
        (stats.pareto(3), 1, [2, 1e50, 1e100], lambda x: -3 * np.log(x)),
        (stats.uniform(), 1, [0.2, 1 - 1e-9], lambda x: np.log1p(-x)),
        (DensityOnly(a=0)(), 1, [1, 30, 60, 600], np.negative),
    ],
)
def test_continuous_laws_far_into_a_tail(law, sign, levels, log_tail, rng):
    for level in levels:
        draws = draws_beyond(law, sign, level, 3000, rng)
        assert_uniform(np.exp(log_tail(draws) - log_tail(level)))
        threshold = {"above" if sign > 0 else "below": level}
        event = sp.theory.Event.from_distribution(law, **threshold)
        assert event.log_probability == pytest.approx(log_tail(level), rel=1e-7, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "sign", "level"),
    [
        (stats.poisson(3), 1, 1),
        (stats.poisson(3), 1, 250),
        (stats.poisson(2000), -1, 500),
        (stats.poisson(3, loc=0.5), 1, 10.5),
        (stats.binom(3000, 0.5), 1, 2800),
        (stats.skellam(2, 3), -1, -40),
        (stats.geom(1e-3), 1, 400_000),
        *([(stats.Binomial(n=100, p=0.5), -1, 20)] if hasattr(stats, "Binomial") else []),
    ],
)
def test_discrete_laws_far_into_a_tail(law, sign, level, rng):
    with np.errstate(divide="ignore"):
        log_masses = law.logpmf(level + sign * np.arange(40_000))
    masses = np.exp(log_masses - np.logaddexp.reduce(log_masses))
    steps = sign * (draws_beyond(law, sign, level, 50_000, rng) - level)
    assert not (steps % 1).any()
    assert_law(steps.astype(int), stats.rv_discrete(values=(np.arange(40_000), masses)))


@pytest.mark.parametrize(
    ("law", "threshold", "truth"),
    [
        (stats.rv_discrete(values=([-1.5, 0.25, 7], [0.01, 0.97, 0.02])), {"below": 0.25}, 0.01),
        (stats.poisson(3), {"at_most": 1}, stats.poisson(3).cdf(1)),
        (stats.poisson(3), {"below": 1}, stats.poisson(3).cdf(0)),
        (stats.poisson(3), {"above": 7}, stats.poisson(3).sf(7)),
        (stats.zipf(1.5), {"at_least": 10**6}, float(mpmath.zeta(1.5, 10**6) / mpmath.zeta(1.5))),
        (Censored(a=0)(), {"above": 1.5}, math.exp(-1.5)),
    ],
)
def test_whole_runs(law, threshold, truth, rng):
    model = sp.DistributionModel(law)
    runs = [sp.probability(model, rng=rng, **threshold) for _ in range(60)]
    assert_calibrated(runs, truth, resolution=0.07)


def test_rounding_puts_no_mass_on_the_end_of_the_support(rng):
    with pytest.warns(sp.SplittingWarning):
        estimate = sp.probability(
            sp.DistributionModel(stats.uniform()), at_least=1, n_walks=20, patience=1000, rng=rng
        )
    assert estimate.status == "stalled"


@pytest.mark.parametrize("loc", [0.1, 0.2, 0.4, 0.7, -2.3])
def test_a_discrete_law_shifted_off_the_integers(loc, rng):
    for law, plain in [
        (stats.poisson(3, loc=loc), stats.poisson(3)),
        (stats.binom(20, 0.4, loc), stats.binom(20, 0.4)),
    ]:
        upper = sp.theory.Event.from_distribution(law, at_least=16 + loc)
        lower = sp.theory.Event.from_distribution(law, at_most=1 + loc)
        assert (upper.probability, lower.probability) == pytest.approx((plain.sf(15), plain.cdf(1)))
        normals = rng.normal(0, 2, (500, 1))
        values = [sp.FunctionModel(np.sum, each).samples(normals, rng) for each in (law, plain)]
        np.testing.assert_array_equal(values[0], values[1] + loc)


def test_masses_that_do_not_sum_to_one_are_refused():
    class Heavy(stats.rv_discrete):
        def _pmf(self, k):
            return 0.6 * 0.5**k

    with pytest.raises(ValueError, match="sum to 1.2"):
        sp.DistributionModel(Heavy()())


def test_a_tail_that_scipy_cannot_evaluate_is_refused(rng):
    with pytest.raises(ValueError, match="run out of precision"):
        sp.probability(sp.DistributionModel(stats.pareto(3)), above=1e120, n_walks=20, rng=rng)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.poisson, r"write poisson\(mu\)"),
        (stats.Normal, "not its class"),
        (stats.norm([0, 1]), "array parameters"),
        (stats.norm(0, -1), "invalid parameters"),
        (stats.multivariate_normal([0, 0]), "one-dimensional"),
    ],
)
def test_bad_laws(law, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.DistributionModel(law)
