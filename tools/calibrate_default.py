"""`make calibrate`, continued: what the default costs, beside the named methods and the release.

A function's cost is its evaluations, and a path's its CPU seconds. Each is a median over seeds. A
named method counts only where it is right in every run, with no warning in most.
"""

import argparse
import json
import sys
import time
import warnings
from functools import partial

import loky
import numpy as np

import splitting as sp
from benchmarks.engineering import ENGINEERING
from benchmarks.hard_problems import ALL, ORDINARY

from .against_release import built_release, in_process_of
from .calibrate_paths import LONG
from .calibrate_paths import PROBLEMS as PATHS
from .tables import print_table

FUNCTIONS = ALL | ENGINEERING
RTOL = 0.05
MOST_TIMES, SPARE_EVALUATIONS, SPARE_SECONDS = 5, 100_000, 0.5
LEAST_SAVING = 15  # over the release, at `RTOL`, in the geometric mean over the ordinary functions


def runs_of(name, seeds, **options):
    """Return a row for each seed: the cost, whether it is right and quiet, and the method."""
    if name in PATHS:
        model, threshold, truth = PATHS[name].model(), {}, PATHS[name].truth
    else:
        score, inputs, threshold, truth = FUNCTIONS[name][:4]
        model = sp.FunctionModel(score, inputs)
    rows = []
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        for seed in seeds:
            began = time.process_time()
            run = sp.probability(model, **threshold, **options, rng=seed)
            cost = time.process_time() - began if name in PATHS else run.n_evaluations
            # The answers are good to 1e-4, and an exact interval is narrower.
            covered, right = (
                run.status == "complete" and low * (1 - 1e-4) <= truth <= high * (1 + 1e-4)
                for low, high in map(run.confidence_interval, (0.95, 0.9999))
            )
            rows.append((cost, covered, right, not run.warnings, run.method))
    return np.rec.fromrecords(rows, names="cost,covered,right,quiet,method")


def best_named(name, seeds, cost, rtol):
    """Return the cost and the name of the best named method, if it is far under this cost."""
    is_path = name in PATHS
    budget = {"max_time": cost} if is_path else {"max_evaluations": int(cost)}
    best = np.inf, ""
    for method in (
        "walks",
        "widening",
        *(("exact", "ensemble", "replay") if is_path else ("importance",)),
    ):
        try:
            runs = runs_of(name, seeds, method=method, rtol=rtol, **budget)
        except ValueError:  # it does not apply
            continue
        if runs.right.all() and runs.quiet.mean() > 0.5:
            best = min(best, (np.median(runs.cost), method))
    return best


def row(name, n_seeds, rtol):
    is_path = name in PATHS
    runs = runs_of(name, range(n_seeds), rtol=rtol)
    cost = np.median(runs.cost)
    least, method = best_named(name, range(min(3, n_seeds)), cost, rtol)
    passes = cost <= MOST_TIMES * least + (SPARE_SECONDS if is_path else SPARE_EVALUATIONS)
    shown = (lambda value: f"{value:.2f}") if is_path else (lambda value: f"{value:,.0f}")
    methods, counts = np.unique(runs.method, return_counts=True)
    text = (
        f"{name} | {', '.join(f'{m} {n}' for m, n in zip(methods, counts, strict=True))} | "
        f"{runs.covered.mean():.0%} | {np.sum(~runs.quiet)} | {np.sum(runs.quiet & ~runs.right)} | "
        f"{shown(cost)} | {f'{method}, {shown(least)}' if method else 'none is cheaper'}"
    )
    return passes, text, runs


def print_costs():
    """Print the median evaluations on the ordinary functions, in whichever release is imported."""
    print(json.dumps([np.median(runs_of(name, range(5), rtol=RTOL).cost) for name in ORDINARY]))


def saving():
    script = "import tools.calibrate_default as tool; tool.print_costs()"
    old, new = (
        json.loads(in_process_of(folder, script).communicate()[0])
        for folder in (built_release(), None)
    )
    rows = [
        f"{name} | {a:,.0f} | {b:,.0f} | {a / b:.1f}"
        for name, a, b in zip(ORDINARY, old, new, strict=True)
    ]
    print_table(f"at rtol={RTOL} | the release | now | ratio", rows)
    mean = float(np.exp(np.log(np.divide(old, new)).mean()))
    print(f"The geometric mean of the ratios is {mean:.1f}.\n")
    return [] if mean >= LEAST_SAVING else ["the saving over the release"]


_CHAINS = [name for name in PATHS if name not in LONG]
# The problems, the seeds and the rtol.
TABLES = {
    "functions": (FUNCTIONS, 20, None),
    "functions-rtol": (FUNCTIONS, 20, RTOL),
    "paths": (_CHAINS, 3, None),
    "paths-rtol": (_CHAINS, 1, RTOL),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tables", nargs="+", choices=[*TABLES, "saving"], default=[*TABLES, "saving"]
    )
    parser.add_argument("--seeds", type=int)
    arguments, pool, failures = parser.parse_args(), loky.get_reusable_executor(), []
    for table in arguments.tables:
        if table == "saving":
            failures += saving()
            continue
        names, n_seeds, rtol = TABLES[table]
        results = list(pool.map(partial(row, n_seeds=arguments.seeds or n_seeds, rtol=rtol), names))
        header = "runs | coverage | warned | quiet and wrong | cost | the best named method"
        print_table(f"{table} | {header}", [text for _, text, _ in results])
        covered, quiet, right = (
            np.concatenate([runs[k] for _, _, runs in results])
            for k in ("covered", "quiet", "right")
        )
        print(
            f"{len(covered)} runs, coverage {covered.mean():.1%}, warned {1 - quiet.mean():.1%}, "
            f"quiet and wrong {np.sum(quiet & ~right)}\n"
        )
        failures += [
            f"{table}: {text.split(' | ')[0]}" for passes, text, _ in results if not passes
        ]
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
