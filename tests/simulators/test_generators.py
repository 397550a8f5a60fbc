"""Every method of both generators draws from its law, and most change smoothly with the tape."""

import copy
import math
import pickle
import random
from collections import deque
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy import stats
from statistics_harness import ALPHA, assert_frequencies

import splitting as sp
from splitting._models.simulation.numpy_rng import _CHECKED, LAWS
from splitting._models.simulation.simulator import Change, Simulator

N = 10_000  # past what a tape keeps, so that its stream is tested too
COVARIANCE = [[2, 1], [1, 1]]


def taped(function, api="numpy", source=None, seed=0, **change):
    """Return what a function gives on a tape, and the tape."""
    results = []
    simulator = Simulator(lambda rng: results.append(function(rng)) or 0, api, 10**8)
    [(_, tape)] = simulator.runs([source], [seed], Change(**change))
    return results[0], tape.packed()


def shuffled(rng, items, **options):
    rng.shuffle(items, **options)
    return items


# Each is code for one draw. The first name after "r." says which method it covers.
NUMPY_SMOOTH = """
beta(2, 3); beta(0.5, 4); beta(0.02, 0.05); binomial(20, 0.3); binomial(1000, 0.8); binomial(1, 0.5)
binomial(10**9, 1e-9); binomial(10**14, 0.5); binomial(n=5000, p=0.1); chisquare(3); choice(7)
choice([1, 5, 9], p=[0.7, 0.2, 0.1]); choice(9, 3, replace=False)
choice(4, 2, False, [0.1, 0.2, 0.3, 0.4]); dirichlet([1, 2, 3]); dirichlet([0.05, 0.02, 0.08])
exponential(); exponential(scale=3); f(4, 9); gamma(2, 1.5); gamma(0.3); gamma(1)
gamma(400, scale=2); geometric(0.2); geometric(1e-9); gumbel(1, 2); integers(10); integers(-3, 4)
integers(2, 5, endpoint=True); integers(200, dtype=np.uint8); integers(2, dtype=bool)
integers(2, 5, None, int, True)
integers(10**8); laplace(1, 2); logistic(1, 2); lognormal(1, 0.5); multinomial(12, [0.2, 0.5, 0.3])
multivariate_normal([1, 2], COVARIANCE); negative_binomial(2.5, 0.3); normal(); normal(1, 2)
normal(loc=np.float32(1), scale=2); pareto(3); permutation(4); permutation([3, 1, 4])
permuted([[1, 2, 3], [4, 5, 6]], axis=1); permuted([[1, 2], [3, 4]])
permuted([[1, 2], [3, 4], [5, 6]], axis=0); poisson(); poisson(0.01); poisson(110); poisson(500)
poisson(1e13); power(3); random(); random(dtype=np.float32); rayleigh(2); standard_cauchy()
standard_exponential(); standard_exponential(method="inv"); standard_gamma(2.5)
standard_gamma(2, dtype=np.float32); standard_normal(); standard_t(3); triangular(0, 1, 4)
uniform(); uniform(-1, 3); weibull(2); normal([0, 5], [[1], [2]]); poisson([1, 200])
binomial([3, 9], 0.4); multinomial([3, 9], [[0.5, 0.5], [0.1, 0.9]])
"""
NUMPY_ROUGH = """
bytes(3)[2]; hypergeometric(10, 20, 12); integers(2**62); logseries(0.7)
bit_generator.random_raw(1); multivariate_hypergeometric([5, 8, 3], 6); noncentral_chisquare(3, 2)
noncentral_f(3, 9, 2); vonmises(1, 2); wald(1, 2); zipf(2.5); bit_generator.random_raw() % 7
"""
PYTHON_SMOOTH = (
    """
betavariate(2, 3); choice([1, 5, 9]); choices([1, 5, 9], [7, 2, 1], k=2); choices([1, 2], k=2)
expovariate(2); expovariate(-2); expovariate(lambd=Fraction(1, 3)); gammavariate(2.5, 2)
gammavariate(Fraction(1, 2), 2); gauss(); gauss(1, -2); gauss(np.arange(2), 2); getrandbits(3)
lognormvariate(1, 0.5); normalvariate(mu=1, sigma=2); paretovariate(3); randint(1, 6); random()
getrandbits(np.int64(5))
randrange(3, 20, 4); randrange(10**8); sample(range(6), 3); sample(range(100), 2)
sample([1, 2], 2, counts=[3, 2]); triangular(0, 4, 1); uniform(1, 3); weibullvariate(2, 3)
"""
    + "; binomialvariate(30, 0.4)" * hasattr(random, "binomialvariate")
)
PYTHON_ROUGH = "getrandbits(70) % 5; randbytes(5)[0]; randrange(10**30) % 7; vonmisesvariate(1, 2)"


