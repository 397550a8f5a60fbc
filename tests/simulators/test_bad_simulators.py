"""A simulator that is wrong gets an error that names the cause."""

import itertools
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import splitting as sp

everywhere = pytest.mark.parametrize(
    "where", [{}, {"workers": 2}, {"executor": ThreadPoolExecutor(2)}], ids=",".join
)


def run(simulator, api="numpy", above=3, **options):
    model = sp.SimulationModel(simulator, api, max_draws=50_000)
    return sp.probability(model, above=above, n_walks=100, rng=0, **options)


def with_state():
    counter = itertools.count()
    return lambda rng: rng.normal() + next(counter) % 7 / 10


def noisy_far_out(rng):
    x = 0
    for _ in range(10):
        x += rng.normal() + (random.random() if x > 8 else 0)
        yield x / 5


@everywhere
@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        (lambda rng: rng.normal() + random.random(), "global generator of random"),
        (lambda rng: rng.normal() + stats.norm.rvs(), "global generator of numpy.random"),
        (lambda rng: np.random.default_rng().normal(), "make a generator of its own"),
        (lambda rng: 1e6 + rng.normal() + random.random(), "global generator of random"),
        (noisy_far_out, "global generator of random"),
    ],
)
def test_other_sources_of_chance(simulator, cause, where):
    with pytest.raises(ValueError, match=f"{cause}.*Pass rng on"):
        run(simulator, **where)


def never_reset():
    highest = [-np.inf]
    return lambda rng: highest.append(max(highest.pop(), rng.normal())) or highest[0]


def cached_draw():
    cache = []
    return lambda rng: (cache or cache.append(rng.normal()) or cache)[0] + rng.normal()


@pytest.mark.parametrize("build", [with_state, never_reset, cached_draw])
@pytest.mark.parametrize("is_saved", [False, True])
def test_state_between_runs(build, is_saved, tmp_path):
    with pytest.raises(ValueError, match="keep state between runs"):
        run(build(), checkpoint=tmp_path / "run" if is_saved else None)


def test_noise_in_the_last_bit_is_no_fault():
    counter = itertools.count()

    def rounded(rng):
        total = 0
        for _ in range(5):
            total += rng.normal()
            yield total * (1 + 2e-16 * (next(counter) % 3))

    assert run(rounded, method="walks", above=4).status == "complete"


def test_draws_from_other_threads_are_refused():
    def threaded(rng):
        with ThreadPoolExecutor(4) as pool:
            return sum(pool.map(lambda _: rng.normal(size=5000).sum(), range(4)))

    with pytest.raises(ValueError, match="in another thread"):
        run(threaded)


def test_the_base_class_of_random_is_caught():
    with pytest.raises(ValueError, match="on the same random numbers"):
        run(random.Random.random, "random")


def test_an_rng_that_is_kept():
    kept = []
    with pytest.raises(ValueError, match="rng of an earlier run"):
        run(lambda rng: kept.append(rng) or kept[0].normal())


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize(
    ("simulator", "api"),
    [
        (lambda rng: np.random.default_rng(rng.integers(2**32)).normal(), "numpy"),
        (lambda rng: random.Random(rng.random()).gauss(), "random"),
    ],
)
def test_a_generator_of_its_own_is_right_and_is_told_why_it_is_slow(simulator, api):
    with pytest.warns(sp.SplittingWarning, match="only to seed a generator"):
        result = run(simulator, api, above=2)
    low, high = result.confidence_interval(0.9999)
    assert low < stats.norm.sf(2) < high
    assert "own-generator" in [each.code for each in result.diagnostics]


def fragile(rng):
    if (x := rng.normal(size=2).sum()) > 3.5:
        raise KeyError(x)
    return x


@everywhere
def test_an_exception_keeps_its_traceback_and_a_sample(where):
    with pytest.raises(KeyError) as caught:
        run(fragile, above=4, **where)
    assert "in fragile" in str(caught.getrepr(style="native"))
    with pytest.raises(KeyError) as again:
        fragile(sp.SimulationModel(fragile).replay(pickle.loads(pickle.dumps(caught.value)).sample))
    assert again.value.args == caught.value.args


def swallowing(rng):
    try:
        while True:
            rng.random()
    except ValueError:
        return 0


@pytest.mark.parametrize(
    "simulator",
    [
        lambda rng: sum(iter(rng.normal, None)),
        lambda rng: sum(iter(lambda: rng.zipf(2), None)),
        lambda rng: sum(iter(lambda: rng.choice(3), None)),
        lambda rng: itertools.repeat(0),
        swallowing,
    ],
)
def test_a_run_that_never_ends(simulator):
    with pytest.raises(ValueError, match="max_draws=50,000.*never end"):
        run(simulator)


def test_max_time_stops_a_run_that_is_under_way():
    model = sp.SimulationModel(lambda rng: sum(iter(rng.normal, None)), max_draws=10**15)
    with pytest.warns(sp.SplittingWarning, match="max_time"):
        assert sp.probability(model, above=0, max_time=0.1).status == "stopped"


def returning(rng):
    yield 0
    return 5


def simpy_process(rng):
    yield pytest.importorskip("simpy").Environment().timeout(1)


@pytest.mark.parametrize(
    ("simulator", "error", "message"),
    [
        (lambda rng: None, TypeError, "returned None"),
        (lambda rng: "3", TypeError, "returned '3'"),
        (lambda rng: 1j, TypeError, "one real number"),
        (lambda rng: rng.normal(size=2), TypeError, "returned array"),
        (lambda rng: np.nan, ValueError, "returned NaN"),
        (lambda rng: iter([1, np.float64("nan")]), ValueError, "yielded NaN"),
        (lambda rng: iter([(0, 1)]), TypeError, r"yielded \(0, 1\)"),
        (simpy_process, TypeError, r"after env.step\(\)"),
        (returning, ValueError, "returned 5.*Yield that last value"),
        (lambda rng: rng.expovariate(1), AttributeError, 'pass api="random"'),
        (lambda rng: rng.normal(0, -1), ValueError, "scale < 0"),
        (lambda: 0, TypeError, "takes 0 positional arguments"),
    ],
)
def test_bad_simulators(simulator, error, message):
    with pytest.raises(error, match=message):
        run(simulator)


def test_bad_arguments():
    model = sp.SimulationModel(fragile)
    with pytest.raises(TypeError, match="run must be a function"):
        sp.SimulationModel(returning(None))
    with pytest.raises(ValueError, match="api must be one of"):
        sp.SimulationModel(fragile, "scipy")
    with pytest.raises(ValueError, match='"importance" does not apply'):
        sp.probability(model, above=1, method="importance")
    samples = sp.monte_carlo(model, above=0, n_samples=20, rng=0).samples
    with pytest.raises(ValueError, match="takes one sample"):
        model.replay(samples)
    for wrong in 3, None, [1.5], samples[0][:-1], np.full(9, -1), np.zeros((4, 4), int):
        with pytest.raises(ValueError, match="not a sample"):
            model.replay(wrong)
