import math
import pickle
from fractions import Fraction

import numpy as np
import plain_sat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_sat import CNF, needs_public_files
from pysat.formula import CNF as PysatCnf
from pysat.formula import WCNF, CNFPlus
from statistics_harness import assert_covers, assert_mean
from test_gibbs import formulas, with_fixture

import splitting as sp
from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.generate import DEMO_COUNT, demo_formula, random_formula
from tools.exact_count import ganak_count


def assert_holds(result, count):
    low, high = result.confidence_interval(0.99999)
    assert low * (1 - 1e-12) <= count <= high * (1 + 1e-12)


def test_the_demos_exact_count():
    assert ganak_count(demo_formula(), 75) == DEMO_COUNT


@pytest.mark.slow
@needs_public_files
def test_uf75_over_300_seeds():
    model = sp.SatModel.from_dimacs(CNF / "uf75-01.cnf")
    runs = [sp.count_solutions(model, n_walks=1000, rng=seed) for seed in range(300)]
    counts = np.array([run.count for run in runs])
    assert_mean(counts, 2258, resolution=0.05)
    assert counts.var(ddof=1) / 2258**2 <= 0.032
    intervals = np.array([run.confidence_interval() for run in runs])
    assert np.mean((intervals[:, 0] <= 2258) & (intervals[:, 1] >= 2258)) >= 0.92
    assert np.mean([run.record.draws_per_walk for run in runs]) == pytest.approx(170, abs=3)


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.parametrize("estimator", ["non-strict", "strict", "pure-poisson"])
@pytest.mark.slow
def test_counts_are_unbiased_and_covered(estimator, rng):
    clauses = random_formula(30, 100, 1)
    model, truth = sp.SatModel(clauses, 30), ganak_count(clauses, 30)
    runs = [
        sp.count_solutions(model, n_walks=1000, estimator=estimator, rng=rng) for _ in range(400)
    ]
    assert_mean([run.count for run in runs], truth, resolution=0.07)
    assert_covers([run.confidence_interval() for run in runs], truth, rate=0.94)


@pytest.mark.filterwarnings("ignore:No walk left")
@with_fixture
@given(formulas(max_variables=7), st.integers(0, 2), st.data())
def test_small_formulas_against_brute_force(rng, formula, n_unused, data):
    clauses, n = formula[0], formula[1] + n_unused
    weights, sizes = {}, st.fractions(Fraction(1, 4), 2, max_denominator=12)
    for variable in data.draw(st.sets(st.integers(1, n))):
        weights |= {variable: data.draw(sizes), -variable: data.draw(sizes)}
    model = sp.SatModel(clauses, n, weights=weights)
    result = sp.count_solutions(model, rng=rng, patience=100_000)
    truth = plain_sat.brute_force(clauses, n, weights)
    assert_holds(result, truth)
    assert (result.status == "complete") == (truth > 0) == (len(result.solutions) > 0)
    assert all(plain_sat.satisfied(clauses, row) == len(clauses) for row in result.solutions)
    assert len(np.unique(result.solutions, axis=0)) == len(result.solutions)


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize("row", plain_sat.public_files(), ids=lambda row: row["file"])
@pytest.mark.slow
def test_public_files_are_counted_or_refused(row, rng):
    if row["kind"] == "pmc":
        with pytest.raises(ValueError, match="project"):
            sp.SatModel.from_dimacs(CNF / row["file"])
        return
    model, truth = sp.SatModel.from_dimacs(CNF / row["file"]), float(row["exact_count"])
    runs = [sp.count_solutions(model, rng=rng) for _ in range(3)]
    literals, lengths = read_dimacs(CNF / row["file"]).clauses
    for run in runs:
        assert_holds(run, truth)
        # One file has a single, hidden solution, which only simplifying finds.
        is_findable = truth > 0 and row["file"] != "aim-50-1_6-yes1-1.cnf"
        assert run.status == ("complete" if is_findable else "stalled")
        if len(run.solutions):
            true = run.solutions[:, np.abs(literals) - 1] == (literals > 0)
            assert all(part.any(axis=1).all() for part in np.hsplit(true, np.cumsum(lengths))[:-1])