def calls(api, text, *others):
    parts = (part.strip() for line in text.splitlines() for part in line.split(";"))
    return [(api, code) for code in (*(f"r.{part}" for part in parts if part), *others)]


SMOOTH = calls(
    "numpy",
    NUMPY_SMOOTH,
    "shuffled(r, np.arange(4))",
    "shuffled(r, [1, 2, 3])",
    "shuffled(r, deque([1, 2, 3]))",
    "shuffled(r, np.arange(6).reshape(2, 3), axis=1)",
) + calls("random", PYTHON_SMOOTH, "shuffled(r, [1, 2, 3])")
ROUGH = calls("numpy", NUMPY_ROUGH) + calls("random", PYTHON_ROUGH)


def many(code, n):
    """Return a function that makes n draws, as rows."""
    draw = eval(f"lambda r: {code}", globals() | {"Fraction": Fraction, "deque": deque})
    return lambda rng: np.array([draw(rng) for _ in range(n)], float).reshape(n, -1)


def assert_same_law(ours, theirs):
    mixture = np.sqrt(np.arange(2, 2 + ours.shape[1]))  # which tells the joint law
    for one, other in zip([*ours.T, ours @ mixture], [*theirs.T, theirs @ mixture], strict=True):
        assert stats.ks_2samp(one.round(9), other.round(9), method="asymp").pvalue > ALPHA / 100


def plain(api, rng):
    return rng if api == "numpy" else random.Random(int(rng.integers(2**62)))


@pytest.mark.parametrize(("api", "code"), SMOOTH + ROUGH)
def test_the_law_and_the_type_are_the_library_s_own(api, code, rng):
    ours, _ = taped(many(code, N), api, seed=int(rng.integers(2**62)))
    assert_same_law(ours, many(code, N)(plain(api, rng)))
    one = eval(f"lambda r: {code}")
    mine, theirs = taped(one, api)[0], one(plain(api, rng))
    assert (type(mine), np.asarray(mine).dtype) == (type(theirs), np.asarray(theirs).dtype)


def test_a_wrong_law_fails(rng):
    with pytest.raises(AssertionError):
        assert_same_law(taped(many("r.gamma(2.2)", N))[0], many("r.gamma(2)", N)(rng))


@pytest.mark.parametrize(("api", "code"), SMOOTH)
def test_a_small_shake_changes_draws_little(api, code):
    draws, n_changed = many(code, 1), 0
    for seed in range(30):
        first, tape = taped(draws, api, seed=seed)
        second, _ = taped(draws, api, tape, seed + 100, shake=1e-5)
        n_changed += not np.allclose(first, second, rtol=0.02, atol=0.002)
    assert n_changed <= 1


def test_no_method_is_left_out():
    def public(kind):
        return {name for name in dir(kind) if name[0].islower()}

    def covered(api):
        codes = [code for kind, code in SMOOTH + ROUGH if kind == api]
        return {"shuffle", *(c[2:].split("(")[0].split(".")[0] for c in codes if c[:2] == "r.")}

    assert public(np.random.Generator) == covered("numpy") | {"spawn"}
    assert public(random.Random) == covered("random") | {"getstate", "seed", "setstate"}


SIZED = [
    code for api, code in SMOOTH + ROUGH if api == "numpy" and code[:2] == "r." and code[-1] == ")"
]


@pytest.mark.parametrize("size", [None, 0, 2, (), (3, 2, 2), -1, 2.5])
def test_sizes_give_numpy_s_shapes_and_errors(size, rng):
    def outcome(draw, generator):
        try:
            result = draw(generator)
        except (TypeError, ValueError) as error:
            return type(error)
        return type(result), np.shape(result), np.asarray(result).dtype

    for code in SIZED:
        draw = eval(f"lambda r: {code[:-1]}{', ' * (code[-2] != '(')}size={size})")
        assert taped(lambda r, draw=draw: outcome(draw, r))[0] == outcome(draw, rng), code


@pytest.mark.parametrize("code", ["r.gamma([1, 9], 2, (5000, 2))", "r.poisson(3, (10_000, 1))"])
def test_arrays_have_the_law_too(code, rng):
    draw = eval(f"lambda r: {code}")
    assert_same_law(taped(draw)[0], draw(rng))


NAMES = sorted({*LAWS, *_CHECKED} - {"bytes", "choice"})
EDGES = strategies.sampled_from([-1, -0.5, 0, 0.0, 0.5, 1, 1.0, 1.5, 3, math.nan, "1", None])


