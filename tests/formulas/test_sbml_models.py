"""Each feature of SBML is tried on a small file whose answer is a Poisson or a binomial law."""

import numpy as np
import pytest
from scipy import stats
from statistics_harness import assert_calibrated, assert_law

import splitting as sp

pytest.importorskip("libsbml")
import libsbml
from sbml_files import NAMESPACES, document, event, math, parameter, reaction, rule, species, tag

X = species("X", 0)


def births(law, **options):
    return reaction("birth", "", "X", law, **options)


def local(level, name, value):
    kind = "LocalParameter" if level > 2 else "Parameter"
    return tag(f"listOf{kind}s", tag(kind[0].lower() + kind[1:], id=name, value=value))


def priority(value):
    return tag("priority", math(value))


@pytest.fixture
def read(tmp_path):
    def model(text, parameters=None, target="X >= 12", horizon=2, **options):
        (path := tmp_path / "model.xml").write_text(text, "utf-8")
        return sp.JumpModel.from_sbml(path, parameters, target=target, horizon=horizon, **options)

    return model


K, FEED = parameter("k", 0.5), {"boundaryCondition": True}
CONCENTRATION = {"hasOnlySubstanceUnits": False}
# In each file, X at the time 2 follows Poisson's law with this mean.
POISSON = {
    **{f"Level {level}": (document(X, K, births("k"), level=level), 1) for level in NAMESPACES},
    "a local parameter": (document(X, K, births("k", local=local(3, "k", 1.5))), 3),
    "a local parameter of Level 2": (
        document(X, K, births("k", local=local(2, "k", 1.5)), level=(2, 4)),
        3,
    ),
    "a local parameter hides a species": (document(X, births("X", local=local(3, "X", 1))), 2),
    "functions": (
        document(
            tag("functionDefinition", math("lambda(k, b, k / b)"), id="over"),
            tag("functionDefinition", math("lambda(a, over(a, 4) + over(1, a))"), id="f"),
            *(X, K, births("f(2) * k")),
        ),
        1,
    ),
    "rules in any order": (
        document(
            *(X, K, parameter("a", 9), parameter("b", 9)),
            *(rule("a", "2 * b"), rule("b", "k + 1"), births("a")),
        ),
        6,
    ),
    "an initial assignment": (
        document(X, K, tag("initialAssignment", math("3 + X"), symbol="k"), births("k")),
        6,
    ),
    "a boundary species": (
        document(X, species("S", 2, **FEED), reaction("r", "S", "X", "S")),
        4,
    ),
    "a constant species": (
        document(X, species("S", 2, constant=True), reaction("r", "S", "X", "S")),
        4,
    ),
    "a concentration": (
        document(X, species("S", 6, **FEED, **CONCENTRATION), births("S"), size=4),
        3,
    ),
    "a concentration by default": (
        document(
            *(X, species("S", 6, hasOnlySubstanceUnits=None, **FEED), births("S")),
            size=4,
            level=(2, 4),
        ),
        3,
    ),
    "an initial concentration": (
        document(X, species("S", None, initialConcentration=0.5, **FEED), births("S"), size=4),
        4,
    ),
    "a size that is missing and unused": (document(X, births(1), size=None), 2),
    "a reversible law with no backward part": (document(X, births(1, reversible=True)), 2),
    "a piecewise law": (document(X, births("piecewise(2, time < 0.5, 1, X < 0, 0.2)")), 1.3),
    "a timed event": (document(X, K, births("k"), event("time >= 1.5", {"k": 3})), 2.25),
    "an event while every rate is 0": (
        document(X, parameter("k", 0), births("k"), event("time > 1", {"k": 3})),
        3,
    ),
    "a delay of 0": (
        document(X, K, births("k"), event("time >= 1", {"k": 2}, tag("delay", math(0)))),
        2.5,
    ),
    "a trigger that is true from the start": (
        document(X, K, births("k"), event("time >= 0", {"k": 3})),
        1,
    ),
    "an event at the start": (
        document(X, K, births("k"), event("time >= 0", {"k": 3}, initial=False)),
        6,
    ),
    "priorities": (
        document(
            *(X, K, births("k")),
            event("time >= 1", {"k": 2}, priority(1)),
            event("time >= 1", {"k": 9}, priority(5)),
        ),
        2.5,
    ),
    "the same priority at different times": (
        document(
            *(X, K, births("k")),
            event("time >= 1", {"k": 2}, priority(1)),
            event("time >= 1.5", {"k": 1}, priority(1)),
        ),
        2,
    ),
    "values from when the event fires": (
        document(
            *(X, K, births("k")),
            event("time >= 1", {"k": "k + 1"}, priority(1), keeps_values=False),
            event("time >= 1", {"k": 2}, priority(5)),
        ),
        3.5,
    ),
    "an event that is cancelled": (
        document(
            *(X, K, births("k")),
            event("time >= 1 && k < 1", {"k": 9}, priority(1), persistent=False),
            event("time >= 1", {"k": 2}, priority(5)),
        ),
        2.5,
    ),
    "an event that sets off another": (
        document(
            *(X, K, parameter("j", 0), births("k")),
            *(event("j > 0", {"k": 2}), event("time >= 1", {"j": 1})),
        ),
        2.5,
    ),
    "an event that changes the volume": (
        document(
            *(X, species("S", 2, **FEED, **CONCENTRATION), births("S")),
            event("time >= 1", {"cell": 4}),
        ),
        2.5,
    ),
}


