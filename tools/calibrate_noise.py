"""`make calibrate`, continued: the default on paths where a start or one step may decide."""

import argparse
import sys
import time
import warnings

import loky
import numpy as np
from scipy import stats

import splitting as sp
from benchmarks.ordinary_paths import drawn, traps

from .calibrate_methods import mean_and_coverage, standard_error
from .tables import print_table

# The seeds 1, 2 and 2026 to 2028 were run while the methods were developed. This one was not.
N_PROBLEMS, PROBLEMS_SEED = 36, 2029
LEAST_GOOD, MOST_SILENT, MOST_WARNED = 0.9, 0.005, 0.25
CUTS = {"Lorenz-96": 4}  # a run takes most of a minute, so it gets one seed in so many


def measure(problem, truth, seed):
    model, began = problem.model(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        run = sp.probability(model, **dict(getattr(problem, "options", ())), rng=seed)
    covered, right = (
        low <= truth <= high for low, high in map(run.confidence_interval, (0.95, 0.999))
    )
    seconds = time.process_time() - began
    return run.probability / truth, covered, right, not run.warnings, seconds, run.method


def table(problems, n_seeds):
    """Print a row for each problem, and return each one's runs."""
    pool, results = loky.get_reusable_executor(), {}

    def row(name, problem):
        n = max(2, n_seeds // CUTS.get(name, 1))
        rows = list(pool.map(measure, [problem] * n, [problem.truth] * n, range(n)))
        runs = np.rec.fromrecords(rows, names="ratio,covered,right,quiet,seconds,method")
        methods = zip(*np.unique(runs.method, return_counts=True), strict=True)
        results[name] = runs
        return (
            f"{name} | {problem.truth:.2g} | {', '.join(f'{m} {k}' for m, k in methods)} | "
            f"{mean_and_coverage(runs)} | {np.sum(~runs.quiet)} | "
            f"{np.sum(runs.quiet & ~runs.covered)} | {np.median(runs.seconds):.1f}"
        )

    header = "problem | p | runs | mean / p | coverage | warned | quiet misses | CPU, s"
    print_table(header, (row(*each) for each in problems.items()))
    return results


def faults_of_traps(n_seeds):
    for name, runs in table(traps(), n_seeds or 40).items():
        n_misses = np.sum(runs.quiet & ~runs.covered)
        if abs(runs.ratio.mean() - 1) > max(0.1, 3 * standard_error(runs)):
            yield f"{name} is biased"
        if stats.binom.sf(n_misses - 1, len(runs), 0.05) < 0.01:
            yield f"{name} misses too often"
        if np.mean(~runs.quiet) > MOST_WARNED and not getattr(traps()[name], "may_warn", False):
            yield f"{name} warns too often"


def faults_of_ordinary(n_seeds, problems_seed):
    problems = {f"{i + 1}. {each}": each for i, each in enumerate(drawn(N_PROBLEMS, problems_seed))}
    runs = np.concatenate(list(table(problems, n_seeds or 8).values())).view(np.recarray)
    good = np.mean(runs.quiet & (runs.ratio > 0.5) & (runs.ratio < 2))
    n_silent = np.sum(runs.quiet & ~runs.right)
    print(
        f"{len(runs)} runs, quiet and within a factor of 2 {good:.1%}, warned "
        f"{np.sum(~runs.quiet)}, coverage {runs.covered.mean():.1%}, quiet and outside the 99.9% "
        f"interval {n_silent}, median {np.median(runs.seconds):.1f} s\n"
    )
    if good < LEAST_GOOD:
        yield "too few good runs"
    if n_silent >= MOST_SILENT * len(runs):
        yield "too many quiet misses"


def main():
    parser, tables = argparse.ArgumentParser(description=__doc__), ["traps", "ordinary"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--problems-seed", type=int, default=PROBLEMS_SEED)
    arguments, failures = parser.parse_args(), []
    if "traps" in arguments.tables:
        failures += faults_of_traps(arguments.seeds)
    if "ordinary" in arguments.tables:
        failures += faults_of_ordinary(arguments.seeds, arguments.problems_seed)
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