@pytest.mark.slow
def test_a_shuffled_union_of_500_variables(rng):
    names = (rng.permutation(500) + 1) * rng.choice([-1, 1], 500)
    clauses, truth = [], 1
    for part in range(25):
        small = np.array(random_formula(20, 60, part))
        truth *= ganak_count(small.tolist(), 20)
        clauses.append(np.sign(small) * names[np.abs(small) - 1 + 20 * part])
    result = sp.count_solutions(sp.SatModel(rng.permutation(np.concatenate(clauses)), 500), rng=rng)
    assert_holds(result, truth)
    assert result.estimate.relative_error < 0.2


def test_a_literal_too_light_to_meet_is_a_warning(rng):
    weights = dict.fromkeys(range(1, 31), 0.5) | {-31: 1e-9}
    model = sp.SatModel([[i, -31] for i in range(1, 31)], weights=weights)
    with pytest.warns(sp.SplittingWarning, match="literal -31 has a probability of only"):
        sp.count_solutions(model, method="walks", rng=rng)
    assert sp.count_solutions(model, rng=rng).count == pytest.approx(1e-9 + 2**-30, rel=0.5)
    harmless = sp.SatModel([[i, 31] for i in range(1, 31)], weights=weights)
    assert not sp.count_solutions(harmless, rng=rng).warnings


def test_an_unsatisfiable_formula_stalls_and_is_not_called_proven(rng):
    with pytest.warns(sp.SplittingWarning, match="not proven"):
        result = sp.count_solutions(sp.SatModel(random_formula(50, 300, 0)), n_walks=2000, rng=rng)
    assert (result.status, result.count, len(result.solutions)) == ("stalled", 0, 0)
    assert result.confidence_interval()[1] > 0


def test_counts_beyond_the_range_of_a_float(rng):
    free = sp.count_solutions(sp.SatModel([], 2000), rng=rng)
    assert free.count == math.inf
    assert free.log10_count == pytest.approx(2000 * math.log10(2))
    assert "count = 1.148e+602" in str(free)
    assert sp.count_solutions(sp.SatModel([[1, -1]], 10), rng=rng).count == 1024
    assert sp.count_solutions(sp.SatModel([]), rng=rng).count == 1


def test_other_forms_of_clauses_and_weights():
    def count(clauses, *args, **options):
        model = pickle.loads(pickle.dumps(sp.SatModel(clauses, *args, **options)))
        return sp.count_solutions(model, rng=0).count

    clauses = [[1, -2, 3], [2, 4]]
    pysat = PysatCnf(from_clauses=clauses)
    assert count(pysat) == count(np.array([[1, -2, 3], [2, 4, 0]], np.int8)) == count(clauses)
    assert count(map(set, clauses)) == count(clauses)
    pysat.nv = 6
    assert count(pysat) == count(clauses, 6) == pytest.approx(4 * count(clauses))
    by_literal = {1: 0.25, -2: 0.5, 3: Fraction(3, 4), 4: 0.5}
    assert count(clauses, weights=[0.25, 0.5, 0.75, 0.5]) == count(clauses, weights=by_literal)


def at_most_one():
    formula = CNFPlus()
    formula.append([[1, 2], 1], is_atmost=True)
    return formula


@pytest.mark.parametrize(
    ("clauses", "options", "message"),
    [
        ([[1, 0]], {}, "0 is not a literal"),
        ([[1.5]], {}, "signed integers"),
        ([1, 2], {}, "each clause"),
        ("formula.cnf", {}, "from_dimacs"),
        (np.array([[1, 0, 2]]), {}, "only pad the end"),
        ([[3]], {"n_variables": 2}, "use variable 3"),
        ([[10**9]], {}, "limit"),
        ([[1]], {"n_sweeps": 0}, "n_sweeps"),
        ([[1]], {"weights": {1: -1}}, "negative"),
        ([[1]], {"weights": {1: math.nan}}, "NaN"),
        ([[1]], {"weights": {1: 2}}, "give it too"),
        ([[1]], {"weights": {2: 0.5}}, "not a literal"),
        ([[1]], {"weights": [0.5, 0.5]}, "2 weights for 1 variables"),
        (WCNF(), {}, "MaxSAT"),
        (at_most_one(), {}, "cardinality"),
    ],
)
def test_bad_formulas(clauses, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sp.SatModel(clauses, **options)


@pytest.mark.parametrize("n_sweeps", [0, -1, "a"])
def test_with_sweeps_refuses_what_the_constructor_refuses(n_sweeps):
    with pytest.raises((TypeError, ValueError), match="n_sweeps"):
        sp.SatModel([[1, 2]]).with_sweeps(n_sweeps)
