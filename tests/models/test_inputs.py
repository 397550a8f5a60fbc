"""The map from normal space to a `FunctionModel`'s inputs."""

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_law, assert_mean, assert_uniform
from test_distribution import MIXTURE, Censored, DensityOnly

import splitting as sp

NORMALS = np.concatenate([np.linspace(-9, 9, 3001), [-30, -12, 12, 30]])


def mapped(inputs, normals, **options):
    model = sp.FunctionModel(np.sum, inputs, **options)
    return model.samples(np.reshape(normals, (len(normals), -1)), None)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(10, 2),
        stats.lognorm(2, scale=3),
        stats.expon(),
        stats.uniform(-1, 1),
        stats.gumbel_r(5, 2),
        stats.weibull_min(0.7),
        stats.gamma(0.5),
        stats.beta(2, 5),
        stats.cauchy(),
        stats.laplace(1),
        stats.pareto(3),
    ],
    ids=lambda law: law.dist.name,
)
def test_continuous_laws_in_both_far_tails(law):
    normals = NORMALS[np.abs(NORMALS) <= (9 if law.dist.name in ("beta", "gamma") else 30)]
    tail = stats.norm.sf(np.abs(normals))
    expected = np.where(normals > 0, law.isf(tail), law.ppf(tail))
    np.testing.assert_allclose(mapped(law, normals)[:, 0], expected, rtol=1e-8, atol=1e-15)


def test_far_tails_keep_their_relative_accuracy_where_scipy_loses_it():
    values = mapped(DensityOnly(a=0)(), NORMALS[NORMALS > 0])[:, 0]
    np.testing.assert_allclose(values, -stats.norm.logsf(NORMALS[NORMALS > 0]), rtol=1e-7)
    values = mapped(stats.expon(), NORMALS)[:, 0]
    np.testing.assert_allclose(values, -stats.norm.logsf(NORMALS), rtol=1e-8)


def test_kinks_gaps_and_atoms():
    normals = np.linspace(-5, 5, 5001)
    histogram = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False)
    for law in (stats.triang(0.3), histogram(), Censored(a=0)()):
        expected = law.ppf(stats.norm.cdf(normals))
        np.testing.assert_allclose(mapped(law, normals)[:, 0], expected, rtol=1e-7)
    assert set(mapped(Censored(a=0)(), normals[normals < 0.3]).ravel()) == {1}


@pytest.mark.parametrize(
    "law",
    [
        stats.bernoulli(0.5),
        stats.bernoulli(1e-20),
        stats.bernoulli(1),
        stats.poisson(2),
        stats.poisson(500, loc=-3),
        stats.randint(1, 7),
        stats.skellam(2, 3),
        stats.geom(1e-5),
        stats.rv_discrete(values=([-1.5, 0.25, 7], [0.01, 0.97, 0.02])),
    ],
)
def test_discrete_laws_in_both_far_tails(law):
    normals = NORMALS[np.abs(NORMALS) <= (7 if law.mean() == -1 else 12)] + 1e-4
    values, tail = mapped(law, normals)[:, 0], stats.norm.sf(np.abs(normals))
    beyond = np.where(normals > 0, law.sf(values), law.cdf(values - 0.1))
    assert (beyond <= tail * (1 + 1e-5)).all()
    assert (tail <= (beyond + law.pmf(values)) * (1 + 1e-5)).all()


def test_a_mix_of_laws_keeps_its_order(rng):
    covariance = np.array([[4e12, -3], [-3, 9e-12]])
    laws = [stats.gamma(2), stats.poisson(3), MIXTURE, stats.Normal(mu=1, sigma=3), stats.gamma(3)]
    laws += [stats.gamma(2), stats.gamma(2, 5), stats.Uniform(a=1, b=2)]
    inputs = [stats.multivariate_normal([1, 2], covariance, allow_singular=True), *laws]
    values = mapped(inputs, rng.standard_normal((20_000, 10)))
    assert_mean((values[:, 0] - 1) * (values[:, 1] - 2), -3, resolution=0.1)
    for law, column in zip(laws, values.T[2:], strict=True):
        if hasattr(law, "dist") and law.dist.name == "poisson":
            assert_law(column.astype(int), law)
        else:
            assert_uniform(law.cdf(column))


def test_a_gaussian_copula(rng):
    correlation = np.array([[1, 0.8, 0.8], [0.8, 1, 1], [0.8, 1, 1]])
    laws = [stats.expon(), stats.lognorm(1), stats.norm()]
    values = mapped(laws, rng.standard_normal((20_000, 3)), correlation=correlation)
    assert_uniform(laws[0].cdf(values[:, 0]))
    assert_mean(stats.norm.isf(laws[0].sf(values[:, 0])) * values[:, 2], 0.8, resolution=0.06)
    np.testing.assert_allclose(np.log(values[:, 1]), values[:, 2], atol=1e-9)


@pytest.mark.parametrize(
    ("inputs", "correlation", "message"),
    [
        (0, None, "at least 1"),
        ([], None, "empty"),
        ({stats.norm()}, None, "list of SciPy laws"),
        ({1: stats.norm()}, None, "must be a string"),
        ({"a": 1, "b": stats.norm(2, 0)}, None, "every input is a constant"),
        ({"a": 1, "b": stats.norm(0, -1)}, None, "input 'b': .* invalid parameters"),
        ({"a": np.nan, "b": stats.norm()}, None, "input 'a' is NaN"),
        ({"a": stats.multivariate_normal([0, 0])}, None, "2 name"),
        ({"a": 1, ("a", "b"): stats.multivariate_normal([0, 0])}, None, "same name"),
        ([stats.norm(), "3"], None, "input 1: expected a one-dimensional"),
        ([stats.norm(0, -1)], None, "input 0: .* invalid parameters"),
        (2, np.eye(3), r"shape \(2, 2\)"),
        (2, [[1, 0.5], [0.2, 1]], "symmetric"),
        (2, [[2, 0], [0, 2]], "ones on its diagonal"),
        (2, [[1, 1.2], [1.2, 1]], "semi-definite"),
        (stats.multivariate_normal([0, 0]), np.eye(2), "own correlations"),
    ],
)
def test_bad_inputs(inputs, correlation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.FunctionModel(np.sum, inputs, correlation=correlation)
