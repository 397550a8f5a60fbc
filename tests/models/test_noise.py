"""Starts and steps as functions of standard normals, each row with its own."""

import numpy as np
import pytest
from scipy import stats
from statistics_harness import ALPHA, assert_mean

import splitting as sp
from splitting._models.noise.driven import no_rows
from splitting._models.noise.paths import DrivenPaths
from splitting._models.noise.rows import Draw, RowGenerator
from splitting._models.noise.trials import driven_start, driven_step
from splitting._models.simulation.numpy_rng import LAWS

N = 20_000
ARGUMENTS = {"binomial": (20, 0.3), "geometric": (0.2,), "negative_binomial": (3.5, 0.4)}
ARGUMENTS |= {"uniform": (-1, 2.5), "integers": (-3, 9)}


def arguments_of(name):
    return ARGUMENTS.get(name) or (0.6, 2.5)[: len(LAWS[name][1])]


def drawn(name, normals, *arguments, **options):
    bits = np.random.PCG64(0)
    before, rng = bits.state, RowGenerator(bits, normals[:, None], (Draw(name, 0, (1,)),))
    values = getattr(rng, name)(*arguments, **options)
    assert bits.state == before
    return values


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize("name", [*LAWS, "integers"])
def test_each_law_is_numpys_and_increases_with_its_normal(name, varies, rng):
    arguments = [np.full(N, each) if varies else each for each in arguments_of(name)]
    values = drawn(name, np.sort(rng.standard_normal(N)), *arguments, size=N)
    plain = getattr(rng, name)(*arguments, size=N)
    assert (values.dtype, values.shape) == (plain.dtype, plain.shape)
    assert stats.ks_2samp(values, plain, method="asymp").pvalue > ALPHA
    assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize("varies", [False, True])
def test_far_tails_keep_their_precision(varies):
    normals = np.array([-9.0, -6, 6, 9])
    values = drawn("standard_t", normals, np.full(4, 5) if varies else 5, 4)
    np.testing.assert_allclose(stats.t(5).sf(abs(values)), stats.norm.sf(abs(normals)), 1e-5)


def test_a_gamma_of_no_claims_is_0():
    assert drawn("gamma", np.ones(3), np.array([0, 1, 0])).nonzero()[0].tolist() == [1]


@pytest.mark.parametrize("name", ["normal", "gamma", "poisson", "standard_t", "integers"])
def test_numpy_refuses_bad_parameters(name):
    rng = RowGenerator(np.random.PCG64(0), np.zeros((1, 9)))
    with pytest.raises(ValueError, match="<"):
        getattr(rng, name)(*(0, -1) if name == "normal" else (-1,))


def masked(x, rng):
    is_up = rng.random(len(x)) < 0.5
    x[is_up] += rng.normal(size=(is_up.sum(), 2))
    x[~is_up] += rng.normal(size=((~is_up).sum(), 2))
    return x


def rejecting(x, rng):
    moves = rng.normal(size=x.shape)
    while (is_out := abs(moves) > 1.5).any():
        moves = np.where(is_out, rng.normal(size=x.shape), moves)
    return x + moves


def late(x, rng):
    """The trials never get far enough to see the second draw."""
    x = x + rng.normal(size=x.shape)
    if (is_far := x[:, 0] > 50).any():
        x[is_far, 1] += rng.normal(size=is_far.sum())
    return x


# Each step, and whether it can be run on many rows at once.
STEPS = {
    "rows first": (lambda x, rng: x + rng.normal(size=x.shape), True),
    "rows last": (lambda x, rng: x + rng.normal(size=(2, len(x))).T, True),
    "flat": (lambda x, rng: x + rng.normal(size=x.size).reshape(x.shape), False),
    "by parameters": (lambda x, rng: rng.normal(x, 1 + rng.poisson(1, (len(x), 1))), True),
    "choice": (lambda x, rng: x + rng.choice([-0.5, 2], x.shape, p=[0.7, 0.3]), True),
    "even choice": (lambda x, rng: x + rng.choice([-0.5, 2, 3], x.shape), True),
    "multinomial": (lambda x, rng: x + rng.multinomial(5, [0.3, 0.7], len(x)) / 2, True),
    "correlated": (
        lambda x, rng: x + rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], len(x)),
        True,
    ),
    "SciPy": (lambda x, rng: x + stats.t(9).rvs(x.shape, random_state=rng), True),
    "late": (late, True),
    "flat by columns": (lambda x, rng: x + rng.normal(size=x.size).reshape(2, -1).T, False),
    "single precision": (lambda x, rng: x + rng.standard_normal(x.shape, np.float32), False),
    "spawning": (lambda x, rng: x + rng.spawn(1)[0].normal(size=x.shape), False),
    "reversed": (lambda x, rng: x + rng.normal(size=x.shape)[::-1], False),
    "masked": (masked, False),
    "rejecting": (rejecting, False),
    "loop": (lambda x, rng: x + np.array([[rng.normal(), rng.random()] for _ in x]), False),
    "no inversion": (lambda x, rng: x + rng.wald(1, 1, x.shape), False),
    "seeding": (
        lambda x, rng: x + np.random.default_rng(rng.integers(2**63)).normal(size=x.shape),
        False,
    ),
}


