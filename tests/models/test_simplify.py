"""`SatModel.simplified`, projections that change nothing, and runs that fit their budget."""

import _thread
import csv
import io
import itertools
import json
import math
import pickle
import threading

import numpy as np
import pytest
from plain_sat import CNF, needs_public_files
from statistics_harness import assert_covers, assert_mean

import splitting as sp
from splitting._cli import main
from splitting._models.sat import simplifier
from splitting._models.sat.generate import random_circuit, random_formula
from tools.exact_count import ganak_count


def holds(clauses, rows):
    true = np.ones(len(rows), bool)
    for clause in clauses:
        true &= np.any([rows[:, abs(k) - 1] == (k > 0) for k in clause] or [~true], axis=0)
    return true


def all_rows(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)


def small_formula(kind, rng):
    n, seed = int(rng.integers(5, 14)), int(rng.integers(10**9))
    extra = [
        c
        for k in (1, 2, 2, 3, 5)
        for c in random_formula(n, rng.integers(1 + k * k // 2), seed + k, k)
    ]
    if kind == "random":
        return extra + random_formula(n, rng.integers(2 * n), seed), n
    n_inputs = int(rng.integers(2, n - 1))
    return random_circuit(n_inputs, n - n_inputs - 1, seed) + extra[: rng.integers(4)], n


@pytest.mark.parametrize("enumerating", [True, False])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["random", "gates"])
def test_the_count_and_the_solutions_against_brute_force(
    kind, weighted, enumerating, monkeypatch, rng
):
    if not enumerating:  # so that what the other passes leave is checked too
        monkeypatch.setattr(simplifier.Reduction, "enumerate_parts", lambda *_: None)
    for _ in range(150):
        clauses, n = small_formula(kind, rng)
        pairs = (
            rng.choice([0, 0.1, 0.5, 2], (n, 2), p=[0.02, 0.14, 0.7, 0.14])
            if weighted
            else np.ones((n, 2))
        )
        weights = {s * (v + 1): pairs[v, int(s < 0)] for v in range(n) for s in (1, -1)}
        model = sp.SatModel(clauses, n, weights=weights if weighted else None).simplified()
        rows = all_rows(n)[holds(clauses, all_rows(n))]
        truth = np.where(rows, pairs[:, 0], pairs[:, 1]).prod(axis=1).sum()
        states = np.arange(2**model.n_variables, dtype=np.uint64)[:, None][:, : model._width]
        left, chances = (
            all_rows(model.n_variables),
            np.where(model._odds < 0, 1 + model._odds, model._odds),
        )
        literals = np.split(model._clauses.literals, np.cumsum(model._clauses.lengths))[:-1]
        solved = holds([clause.tolist() for clause in literals], left)
        share = np.where(left, chances, 1 - chances).prod(axis=1) @ solved
        assert share * 2**model.log2_scale == pytest.approx(truth, rel=1e-9)
        assert holds(clauses, model.samples(states[solved], rng)).all()
        if enumerating and truth:
            result = sp.count_solutions(model, rng=rng)
            assert (result.exact, result.exact_count) == (True, None if weighted else truth)
            assert result.solutions.shape[1] == n
            assert holds(clauses, result.solutions).all()


def test_a_projection_is_counted_just_when_it_changes_nothing(rng):
    n_counted = 0
    for _ in range(200):
        clauses, n = small_formula("gates", rng)
        shown = np.flatnonzero(rng.random(n) < np.linspace(1.3, 0.3, n) + (np.arange(n) == n - 1))
        rows = all_rows(n)[holds(clauses, all_rows(n))]
        lines = [f"p cnf {n} {len(clauses)}", f"c p show {' '.join(map(str, shown + 1))} 0"]
        file = io.StringIO("\n".join(lines + [" ".join(map(str, [*c, 0])) for c in clauses]))
        if len(np.unique(rows[:, shown], axis=0)) < len(rows):
            with pytest.raises(ValueError, match="is not a function of the projected"):
                sp.SatModel.from_dimacs(file)
        else:
            n_counted += len(shown) < n
            assert sp.count_solutions(sp.SatModel.from_dimacs(file).simplified()).count == len(rows)
    assert 30 < n_counted < 190


@pytest.mark.slow
def test_larger_circuits_against_ganak(rng):
    ratios, intervals = [], []
    for seed in rng.integers(10**9, size=25).tolist():
        clauses = random_circuit(40, 80, seed) + random_formula(120, 25, seed)
        if truth := ganak_count(clauses, 120):
            result = sp.count_solutions(
                sp.SatModel(clauses, 120).simplified(), n_walks=8192, rng=rng
            )
            assert holds(clauses, result.solutions).all()
            ratios.append(result.count / truth)
            intervals.append(
                np.divide(result.confidence_interval(), truth) + np.array([-1e-9, 1e-9])
            )
    assert_mean(ratios, 1, resolution=0.1)
    assert_covers(intervals, 1)


def test_units_and_one_long_clause_are_exact():
    tight = sp.SatModel([[-i] for i in range(1, 500)] + [list(range(1, 501))]).simplified()
    assert repr(sp.count_solutions(pickle.loads(pickle.dumps(tight)))) == "count = 1\n  exact"


def test_many_small_parts_are_exact_beyond_floats():
    result = sp.count_solutions(sp.SatModel(np.arange(1, 30_001).reshape(-1, 3)).simplified())
    assert (result.exact_count, result.count) == (7**10_000, math.inf)
    assert result.log10_count == pytest.approx(10_000 * math.log10(7))


def test_no_solution_is_proven():
    model = sp.SatModel(random_formula(50, 300, 0)).simplified()
    result = sp.count_solutions(model)
    assert (result.exact, result.count, result.confidence_interval()) == (True, 0, (0, 0))
    assert (result.status, len(result.solutions)) == ("complete", 0)


def test_a_plain_model_names_the_simplifier():
    model = sp.SatModel([[i] for i in range(1, 200)])
    for options in ({"n_walks": 64}, {"max_evaluations": 2000}):
        with pytest.warns(sp.SplittingWarning) as caught:
            sp.count_solutions(model, rng=0, **options)
        assert "simplified()" in str(caught[-1].message)


def test_out_of_time_it_stops_early_and_keeps_the_count():
    clauses = random_circuit(12, 3000, 1)
    hurried, whole = (sp.SatModel(clauses).simplified(max_time=limit) for limit in (1e-9, None))
    assert hurried.n_variables > whole.n_variables == 0
    assert sp.count_solutions(whole).exact_count == 2**12
    assert hurried.log2_scale == hurried.n_variables + hurried.removed["free"]


def test_ctrl_c_reaches_a_solver_at_work():
    holes = np.arange(1, 13 * 12 + 1).reshape(13, 12)
    clashes = [
        [-a, -b] for column in holes.T.tolist() for a, b in itertools.combinations(column, 2)
    ]
    text = "".join(" ".join(map(str, [*c, 0, "\n"])) for c in holes.tolist() + clashes)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        sp.SatModel.from_dimacs(io.StringIO(f"c ind 1 0\np cnf 156 949\n{text}"))


def test_cachet_weights_and_a_repeated_header():
    text = "p cnf 3 1\nc again\np cnf 3 1\nw 1 0.25\nw\t2\t-1\n1 2 0\n"
    with pytest.warns(sp.SplittingWarning, match="no `w` line for 1 .* unweighted"):
        model = sp.SatModel.from_dimacs(io.StringIO(text))
    assert sp.count_solutions(model.simplified()).count == pytest.approx(2 * (0.25 * 2 + 0.75))


@pytest.mark.filterwarnings("ignore:The result descends")
def test_a_budget_sizes_the_default_run(tmp_path):
    model = sp.SatModel(random_formula(60, 200, 1))
    whole, ample = (
        sp.count_solutions(model, rng=1, max_evaluations=most) for most in (None, 10**9)
    )
    assert ample.count == whole.count
    for budget in (whole.n_evaluations // 8, whole.n_evaluations // 3):
        rough = sp.count_solutions(model, rng=1, max_evaluations=budget)
        assert (rough.status, rough.n_evaluations <= budget) == ("complete", True)
        assert rough.count == pytest.approx(whole.count, rel=0.7)
    with pytest.warns(sp.SplittingWarning, match="max_evaluations"):
        paused = sp.count_solutions(model, max_evaluations=budget, checkpoint=tmp_path / "run.npz")
    assert paused.estimate.n_walks == whole.estimate.n_walks


@needs_public_files
@pytest.mark.slow
def test_the_files_from_applications(capsys):
    with open(CNF / "applications" / "index.tsv") as index:
        files = list(csv.DictReader(index, delimiter="\t"))
    intervals = []
    for file in files:
        code = main(["count", str(CNF / "applications" / file["file"]), "--json", "--seed", "0"])
        assert code == file["form"].startswith("true projection")
        if not code:
            result, truth = json.loads(capsys.readouterr().out), float(file["exact_count"])
            assert result["count"] == pytest.approx(truth, rel=1e-9 if result["exact"] else 0.25)
            intervals += [] if result["exact"] else [np.divide(result["interval"], truth)]
    assert_covers(intervals, 1)


@pytest.mark.parametrize(
    ("factor", "count"), [(2**64 - 1, 3 * (2**64 - 1)), (3, 9), ("2^70", 3 << 70), (0.5, None)]
)
def test_an_exact_count_with_a_multiplier(factor, count):
    model = sp.SatModel.from_dimacs(io.StringIO(f"p cnf 2 1\n1 2 0\nc MUST MULTIPLY BY {factor}\n"))
    result = sp.count_solutions(model.simplified())
    assert (result.exact_count, result.count) == (count, pytest.approx(count or 1.5))
