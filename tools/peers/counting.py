"""Formulas, beside Ganak and ApproxMC."""

import csv
import json
import subprocess
import sys
import time

import numpy as np
import pyapproxmc

import splitting as sp
from benchmarks.formulas import UF75
from benchmarks.timing import seconds
from splitting._models.sat.clauses import as_lists
from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.generate import random_formula

from ..exact_count import ganak_count
from .time_out import TIME_OUT, within_time


def _approxmc(clauses, _):
    counter = pyapproxmc.Counter()
    counter.add_clauses(clauses)
    cells, hashes = counter.count()
    return cells * 2**hashes


def _latin_squares(n):
    cube = np.arange(1, n**3 + 1).reshape(n, n, n)
    lines = np.concatenate([np.moveaxis(cube, axis, 2).reshape(-1, n) for axis in range(3)])
    pairs = [[-a, -b] for line in lines.tolist() for a in line for b in line if a < b]
    return lines.tolist() + pairs, n**3


def counting_rows():
    formulas = {
        f"random 3-SAT, {n} x {m}": (random_formula(n, m, 6), n)
        for n, m in [(100, 250), (100, 200), (100, 300), (75, 325), (30, 100)]
    } | {"Latin squares, order 4": _latin_squares(4)}
    for name, formula in formulas.items():
        results = []

        def count(formula=formula, results=results):
            results.append(sp.count_solutions(sp.SatModel(*formula).simplified(), rng=len(results)))

        ours = np.median([seconds(count) for _ in range(5)])
        low, high = np.divide(results[0].confidence_interval(), results[0].count) - 1
        cells = [name, f"{results[0].count:.3g} ({low:+.1%}, {high:+.1%})", f"{ours:.3f}"]
        for counter in (ganak_count, _approxmc):
            value, taken = within_time(counter, *formula) or (None, TIME_OUT)
            found = "timed out" if value is None else f"{value:.3g} in {taken:.3f} s"
            cells.append(f"{found}: {taken / ours:.3g} times")
        yield " | ".join(cells)


def _command(path):
    """As a user runs it, the start of Python included."""
    command = [sys.executable, "-m", "splitting", "count", path, "--max-time", "10", "--json"]
    began = time.perf_counter()
    run = subprocess.run([*command, "--seed", "0", "--workers", "1"], capture_output=True)
    return json.loads(run.stdout) if not run.returncode else None, time.perf_counter() - began


def application_rows():
    folder = UF75.parent / "applications"
    if not folder.exists():
        return
    with open(folder / "index.tsv") as index:
        files = list(csv.DictReader(index, delimiter="\t"))
    for file in files:
        (result, taken), truth = _command(folder / file["file"]), float(file["exact_count"])
        if result is None:
            yield f"{file['file']} | | refused | | | |"
            continue
        cnf, began = read_dimacs(folder / file["file"]), time.perf_counter()
        model = sp.SatModel.from_dimacs(folder / file["file"]).simplified()
        sp.count_solutions(model, max_time=10, rng=0)
        cells = [file["file"], f"{cnf.n_variables:,} to {model.n_variables}"]
        low, high = np.divide(result["interval"], truth)
        cells.append(
            "exact"
            if result["exact"]
            else f"{result['count'] / truth:.2f} ({low:.2f} to {high:.2f})"
        )
        cells += [f"{taken:.1f}", f"{time.perf_counter() - began:.2f}"]
        clauses = as_lists(cnf.clauses)
        for counter, *more in [(ganak_count, cnf.weights), (_approxmc,)]:
            usable = more or not cnf.weights
            found = usable and within_time(counter, clauses, cnf.n_variables, *more)
            cells.append(f"{found[1]:.2f}" if found else "timed out" if usable else "no weights")
        yield " | ".join(cells)