@pytest.mark.parametrize("name", POISSON)
def test_each_feature_gives_its_law(name, read, rng):
    text, mean = POISSON[name]
    model = read(text)
    result = sp.probability(model, method="exact")
    assert result.probability == pytest.approx(stats.poisson.sf(11, mean), rel=1e-6)
    counts = sp.simulate(model, [2], 2000, rng)[:, 0, model.names.index("X")]
    assert_law(counts.astype(int), stats.poisson(mean))


def test_parameters_take_the_place_of_the_files_values(read):
    law = births("k * S * j / cell", local=local(3, "j", 7))
    text = document(X, K, species("S", 5, **FEED), law)
    model = read(text, {"k": 2, "S": 3, "birth.j": 1, "cell": 4, "X": stats.poisson(1)})
    assert sp.probability(model).probability == pytest.approx(stats.poisson.sf(11, 4), rel=1e-6)
    with pytest.raises(ValueError, match="It is local, so write 'birth.j'"):
        read(text, {"j": 1})
    with pytest.raises(ValueError, match="'K', which the model does not. Did you mean 'k'"):
        read(text, {"K": 1})


def test_a_target_is_in_amounts_and_may_use_a_rule(read):
    elements = species("X", 0, **CONCENTRATION), species("Twice", 0), rule("Twice", "2 * X * cell")
    for target in ("X >= 12", "Twice >= 24"):
        model = read(document(*elements, births(1), size=5), target=target)
        assert model.names == ("X", "Twice")
        assert sp.probability(model).probability == pytest.approx(stats.poisson.sf(11, 2), rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        document(X, reaction("r", "", {"X": 3}, 1)),
        document(species("X", 0, conversionFactor="c"), parameter("c", 3), births(1)),
        document(X, parameter("c", 3), births(1), conversionFactor="c"),
        document(X, births(1), level=(2, 4)).replace(
            ' stoichiometry="1">', ">" + tag("stoichiometryMath", math("1 + 2"))
        ),
    ],
    ids=["stoichiometry", "a species' factor", "the model's factor", "stoichiometryMath"],
)
def test_a_reaction_may_add_several(text, read):
    assert sp.probability(read(text)).probability == pytest.approx(stats.poisson.sf(3, 2), rel=1e-6)


@pytest.mark.parametrize("law", ["A - 3 * X", "cell * (2 * A - 6 * X) / 2", "-(3 * X) + A"])
def test_a_net_rate_is_split_into_its_halves(law, read):
    text = document(X, species("A", 15), reaction("r", "A", "X", law, reversible=True))
    share = sp.steady_state(read(text, horizon=None)).probability
    assert share == pytest.approx(stats.binom.sf(11, 15, 0.25), rel=1e-6)


def test_a_constant_source_and_a_decay_may_be_one_net_rate(read):
    text = document(X, reaction("r", "", "X", "cell * (6 - 2 * X)", reversible=True))
    share = sp.steady_state(read(text, horizon=None)).probability
    assert share == pytest.approx(stats.poisson.sf(11, 3), rel=1e-6)


# Every fifth birth empties X and is counted in N, so that N >= 2 takes ten of them.
COUNTER = document(X, species("N", 0), births(1), event("X >= 5", {"X": 0, "N": "N + 1"}))


def test_plain_paths_follow_an_event_that_the_state_triggers(read, rng):
    x, n = sp.simulate(model := read(COUNTER), [9], 3000, rng)[:, 0].T
    assert x.max() == 4
    assert_law((5 * n + x).astype(int), stats.poisson(9))
    with pytest.raises(ValueError, match="no event that the state triggers"):
        sp.probability(model, method="exact")


