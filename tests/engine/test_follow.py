"""Following a single walk, one draw at a time."""

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_law, assert_mean, assert_uniform
from toy_models import Exponential

import splitting as sp

COUNT = sp.DistributionModel(stats.poisson(3))


@pytest.mark.parametrize("kind", [sp.NonStrictWalks, sp.StrictWalks])
@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        (COUNT, "at_least", 9),
        (COUNT, "at_most", 0),
        (sp.FunctionModel(lambda x: x["a"], {"a": stats.norm()}), "below", -2),
        (sp.DoubleWellModel(), "at_least", 1),
        (sp.SatModel([[1, 2], [-1, 3], [-2, -3], [4], [5]]), "at_least", 5),
    ],
)
def test_a_followed_walk_is_one_of_the_record_s(kind, model, name, value):
    walks, sign = kind(model, 200, rng=0), -1 if name in ("below", "at_most") else 1
    scores = sign * np.array(list(walks.follow(3, **{name: value})))
    assert (scores[:-1] < sign * value).all()
    assert scores[-1] >= sign * value
    assert (np.diff(scores) > 0).all() if kind is sp.StrictWalks else (np.diff(scores) >= 0).all()
    record, unwatched = walks.record, kind(model, 200, rng=0).run(**{name: value})
    assert (record.status, record.steps[3, 0]) == ("complete", len(scores) - 1)
    np.testing.assert_array_equal(record.steps, unwatched.steps)
    assert list(walks.follow(3, **{name: value})) == list(sign * scores)


@pytest.mark.slow
def test_a_followed_walk_has_the_exact_law(rng):
    model, event = Exponential([(1, 2)]), sp.theory.Event(np.exp(-3), [np.exp(-1)])
    draws = [list(sp.NonStrictWalks(model, 4, rng=rng).follow(above=3)) for _ in range(1500)]
    counts = np.array([len(each) - 1 for each in draws])
    assert_law(counts, event.step_law("non-strict"))
    assert_mean(counts, event.mean_steps("non-strict"), resolution=0.1)
    assert_uniform(np.exp([3 - each[-1] for each in draws]))


def test_the_loop_draws_no_more_than_it_is_asked_for(rng):
    walks = sp.NonStrictWalks(Exponential(), 50, rng=rng)
    draws = walks.follow()
    first = next(draws)
    assert walks.record.n_evaluations == 50
    assert first < next(score for score in draws if score > first + 5) > walks.record.frontier - 1


def test_a_walk_that_cannot_get_there_warns(rng):
    walks = sp.NonStrictWalks(COUNT, 50, rng=rng, max_evaluations=200)
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        assert max(walks.follow(at_least=30)) < 30


def test_bad_arguments_are_refused_before_the_loop():
    with pytest.raises(ValueError, match="walk must be at most 7"):
        sp.NonStrictWalks(COUNT).follow(8, above=3)
    with pytest.raises(ValueError, match="walk must be at most 2"):
        sp.NonStrictWalks(COUNT, 3).follow(3, above=3)
    with pytest.raises(ValueError, match="exactly one threshold"):
        sp.NonStrictWalks(COUNT).follow(above=3, below=1)
    with pytest.raises(ValueError, match=r"loop over follow\(\)"):
        sp.StrictWalks(COUNT, 1)
