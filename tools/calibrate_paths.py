"""`make calibrate`, continued: the ensemble, and the default, on chains and diffusions."""

import argparse
import sys
import time
import warnings
from functools import partial

import loky
import numpy as np

import splitting as sp
from benchmarks.dynamics import DIFFUSIONS, IN_STEPS, LARGE_CHAINS, SMALL_CHAINS, fooling
from benchmarks.networks import AS_FORMULAS

from .calibrate_methods import is_unbiased, mean_and_coverage
from .tables import print_table

PROBLEMS = SMALL_CHAINS | LARGE_CHAINS | DIFFUSIONS | IN_STEPS | fooling()
LONG = ("schlogl",)  # tens of thousands of jumps to its horizon, so a seed in ten
LEAST_COVERAGE, MOST_SILENT, MOST_WARNED = 0.92, 0.01, 0.2


def measure(name, seeds, hinted=True, as_formulas=False, **options):
    problem, rows = PROBLEMS[name], []
    hinted = hinted or problem.kind is not sp.JumpModel
    model = AS_FORMULAS[name]() if as_formulas else problem.model(hinted)
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        for seed in seeds[: max(2, len(seeds) // 10)] if name in LONG else seeds:
            start = time.process_time()
            run = sp.probability(model, **options, rng=seed)
            # The answers are given to seven digits, and an exact interval is narrower.
            covered, wide = (
                low * (1 - 1e-5) <= problem.truth <= high * (1 + 1e-5)
                for low, high in map(run.confidence_interval, (0.95, 0.9999))
            )
            quiet, seconds = not run.warnings, time.process_time() - start
            ratio = run.probability / problem.truth
            width = np.ptp(run.confidence_interval()) / 2 / problem.truth
            rows.append((ratio, covered, quiet, quiet and not wide, seconds, run.method, width))
    return np.rec.fromrecords(rows, names="ratio,covered,quiet,silent,seconds,method,width")


def row(name, runs):
    methods = ", ".join(
        f"{m} {n}" for m, n in zip(*np.unique(runs.method, return_counts=True), strict=True)
    )
    return (
        f"{name} | {methods} | {mean_and_coverage(runs)} | {np.sum(~runs.quiet)} | "
        f"{runs.silent.sum()} | {np.median(runs.width):.1%} | {np.median(runs.seconds):.1f}"
    )


def faults(table, results):
    """Coverage is judged over all problems, since a few dozen seeds cannot tell 92% from 95%."""
    runs = np.concatenate(list(results.values())).view(np.recarray)
    print(
        f"{table}: {len(runs)} runs, coverage {runs.covered.mean():.1%}, "
        f"warned {1 - runs.quiet.mean():.1%}, quiet and wrong {runs.silent.sum()}\n"
    )
    checks = {
        f"{name} is biased": is_unbiased(own)
        for name, own in results.items()
        if table in ("ensemble", "formulas") and name not in LONG
    } | {
        "coverage": runs.covered.mean() >= LEAST_COVERAGE,
        "quiet and wrong": runs.silent.mean() < MOST_SILENT,
        "warned": 1 - runs.quiet.mean() <= MOST_WARNED,
    }
    return [f"{table}: {check}" for check, holds in checks.items() if not holds]


_LOW_DIMENSIONAL = [
    name
    for name, problem in SMALL_CHAINS.items()
    if np.size(problem.arguments["start"]) <= 3 and name not in (*LONG, "database_mission")
] + ["maier_stein"]
# The problems, the seeds, and the options. The default solves the small chains whatever the seed.
TABLES = {
    "ensemble": (PROBLEMS, 40, {"method": "ensemble"}),
    "default": ([name for name in PROBLEMS if name not in SMALL_CHAINS], 20, {}),
    "rtol": (PROBLEMS, 5, {"rtol": 0.1, "max_time": 120}),
    "formulas": (AS_FORMULAS, 20, {"method": "ensemble", "rtol": 0.1, "as_formulas": True}),
    "targets": (_LOW_DIMENSIONAL, 10, {"method": "ensemble", "n_walks": 250, "hinted": False}),
    "targets-rtol": (_LOW_DIMENSIONAL, 10, {"method": "ensemble", "rtol": 0.1, "hinted": False}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--workers", type=int, default=2)
    arguments, failures = parser.parse_args(), []
    pool = loky.get_reusable_executor(arguments.workers)
    for table in arguments.tables:
        names, n_seeds, options = TABLES[table]
        runs = pool.map(partial(measure, seeds=range(arguments.seeds or n_seeds), **options), names)
        results = {}
        header = "problem | runs | mean / p | coverage | warned | quiet and wrong | ± | CPU, s"
        print_table(
            header, (row(n, results.setdefault(n, r)) for n, r in zip(names, runs, strict=True))
        )
        failures += faults(table, results)
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