@pytest.mark.parametrize(("method", "size"), [("walks", 3000), ("ensemble", 50)])
def test_the_samplers_follow_an_event_that_the_state_triggers(method, size, read, rng):
    model = read(COUNTER, target="N >= 2", horizon=4, coordinate="5 * N + X")
    runs = [sp.probability(model, method=method, n_walks=size, rng=rng) for _ in range(10)]
    assert_calibrated(runs, stats.poisson.sf(9, 4), resolution=0.2)


@pytest.mark.parametrize("method", ["exact", "walks", "ensemble"])
def test_a_count_that_is_driven_below_zero_is_reported_with_its_reaction(method, read):
    model = read(document(X, species("A", 2), reaction("leak", "A", "X", 5)))
    message = "the reaction 'leak' would drive A below zero"
    with pytest.raises(ValueError, match=message):
        sp.probability(model, method=method, rng=0)
    with pytest.raises(ValueError, match=message):
        sp.simulate(model, [9], 9, 0)


def test_events_that_never_settle_are_an_error(read):
    text = document(X, births(5), event("X == 1", {"X": 2}), event("X == 2", {"X": 1}))
    with pytest.raises(ValueError, match="events"):
        sp.simulate(read(text), [9], 9, 0)


REFUSED = {
    "a rate rule for k": [X, K, rule("k", 1, "rateRule"), births("k")],
    "an algebraic rule": [X, K, tag("algebraicRule", math("k - 1")), births("k")],
    "the delay function": [X, births("delay(X, 1)")],
    "has a delay": [X, K, births(1), event("X > 1", {"k": 2}, tag("delay", math(1)))],
    "not counts of molecules: X starts at 0.5": [species("X", 0.5), births(1)],
    "stoichiometry of X in r is 0.5": [X, reaction("r", "", {"X": 0.5}, 1)],
    "r is reversible.*cannot be split": [X, reaction("r", "", "X", "ln(X + 1)", reversible=True)],
    "s is reversible.*cannot be split": [X, reaction("s", "", "X", "X - 2", reversible=True)],
    "t is reversible.*cannot be split": [X, reaction("t", "", "X", "X * (9 - X)", reversible=True)],
    "u is reversible.*cannot be split": [X, reaction("u", "", "X", "2 * (8 - X)", reversible=True)],
    "v is reversible.*cannot be split": [X, reaction("v", "", "X", "(8 - X) / 3", reversible=True)],
    "w is reversible.*cannot be split": [X, reaction("w", "", "X", "1 - X / 8", reversible=True)],
    "no value for x.*If it is a slip for 'X'": [X, parameter("x", None), births("x")],
    "unknown name 'kk'. Did you mean 'k'": [X, K, births("kk")],
    "gives no value for k": [X, parameter("k", None), births("k")],
    "circle": [X, K, rule("k", "k + 1"), births("k")],
    "calls 'f', which the file does not define": [X, births("f(X)")],
    "calls itself": [tag("functionDefinition", math("lambda(a, f(a))"), id="f"), X, births("f(X)")],
    "no reactions": [X],
    "same priority": [X, K, births(1), *(event("X > 1", {"k": k}, priority(1)) for k in (1, 2))],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_a_jump_chain_cannot_be_is_refused_by_name(message, read):
    with pytest.raises(ValueError, match=f"model.xml cannot be used: .*{message}"):
        read(document(*REFUSED[message]))


def test_mathml_means_what_libsbml_computes(read):
    formulas = [
        *("root(3, 27) + sqrt(4)", "log(2, 8) + log10(100) + ln(exponentiale)", "factorial(3)"),
        *("quotient(7, 2) + rem(7, 4)", "ceil(1.2) + floor(1.8) + abs(-pi)", "2^-1 + 1/3"),
        *("sec(1) + csc(1) + cot(1)", "arcsec(2) + arccoth(2) + sech(1)", "max(1, 3, 2)"),
        "piecewise(1, xor(true, true), 2, !(1 < 2 < 2) && 3 >= 3, 4)",
    ]
    for formula in formulas:
        expected = libsbml.SBMLTransforms.evaluateASTNode(libsbml.parseL3Formula(formula))
        rates = read(document(X, births(formula))).chain().rates(np.zeros((1, 1)))
        assert rates.item() == pytest.approx(expected, rel=1e-12), formula
