"""`make peers`: side by side with other tools, on one core, the cases that we lose included."""

import argparse
import csv
import json
import math
import multiprocessing
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import openturns as ot
import pyapproxmc
from matplotlib.figure import Figure
from scipy import stats

import splitting as sp
from benchmarks.bench_counting import Uf75
from benchmarks.bench_paths import EulerKernel
from benchmarks.formulas import UF75
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.timing import seconds
from splitting import _kernels
from splitting._models.sat.clauses import as_lists
from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.generate import random_formula

from .exact_count import ganak_count
from .tables import print_table

TIME_OUT = 20
FUNCTIONS = {
    **{name: PROBLEMS[name] for name in ("linear, d=100", "linear, d=10", "max(s, 2) > 4.7534")},
    # The same event. Asked for >= 5, neither of OpenTURNS's samplers gives a result in time.
    "floor(s) > 4.5": PROBLEMS["floor(s) >= 5"]._replace(threshold={"above": 4.5}),
    "min(x, 3) > 4": Problem(lambda x: np.minimum(x[:, 0], 3), 1, {"above": 4}, 0),
}


def _openturns_event(problem, seed):
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(
        problem.inputs, 1, func_sample=lambda x: problem.score(np.asarray(x))[:, None]
    )
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.inputs)))
    return function, ot.ThresholdEvent(vector, ot.Greater(), problem.threshold["above"])


def _openturns(make_algorithm):
    def run(problem, seed):
        function, event = _openturns_event(problem, seed)
        algorithm = make_algorithm(event)
        algorithm.setBlockSize(250)
        algorithm.setMaximumOuterSampling(40)
        algorithm.setMaximumTimeDuration(TIME_OUT)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), function.getEvaluationCallsNumber()

    return run


def _ours(**options):
    def run(problem, seed):
        model = sp.FunctionModel(problem.score, problem.inputs)
        estimate = sp.probability(model, **problem.threshold, **options, rng=seed)
        return estimate.probability, estimate.n_evaluations

    return run


METHODS = {
    "the default": _ours(),
    "walks": _ours(method="walks"),
    "widening": _ours(method="widening"),
    "importance": _ours(method="importance"),
    "importance, rtol=0.02": _ours(method="importance", rtol=0.02),
    "subset sampling": _openturns(ot.SubsetSampling),
    "cross-entropy": _openturns(ot.StandardSpaceCrossEntropyImportanceSampling),
}
WITH_TIES = "the default", "importance", "subset sampling", "cross-entropy"
SLOW = {("linear, d=100", "cross-entropy"): 10, ("linear, d=100", "subset sampling"): 4}
"""These get a seed in so many."""


def _child(sender, task, arguments):
    began = time.perf_counter()
    try:
        sender.send((task(*arguments), time.perf_counter() - began))
    except (RuntimeError, TypeError, ValueError):
        sender.send(None)


def within_time(task, *arguments):
    """The task's value and its seconds, or None if it fails or runs past the time-out."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, task, arguments))
    process.start()
    result = receiver.recv() if receiver.poll(TIME_OUT) else None
    process.kill()
    process.join()
    return result


def _measured(name, n_seeds):
    """For each method that gives a result, a row (estimate, evaluations, seconds) for each seed."""
    problem, on_trial = FUNCTIONS[name], name.startswith("linear")
    methods = METHODS if on_trial else {key: METHODS[key] for key in WITH_TIES}
    results = {label: [] for label, run in methods.items() if within_time(run, problem, 0)}
    # The methods take turns, so that a slow spell of the machine falls on them all.
    for seed in range(n_seeds if on_trial else n_seeds // 20 + 2):
        for label, rows in results.items():
            if seed % SLOW.get((name, label), 1) == 0:
                began = time.process_time()
                rows.append((*METHODS[label](problem, seed), time.process_time() - began))
    return {label: np.transpose(results[label]) if label in results else None for label in methods}


def function_rows(results):
    for name, by_method in results.items():
        truth, default = FUNCTIONS[name].truth, None
        for label, columns in by_method.items():
            if columns is None:
                yield f"{name} | {label} | | failed, or over {TIME_OUT} s | | | |"
                continue
            values, evaluations, times = columns
            if not truth:
                yield f"{name} | {label} | {len(values)} | {values.mean():.2g} (p = 0) | | | |"
                continue
            errors = (values / truth - 1) ** 2
            cost, by_evaluations = errors.mean() * times.mean(), errors * evaluations.mean()
            default = default or cost
            needed = by_evaluations.mean() * (1.96 / 0.1) ** 2
            if label.startswith("importance"):  # its pilot does not shrink
                needed = evaluations.mean() if label == "importance" else math.nan
            yield (
                f"{name} | {label} | {len(values)} | {values.mean() / truth:.2g} | "
                f"{1000 * times.mean():.1f} | {_rounded(cost / default)} | "
                f"{_rounded(by_evaluations.mean())} ± {_rounded(stats.sem(by_evaluations), 1)} | "
                f"{_rounded(needed)}"
            )


def _rounded(number, digits=2):
    return "" if math.isnan(number) else f"{float(f'{number:.{digits}g}'):,.10g}"


def plot_errors(results, path):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2, sharey=True), list(results)[1::-1], strict=True):
        for (label, columns), marker in zip(results[name].items(), "osD^v<>", strict=True):
            if columns is not None:
                error = np.sqrt(np.mean((columns[0] / FUNCTIONS[name].truth - 1) ** 2))
                peer = label in ("subset sampling", "cross-entropy")
                style = {"marker": marker, "markersize": 8, "fillstyle": "none" if peer else "full"}
                axes.loglog(
                    columns[1].mean(),
                    error,
                    label=f"OpenTURNS {label}" if peer else label,
                    ls="",
                    **style,
                )
        span = np.array([3e3, 1e6])
        for cost in (1, 10, 100, 1000, 10_000):
            axes.loglog(span, np.sqrt(cost / span), color="0.85", lw=1, zorder=0)
        axes.set(title=name, xlabel="evaluations", xlim=span, ylim=(3e-3, 0.5))
    figure.axes[0].set(ylabel="root mean square relative error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=110)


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


def baseline_rows():
    for name in _kernels.AVAILABLE:
        counting, paths = Uf75(), EulerKernel()
        counting.setup(name)
        ratios = counting.track_speedup_over_one_chain, paths.track_speedup_over_scalar_loop
        yield " | ".join([name, *(f"{ratio(name):.3g} times" for ratio in ratios)])


def _functions(n_seeds):
    results = {name: _measured(name, n_seeds) for name in FUNCTIONS}
    plot_errors(results, Path(__file__).parents[1] / "docs" / "figures" / "peers.png")
    print_table(
        "problem | method | runs | mean / p | ms | error x time, over the default's "
        "| error x evaluations | evaluations for ±10%",
        function_rows(results),
    )


TABLES = {
    "functions": _functions,
    "counting": lambda _: print_table(
        "formula | splitting | seconds | pyganak | pyapproxmc", counting_rows()
    ),
    "applications": lambda _: print_table(
        "file | variables | count over the truth | command, s | in Python, s | pyganak, s "
        "| pyapproxmc, s",
        application_rows(),
    ),
    "kernels": lambda _: print_table(
        "instruction set | uf75-01 run | double-well Monte Carlo", baseline_rows()
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    arguments = parser.parse_args()
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    warnings.simplefilter("ignore", sp.SplittingWarning)
    for table in arguments.tables:
        TABLES[table](arguments.seeds)


if __name__ == "__main__":
    main()
