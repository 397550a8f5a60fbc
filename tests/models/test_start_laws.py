"""A discrete law as the start of the exact solve and of the mean time."""

from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from exact_chains import assert_exact, assert_exact_curve, codes, queue_rates
from scipy import stats

import splitting as sp
from benchmarks import chains
from benchmarks.curves import MEAN_TIMES

LAWS = {
    "geometric": stats.geom(0.9, loc=-1),
    "Poisson": stats.poisson(2),
    "binomial": stats.binom(30, 0.1),
    "values": stats.rv_discrete(values=([1, 4, 39], [0.5, 0.5 - 1e-12, 1e-12])),
    "uniform": stats.randint(0, 3),
}


def ruin(start, top=40):
    ends = {"target": lambda n: n >= top, "stop": lambda n: n == 0}
    return sp.JumpModel([1, -1], queue_rates(1, 9), start, **ends)


def mean_over(law, value_at, top):
    return sum(Fraction(law.pmf(k)) * value_at(k) for k in range(top))


@pytest.mark.parametrize("name", LAWS)
def test_the_chance_and_the_mean_time_are_averages_over_the_start(name):
    law = LAWS[name]
    # A start at 0 is spared by `stop`, and goes to 1.
    chance = mean_over(law, lambda k: Fraction(9 ** min(max(k, 1), 40) - 1, 9**40 - 1), 300)
    assert_exact(result := sp.probability(ruin(law)), chance, 6)
    assert result.method == "exact"
    time = mean_over(law, lambda k: sum(Fraction(9 ** (j + 1) - 1, 8) for j in range(k, 40)), 40)
    assert_exact(sp.mean_time(ruin(law)), time)


def test_a_law_of_the_new_kind():
    if not hasattr(stats, "Binomial"):
        pytest.skip("needs SciPy 1.16")
    new, old = (
        sp.probability(ruin(law)) for law in (stats.Binomial(n=30, p=0.1), LAWS["binomial"])
    )
    assert (new.method, new.probability) == ("exact", pytest.approx(old.probability, rel=1e-9))


def test_an_event_that_only_the_far_tail_of_the_start_brings_on():
    law = stats.poisson(3)
    model = sp.JumpModel([-1], lambda n: n, law, target=lambda n: n >= 80)
    assert_exact(sp.probability(model), mpmath.gammainc(80, 0, 3, regularized=True), 6)


def counts(start, top):
    changes, total = np.eye(3, dtype=int), lambda x: x.sum(axis=1)
    return sp.JumpModel(changes, lambda x: np.ones(x.shape) / 3, start, total, upper=top)


@pytest.mark.parametrize("labelled", [False, True])
def test_each_component_may_have_a_law_of_its_own(labelled):
    start = [stats.poisson(0.5), 2, stats.poisson(0.25)]
    model, times = counts(pd.Series(start, [*"abc"]) if labelled else start, 32), [0, 0.25, 2]
    truths = [mpmath.gammainc(30, 0, 0.75 + time, regularized=True) for time in times]
    assert_exact_curve(sp.first_passage(model, times), truths)
    assert sp.simulate(model, 0, 4000, 0).mean(axis=0)[0] == pytest.approx([0.5, 2, 0.25], abs=0.06)


def test_a_multinomial_start():
    ends = {"target": lambda x: x[:, 0] == 12, "horizon": 1}
    law = stats.multinomial(12, [0.01, 0.2, 0.79])
    model = sp.JumpModel([[1, -1, 0]], lambda x: 0.01 * x[:, 1], law, **ends)
    assert_exact(sp.probability(model), (0.01 - 0.2 * mpmath.expm1(-0.01)) ** 12, 6)


def test_a_quantile():
    model = counts([stats.poisson(1), 0, 0], 99).until(1.0)
    assert sp.quantile(model, 1e-9, method="exact").quantile == stats.poisson.isf(1e-9, 2)


def test_a_heavy_tail_is_cut_and_counted_in_the_bounds():
    law = stats.zipf(2)
    truth = float(mpmath.zeta(2, 10**4) / mpmath.zeta(2))
    model = sp.JumpModel([1], np.zeros_like, law, target=lambda n: n >= 10**4)
    with pytest.warns(sp.SplittingWarning, match="too long a tail"):
        result = sp.probability(model, method="exact")
    low, high = result.confidence_interval()
    assert result.status == "stopped"
    assert 0.9 * truth < low < truth <= high * (1 + 1e-6) < 1.001 * truth


def test_a_mean_time_says_what_it_left_out_of_the_start():
    start = [stats.poisson(5)] * 3
    result = sp.mean_time(counts(start, 20))
    assert_exact(result, stats.poisson(15).expect(lambda k: 20 - k, ub=20), 9)
    assert codes(result) == ["start-cut"]


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
def test_starts_that_are_not_whole_steps_apart_are_sampled(rng):
    law = stats.rv_discrete(values=([1, 1.5], [0.5, 0.5]))
    model = sp.JumpModel([1], np.ones_like, law, target=lambda n: n >= 5.2, horizon=1)
    assert codes(sp.probability(model, method="exact")) == ["uneven-starts"]
    truth = stats.poisson.sf([4, 3], 1).mean()
    assert sp.probability(model, rng=rng).probability == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("name", MEAN_TIMES)
def test_a_sampled_mean_time_from_a_random_start(name, rng):
    truth = sp.mean_time(model := MEAN_TIMES[name]()).mean_time
    result = sp.mean_time(model, method="ensemble", n_walks=200, rng=rng)
    low, high = result.confidence_interval(1 - 1e-6)
    assert result.warnings == ()
    assert low <= truth <= high < 1.3 * low


def test_the_default_samples_the_mean_time_from_a_start_that_is_a_function(rng):
    arguments = chains.queue(1, 2, 6)
    truth = sp.mean_time(sp.JumpModel(**arguments | {"start": stats.randint(0, 6)})).mean_time
    model = sp.JumpModel(**arguments | {"start": lambda n, rng: rng.integers(0, 6, n)})
    assert sp.mean_time(model, rng=rng).mean_time == pytest.approx(truth, rel=0.1)
