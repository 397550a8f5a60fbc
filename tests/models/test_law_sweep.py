"""The tables of every SciPy family, against the family's own distribution function."""

import math

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete
from statistics_harness import assert_calibrated

import splitting as sp

NORMALS = np.array([-5.2, -4.3, -3.1, -2.2, -1.1, -0.3, 0.01, 0.4, 1.3, 2.1, 3.3, 4.2, 5.3])
TOO_SLOW = ("levy_stable", "studentized_range")  # minutes for each table
USUAL = [
    (name, tuple(shapes))
    for name, shapes in distcont + distdiscrete
    if isinstance(name, str) and name not in TOO_SLOW
]
EXTREME = {
    "randint": [(0, 10**12), (-(10**15), 10**15), (0, 10**6), (3, 4)],
    "geom": [(1e-8,), (1e-14,), (1,)],
    "poisson": [(1e6,), (1e-12,), (0,)],
    "binom": [(10**10, 0.3), (10**9, 1e-9), (5, 1), (5, 0)],
    "nbinom": [(0.1, 1e-8), (1e6, 1e-4), (3, 1e-7)],
    "planck": [(1e-9,)],
    "dlaplace": [(1e-8,)],
    "boltzmann": [(1e-9, 10**10)],
    "yulesimon": [(0.5,)],
    "bernoulli": [(0,), (1e-300,)],
    "vonmises": [(20,), (0.01,), (20, 2, 3)],
    "gamma": [(0.05,), (1e5,)],
    "beta": [(0.05, 0.05), (1e7, 1e7), (0.1, 1e6)],
    "t": [(0.1,), (1e9,)],
    "f": [(0.1, 0.1)],
    "lognorm": [(30,), (1e-9,)],
    "weibull_min": [(0.05,), (500,)],
    "pareto": [(0.05,)],
    "truncnorm": [(30, 31), (-1e-6, 1e-6)],
    "loguniform": [(1e-200, 1e200)],
    "triang": [(0,), (1,)],
    "genextreme": [(5,), (-5,)],
    "genpareto": [(-3,)],
    "rice": [(100,)],
    "wrapcauchy": [(0.999,)],
    "pearson3": [(4,), (-4,)],
    "uniform": [(1e12, 1)],
}


def new_style(name, shapes):
    family = getattr(stats, name)
    try:
        made = stats.make_distribution(family)
    except (NotImplementedError, ValueError):
        pytest.skip("SciPy has no new-style form of this family")
    return made(**dict(zip((family.shapes or "").replace(",", " ").split(), shapes, strict=True)))


def assert_follows(law, name, shapes):
    """Warnings are errors here, so none may leak."""
    model, reference = sp.FunctionModel(lambda x: x[:, 0], [law]), getattr(stats, name)(*shapes)
    values, tails = model.samples(NORMALS[:, None], None)[:, 0], special.ndtr(-np.abs(NORMALS))
    assert not sp.probability(model, at_least=-math.inf, n_walks=2, rng=0).warnings
    assert (np.diff(values) >= 0).all()
    if isinstance(reference.dist, stats.rv_discrete):
        before, after = values - 1 - 4 * np.floor(np.spacing(np.abs(values))), values
    else:
        before, after = (values + k * np.abs(np.spacing(values)) for k in (-8, 8))
    with np.errstate(all="ignore"):
        least = np.where(NORMALS > 0, reference.sf(after), reference.cdf(before))
        most = np.where(NORMALS > 0, reference.sf(before), reference.cdf(after))
    np.testing.assert_array_less(least, tails * 1.001)
    np.testing.assert_array_less(tails * 0.999, most)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes"),
    USUAL + [(name, shapes) for name, cases in EXTREME.items() for shapes in cases],
    ids=str,
)
def test_every_frozen_family(name, shapes):
    assert_follows(getattr(stats, name)(*shapes), name, shapes)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shapes"), USUAL, ids=str)
def test_every_new_style_family(name, shapes):
    assert_follows(new_style(name, shapes), name, shapes)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("geom", (1,)), ("f", (29, 18)), ("yulesimon", (11,)), ("betanbinom", (5, 9.3, 1))],
)
def test_laws_at_which_scipy_stumbles(name, shapes):
    assert_follows(getattr(stats, name)(*shapes), name, shapes)


@pytest.mark.parametrize(("name", "shapes"), [("triang", (0.3,)), ("loguniform", (0.01, 1.25))])
def test_new_style_laws_with_no_formula_for_the_upper_inverse(name, shapes):
    assert_follows(new_style(name, shapes), name, shapes)


@pytest.mark.parametrize(
    "make", [sp.DistributionModel, lambda law: sp.FunctionModel(lambda x: x[:, 0], law)]
)
@pytest.mark.parametrize(
    ("law", "at_most"), [(stats.randint(0, 10**12), 1e9), (stats.geom(1e-8), 1e5)]
)
def test_discrete_laws_with_very_many_values(make, law, at_most, rng):
    model = make(law)
    runs = [sp.probability(model, at_most=at_most, rng=rng) for _ in range(30)]
    assert_calibrated(runs, law.cdf(at_most), resolution=0.13)


def test_von_mises_stays_on_one_turn():
    model = sp.FunctionModel(np.sum, stats.vonmises(20))
    values = model.samples(np.linspace(-30, 30, 61)[:, None], None)
    assert np.abs(values).max() == pytest.approx(math.pi)


def test_a_periodic_density_is_refused():
    class Angle(stats.rv_continuous):
        def _pdf(self, x):
            return (1.5 + np.cos(x)) / (3 * np.pi)

        def _cdf(self, x):
            return 0.5 + (1.5 * x + np.sin(x)) / (3 * np.pi)

    with pytest.raises(ValueError, match="periodic"):
        sp.FunctionModel(np.sum, Angle()())


def test_masses_that_disagree_with_the_distribution_function_are_a_warning():
    class Slipped(stats.rv_discrete):
        def _pmf(self, k):
            return 0.5 ** (k + 1)

        def _cdf(self, k):
            return 1 - 0.4 ** (k + 1)

    with pytest.warns(sp.SplittingWarning, match="disagree"):
        sp.probability(sp.DistributionModel(Slipped()()), at_least=3, rng=0)