def path_of(step, start=(0.0, 0.0), **options):
    return sp.MarkovModel(step, start, lambda x: x[:, 0], upper=99, lower=-99, **options).motion()


@pytest.mark.parametrize("name", STEPS)
def test_a_rows_step_has_its_law_and_depends_on_no_other_row(name, rng):
    step, is_vectorised = STEPS[name]
    driven, n, bits = driven_step(path_of(step)), 600, np.random.PCG64(0)
    assert (driven.pattern is not None) == is_vectorised
    rows, normals = np.full((n, 2), 50.0), rng.standard_normal((n, driven.width))
    seeds = rng.integers(2**63, size=n)
    moved = driven(rows, normals, lambda: seeds, bits)[0]
    for part in slice(3, 4), slice(None, 9, -7):
        again = driven(rows[part], normals[part], lambda part=part: seeds[part], bits)[0]
        np.testing.assert_allclose(again, moved[part])
    plain = step(np.full((5000, 2), 50.0), rng)
    for found in moved, driven.loosely(rows.copy(), normals, rng):
        assert stats.ks_2samp(found[:, 1], plain[:, 1], method="asymp").pvalue > ALPHA


def test_a_step_that_fails_on_one_row_is_matched_only_if_it_is_right():
    def step(x, rng, order=1):
        moves = stats.multivariate_normal([0, 0]).rvs(len(x), random_state=rng)
        return x + moves[::order, :2]

    assert driven_step(path_of(step)).pattern is not None
    assert driven_step(path_of(lambda x, rng: step(x, rng, -1))) is None


@pytest.mark.parametrize(
    "start",
    [
        lambda n, rng: np.resize([3.0] + [0] * 15, n),
        lambda n, rng: np.resize([3.0, 0, 0], n) + rng.normal(size=n),
        lambda n, rng: [i % 3 + rng.normal() for i in range(n)],
    ],
)
def test_a_start_that_depends_on_its_place_cannot_be_driven(start):
    assert driven_start(path_of(STEPS["rows first"][0], start)) is None


def test_a_step_with_a_generator_of_its_own_cannot_be_driven():
    own = np.random.default_rng()
    assert driven_step(path_of(lambda x, rng: x + own.normal(size=x.shape))) is None


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(1, 2),
        stats.geom(0.4),
        stats.gamma(3),
        stats.Normal(),
        stats.rv_discrete(values=([0, 5], [1 - 1e-9, 1e-9])),
    ],
)
def test_a_laws_far_tail_is_a_large_normal(law, rng):
    start = driven_start(path_of(lambda x, rng: x + rng.normal(size=x.shape), law))
    expected = (law.isf if hasattr(law, "isf") else law.iccdf)(stats.norm.sf([1, 6.5]))
    np.testing.assert_allclose(
        start.loosely(no_rows(2), np.c_[[1, 6.5]], rng)[:, 0], expected, 1e-6
    )


@pytest.mark.parametrize("n_steps", [0, 4, 10])
def test_steps_beyond_the_stored_normals_have_the_same_law(n_steps, rng):
    path, log = path_of(STEPS["rows first"][0], horizon=10), []
    paths = DrivenPaths(path, driven_start(path), driven_step(path), n_steps)
    paths.follow(rng.standard_normal((N, paths.n_numbers)), log=log)
    last = log[-1][1]
    assert stats.kstest(last[:, 0], stats.norm(0, 10**0.5).cdf).pvalue > ALPHA
    assert_mean(last.prod(axis=1), 0)
