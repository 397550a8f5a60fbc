"""Chains from reactions are compared with closed forms, and with the same chains in NumPy."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from statistics_harness import assert_calibrated, assert_law, assert_mean

import splitting as sp
from benchmarks.dynamics import LARGE_CHAINS
from benchmarks.networks import AS_FORMULAS

from_reactions = sp.JumpModel.from_reactions
QUEUE = {"-> N": 1, "N ->": "3"}
EPIDEMIC = {"S + I -> 2 I": "beta * S * I", "I -> R": "gamma * I"}


def epidemic(target="I >= 20", **options):
    start, parameters = {"S": 199, "I": 1, "R": 0}, {"beta": "0.6 / 200", "gamma": 1}
    return from_reactions(EPIDEMIC, start, parameters, target=target, **options)


def exact(model, **options):
    return sp.probability(model, method="exact", **options).probability


def test_an_epidemic_agrees_with_its_numpy_form():
    def rates(states):
        return np.column_stack([0.003 * states[:, 0] * states[:, 1], states[:, 1]])

    by_hand = sp.JumpModel([[-1, 1], [0, -1]], rates, [199, 1], target=lambda x: x[:, 1] >= 20)
    assert epidemic().names == ("S", "I", "R")
    assert exact(epidemic()) == pytest.approx(exact(by_hand), rel=1e-6)


@pytest.mark.parametrize("method", ["walks", "ensemble", "widening"])
@pytest.mark.parametrize("horizon", [None, 4])
def test_each_sampler_is_calibrated(method, horizon, rng):
    model = from_reactions(QUEUE, {"N": 1}, target="N >= 9", stop="N == 0", horizon=horizon)
    runs = [sp.probability(model, method=method, n_walks=300, rng=rng) for _ in range(20)]
    assert_calibrated(runs, exact(model) if horizon else 2 / (3**9 - 1), resolution=0.25)


@pytest.mark.parametrize("name", LARGE_CHAINS)
def test_the_benchmarks_formulas_are_their_numpy_chains(name, rng):
    ours, theirs = AS_FORMULAS[name]().chain(), LARGE_CHAINS[name].model().chain()
    states = rng.integers(0, 2 if name == "big_fleet" else 9, (50, theirs.changes.shape[1]))
    assert np.array_equal(ours.changes, theirs.changes)
    assert ours.rates(states) == pytest.approx(theirs.rates(states), rel=1e-12)
    assert np.array_equal(ours.ends.coordinates(states), theirs.ends.coordinates(states))


def test_a_reaction_cannot_fire_while_a_reactant_is_short(rng):
    model = from_reactions({"2 A + C -> C": "5"}, {"A": 7, "C": 1}, target="A <= 0")
    assert (sp.simulate(model, [50], 20, rng)[:, 0] == [1, 1]).all()
    no_catalyst = from_reactions({"A + C -> C": "5"}, {"A": 7, "C": 0}, target="A <= 0")
    with pytest.warns(sp.SplittingWarning, match="No path"):
        assert exact(no_catalyst) == 0


def test_a_bare_number_beside_reactants_shows_both_spellings():
    with pytest.raises(ValueError, match=r'"2" for a constant rate, or "2 \* A" for mass action'):
        from_reactions({"A -> B": 2}, {"A": 3, "B": 0}, target="B >= 3")
    with pytest.raises(ValueError, match=r"2 \* A \* \(A - 1\) / 2"):
        from_reactions({"2 A -> B": 2}, {"A": 3, "B": 0}, target="B >= 3")


def test_species_that_nothing_depends_on_are_left_out_of_the_solve_but_not_of_paths(rng):
    reactions = {"-> N + Total": 1, "N -> Served": "3", "-> Noise": 50}
    start = {"Total": 0, "N": 1, "Served": 0, "Noise": 0}
    model = from_reactions(reactions, start, target="N >= 9", stop="N == 0")
    result = sp.probability(model)
    assert result.probability == pytest.approx(2 / (3**9 - 1), rel=1e-9)
    assert result.details.n_states <= 10
    total, n, served, noise = sp.simulate(model, [2], 4000, rng)[:, 0].T
    assert (total + 1 == n + served).all()
    assert_law(noise, stats.poisson(100))
    kept = from_reactions(reactions, start, target="N >= 4", stop="N == 0", keep_paths=True)
    [path, *_] = sp.probability(kept, method="walks", n_walks=50, rng=rng).samples
    assert path.shape[1] == 5


@pytest.mark.parametrize(
    ("target", "level"),
    [
        ("N >= 9", 9),
        ("N > 8", 9),
        ("8.5 < N", 9),
        ("N == 9", 9),
        ("-N <= -9", 9),
        ("N * N >= 50", 8),
        ("N >= 9 or N >= 7 and N != 8", 7),
        ("not N < 6", 6),
    ],
)
def test_a_target_gives_the_walks_a_coordinate(target, level, rng):
    model = from_reactions(QUEUE, {"N": 1}, target=target, stop="N == 0")
    assert exact(model) == pytest.approx(2 / (3**level - 1), rel=1e-9)
    if not target.startswith("not"):
        runs = [sp.probability(model, method="walks", n_walks=400, rng=rng) for _ in range(15)]
        assert_calibrated(runs, 2 / (3**level - 1), resolution=0.25)


def test_any_level_of_the_targets_coordinate_can_be_asked_for():
    model = from_reactions(QUEUE, {"N": 1}, target="N >= 9", stop="N == 0")
    assert exact(model, at_least=5) == pytest.approx(2 / (3**5 - 1), rel=1e-9)


def test_a_rate_that_compares_the_time_needs_no_breaks(rng):
    model = from_reactions({"-> N": "0.1 if t < 2 else 1"}, {"N": 0}, target="N >= 12", horizon=3)
    assert exact(model) == pytest.approx(stats.poisson.sf(11, 1.2), rel=1e-6)
    assert_law(sp.simulate(model, [3], 4000, rng).ravel(), stats.poisson(1.2))


def test_a_rate_that_follows_the_time_smoothly_needs_a_grid():
    arguments = {"-> N": "t"}, {"N": 0}
    with pytest.raises(ValueError, match="the rate of '-> N' changes with the time.*breaks="):
        from_reactions(*arguments, target="N >= 9", horizon=2)
    model = from_reactions(*arguments, target="N >= 9", horizon=2, breaks=[0.5, 1, 1.5])
    assert exact(model) == pytest.approx(stats.poisson.sf(8, 1.5), rel=1e-6)


def test_a_target_may_name_the_time():
    model = from_reactions({"-> N": 1}, {"N": 0}, target="N <= 0 and t >= 20", horizon=21)
    assert exact(model) == pytest.approx(np.exp(-20), rel=1e-6)


def test_a_target_of_the_time_alone_needs_no_grid():
    model = from_reactions({"-> N": 1}, {"N": 0}, target="t > 12", stop="N >= 1", horizon=20)
    assert exact(model) == pytest.approx(np.exp(-12), rel=1e-6)


def test_a_grid_may_have_its_breaks_where_a_formula_switches():
    options = {"target": "N >= 9", "horizon": 2, "breaks": np.linspace(0, 2, 21)}
    model = from_reactions({"-> N": "2 if t % 0.2 < 0.1 else 0"}, {"N": 0}, **options)
    assert exact(model) == pytest.approx(stats.poisson.sf(8, 2), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "walks", "ensemble"])
def test_a_time_beyond_the_grid_is_refused(method):
    model = from_reactions({"-> N": "t"}, {"N": 0}, target="N >= 3", breaks=[0.5, 1])
    assert sp.first_passage(model, [1.5], method=method, rng=0).status == "complete"
    with pytest.raises(ValueError, match="the grid of breaks has ended"):
        sp.first_passage(model, [3], method=method, rng=0)
    with pytest.raises(ValueError, match="the grid of breaks has ended"):
        sp.simulate(model, [3])


@pytest.mark.parametrize(
    ("awkward", "plain"),
    [
        ("B > 0 and A / B >= 5", "B > 0 and A >= 5 * B"),
        ("log(A) >= 1.7", "A >= 6"),
        ("A / (A + B) >= 0.7 and A >= 4", "3 * A >= 7 * B and A >= 4"),
        ("-1 / A >= -0.2", "A >= 5"),
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_target_may_be_infinite_or_undefined_where_it_is_false(awkward, plain, first, rng):
    reactions, start = {"-> A": 1, "A ->": "A", "-> B": 2, "B ->": "B"}, {"A": first, "B": 2}
    models = [from_reactions(reactions, start, target=t, horizon=2) for t in (awkward, plain)]
    assert exact(models[0]) == pytest.approx(truth := exact(models[1]), rel=1e-5)
    low, high = sp.probability(models[0], method="ensemble", rng=rng).confidence_interval(0.99999)
    assert low < truth < high


def test_a_level_of_a_compound_target_is_refused():
    arguments, target = ({"-> N": 1}, {"N": 0}), "N >= 8 and t <= 2"
    model = from_reactions(*arguments, target=target, horizon=3)
    with pytest.raises(ValueError, match='coordinate="X"'):
        sp.probability(model, at_least=5)
    with pytest.raises(ValueError, match='coordinate="X"'):
        sp.quantile(model, 0.01)
    with pytest.raises(ValueError, match="levels of a coordinate"):
        from_reactions(*arguments, target=target, lower=0)


def test_the_default_finds_a_quantile(rng):
    model = from_reactions({"-> N": 1}, {"N": 0}, target="N >= 99", horizon=2)
    assert sp.quantile(model, 5e-4, rng=rng).quantile == stats.poisson.isf(5e-4, 2)


@pytest.mark.parametrize("stop", ["t > 5", "N == 0"])
def test_a_stop_plays_no_part_in_the_long_run(stop):
    reactions, start = {"-> N": 3, "N -> Out": "N"}, {"N": 0, "Out": 0}
    result = sp.steady_state(from_reactions(reactions, start, target="N >= 20", stop=stop))
    assert result.probability == pytest.approx(stats.poisson.sf(19, 3), rel=1e-6)


@pytest.mark.filterwarnings("ignore:No path from the start")
def test_a_target_that_nothing_can_change_is_answered_at_once():
    for target, expected in [("J >= 4", 0), ("J >= 0", 1)]:
        model = from_reactions({"-> I": 1}, {"I": 0, "J": 0}, target=target, horizon=3)
        result = sp.probability(model)
        assert (result.method, result.probability) == ("exact", expected)


def test_a_start_may_be_random_and_labelled(rng):
    start = pd.Series({"M": stats.poisson(2), "N": 0})
    model = from_reactions({"M -> N": "k * M"}, start, pd.Series({"k": 1}), target="N >= 14")
    assert exact(model) == pytest.approx(stats.poisson.sf(13, 2), rel=1e-6)
    assert_mean(sp.simulate(model, [1], 4000, rng)[:, 0, 1], 2 * -np.expm1(-1), resolution=0.1)


def test_names_that_python_or_a_keyboard_would_trip_on():
    reactions = [("∅ → µ", "lambda"), ("µ --> 0", "in * μ"), ("0 => µ", "lambda")]
    model = from_reactions(reactions, {"µ": 0}, {"lambda": 1, "in": 2}, target="µ >= 12")
    assert sp.steady_state(model).probability == pytest.approx(stats.poisson.sf(11, 1), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "walks", "ensemble"])
def test_a_negative_rate_is_reported_with_its_reaction(method):
    model = from_reactions({"-> N": "2.5 - N"}, {"N": 0}, target="N >= 9")
    with pytest.raises(ValueError, match="N=3.*the rate of the reaction '-> N' is -0.5"):
        sp.probability(model, method=method, rng=0)


@pytest.mark.parametrize(
    ("changed", "error", "message"),
    [
        ({"reactions": {"A <-> B": "A"}}, ValueError, "must go one way"),
        ({"reactions": {"A B": "A"}}, ValueError, "one arrow"),
        ({"reactions": {"A -> b": "A"}}, ValueError, "start has no count.*Did you mean 'B'"),
        ({"reactions": {"0.5 A -> B": "A"}}, ValueError, 'the term "0.5 A"'),
        ({"reactions": {}}, ValueError, "reactions is empty"),
        ({"reactions": "A -> B"}, TypeError, "reactions must be a dict"),
        ({"reactions": {"A -> B": len}}, TypeError, "must be a formula in a string"),
        ({"start": {"A": 2.5, "B": 0}}, ValueError, "the start of A must be a count"),
        ({"start": {"A": -1, "B": 0}}, ValueError, "the start of A must be a count"),
        ({"start": {"A": 2**60, "B": 0}}, ValueError, "from 0 to 2\\*\\*53"),
        ({"start": {"A": stats.norm(), "B": 0}}, ValueError, "must be a count.*may be"),
        ({"start": [3, 0]}, TypeError, "start must be a dict"),
        ({"parameters": {"A": 1}}, ValueError, "both in start and in parameters"),
        ({"parameters": {"k": "2 * j", "j": "k"}}, ValueError, "circle: k -> j -> k"),
        ({"parameters": {"k on": 1}}, ValueError, "cannot stand in a formula"),
        ({"target": "B"}, ValueError, "must be true or false"),
        ({"target": "C >= 3"}, ValueError, "the target.*unknown name 'C'"),
        ({"target": None}, TypeError, "say which states to reach"),
    ],
)
def test_bad_arguments_name_their_cause(changed, error, message):
    usual = {"reactions": {"A -> B": "A"}, "start": {"A": 3, "B": 0}, "target": "B >= 3"}
    with pytest.raises(error, match=message):
        from_reactions(**usual | changed)


def test_a_common_event_is_checked_by_plain_paths(never_exact, rng):
    model = from_reactions({"-> N": 50, "N ->": "N"}, {"N": 50}, target="N >= 72", horizon=5)
    [note] = sp.probability(model, rng=rng).notes
    assert note == "A cross-check by plain Monte Carlo agrees."


def test_the_default_is_not_misled_by_the_targets_coordinate(never_exact, rng):
    """Nearly all the overflows follow a rare fault, which the length of the queue does not show."""
    reactions = {"-> N": 1, "N ->": "2 if Worn else 6", "-> Worn": "1e-6 * (Worn == 0)"}
    model = from_reactions(reactions, {"N": 1, "Worn": 0}, target="N >= 20", stop="N == 0")
    assert sp.probability(model, rng=rng).probability == pytest.approx(2.8747e-13, rel=0.05)


def test_the_committor_is_drawn_over_species_by_their_names():
    reactions = {"-> first": "1", "first -> second": "2", "second ->": "4"}
    ends = {"target": "second >= 5", "stop": "first + second == 0"}
    model = sp.JumpModel.from_reactions(reactions, {"first": 1, "second": 0}, **ends)
    draw = partial(sp.plot.committor, model, sp.probability(model))
    for over, labels in (None, ("first", "second")), (("second", 0), ("second", "first")):
        axes = draw(over=over, ax=Figure().subplots())
        assert (axes.get_xlabel(), axes.get_ylabel()) == labels
    with pytest.raises(ValueError, match="over must be .*'second'.*third"):
        draw(over="third")