@settings(max_examples=600)
@given(strategies.sampled_from(NAMES), strategies.lists(EDGES, max_size=3))
def test_edge_arguments_are_taken_or_refused_as_numpy_does(name, arguments):
    def outcome(generator):
        try:
            values = np.array([getattr(generator, name)(*arguments) for _ in range(200)])
        except (TypeError, ValueError, OverflowError):
            return "refused"
        return values.shape, np.isnan(values).all(), np.unique(values)[:2].size == 1

    assert taped(outcome)[0] == outcome(np.random.default_rng(0))


def test_out_is_filled():
    out = np.zeros(5)
    assert taped(lambda rng: rng.standard_normal(out=out))[0] is out
    assert out.all()


@pytest.mark.parametrize(
    ("code", "law"),
    [
        ("r.exponential(2)", stats.expon(0, 2)),
        ("r.gamma(3)", stats.gamma(3)),
        ("r.poisson(4)", stats.poisson(4)),
        ("r.poisson(300)", stats.poisson(300)),
        ("r.binomial(50, 1e-3)", stats.binom(50, 1e-3)),
        ("r.binomial(900, 0.7)", stats.binom(900, 0.7)),
        ("r.geometric(0.3)", stats.geom(0.3)),
        ("r.gumbel()", stats.gumbel_r()),
    ],
)
def test_far_tails_keep_their_precision(code, law):
    values = taped(many(code, 500), width=4)[0][:, 0]
    normals = taped(many("r.normal()", 500), width=4)[0][:, 0]
    tails, gap = stats.norm.sf(abs(normals)), hasattr(law.dist, "pmf")
    at = np.where(normals > 0, law.sf(values), law.cdf(values - gap))
    beyond = np.where(normals > 0, law.sf(values - gap), law.cdf(values))
    assert tails.min() < 1e-20
    assert np.all((at <= tails * (1 + 1e-8)) & (tails <= beyond * (1 + 1e-8)))


def test_every_share_of_a_dirichlet_keeps_its_precision_near_zero():
    shares = taped(lambda rng: rng.dirichlet([0.05] * 3, 3000))[0]
    for column in shares.T:
        counts = np.histogram(column, edges := [0, 1e-40, 1e-20, 1e-10, 1])[0]
        assert_frequencies(counts, np.diff(stats.beta(0.05, 0.1).cdf(edges)))


def test_children_are_independent_and_the_same_in_each_run():
    def draws(rng):
        first, second = rng.spawn(2)
        family = rng, first, second, *rng.spawn(1), *first.spawn(1)
        others = [np.random.Generator(bits) for bits in rng.bit_generator.spawn(1)]
        return np.array([each.random(1000) for each in (*family, *others)])

    values, tape = taped(draws)
    np.testing.assert_array_equal(taped(draws, source=tape, seed=1)[0], values)
    assert_frequencies(
        np.bincount(2 ** np.arange(6) @ (values < 0.5)).reshape(16, 4).sum(1), [1 / 16] * 16
    )
    assert np.abs(np.corrcoef(values) - np.eye(6)).max() < 0.15


def test_other_libraries_take_it(rng):
    def draws(generator):
        assert isinstance(generator, np.random.Generator)
        assert np.random.default_rng(generator) is generator
        points = stats.qmc.LatinHypercube(1, seed=generator).random(2000)[:, 0]
        laws = stats.lognorm(0.5), stats.truncnorm(0, 2), stats.nbinom(3, 0.4)
        return np.column_stack([points, *(law.rvs(2000, random_state=generator) for law in laws)])

    values, tape = taped(draws)
    assert_same_law(values, draws(rng))
    np.testing.assert_array_equal(taped(draws, source=tape, seed=1)[0], values)
    assert taped(lambda generator: isinstance(generator, random.Random), "random")[0]


@pytest.mark.parametrize(
    ("api", "act"),
    [
        ("numpy", copy.deepcopy),
        ("numpy", pickle.dumps),
        ("numpy", lambda rng: rng.bit_generator.state),
        ("numpy", lambda rng: rng.bit_generator.jumped()),
        ("random", lambda rng: rng.seed(1)),
        ("random", lambda rng: rng.getstate()),
        ("random", lambda rng: rng.setstate(random.getstate())),
    ],
)
def test_its_state_is_refused(api, act):
    with pytest.raises(TypeError, match="cannot be seeded, copied"):
        sp.monte_carlo(sp.SimulationModel(act, api), above=0, n_samples=1)
