"""`make calibrate`, continued: the default on simulators with known answers."""

import argparse
import sys
import warnings

import loky
import numpy as np

import splitting as sp
from benchmarks.simulators import ALL, HARD

from .calibrate_methods import is_unbiased, mean_and_coverage
from .tables import print_table

LEAST_COVERAGE, MOST_WARNED = 0.92, 0.2
# A run of these takes from 20 s to minutes, so they get one seed in so many.
CUTS = {"help desk": 2, "random graph": 5, "project": 2, "braking car": 4, "three pumps": 10}
CUTS |= {"braking car, with a forecast": 10, "three pumps, with a slope": 4}


def measure(name, seed):
    problem = ALL[name]
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        run = sp.probability(problem.model(), at_least=problem.level, rng=seed)
    covered, right = (
        low <= problem.truth <= high for low, high in map(run.confidence_interval, (0.95, 0.9999))
    )
    return run.probability / problem.truth, covered, right, not run.warnings, run.n_evaluations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--problems", nargs="+", choices=ALL, default=ALL)
    arguments, pool = parser.parse_args(), loky.get_reusable_executor()
    tables, failures = {}, []

    def rows():
        for name in arguments.problems:
            seeds = range(max(2, arguments.seeds // CUTS.get(name, 1)))
            runs = tables[name] = np.rec.fromrecords(
                list(pool.map(measure, [name] * len(seeds), seeds)),
                names="ratio,covered,right,quiet,evaluations",
            )
            n_misses = np.sum(runs.quiet & ~runs.right)
            if n_misses if name in HARD else not is_unbiased(runs):
                failures.append(name)
            yield (
                f"{name} | {ALL[name].truth:.2g} | {len(runs)} | {mean_and_coverage(runs)} | "
                f"{np.sum(~runs.quiet)} | {n_misses} | {np.median(runs.evaluations):,.0f}"
            )

    header = "p | seeds | mean / p | coverage | warned | quiet and wrong | runs of the simulator"
    print_table(f"problem | {header}", rows())
    if ordinary := [runs for name, runs in tables.items() if name not in HARD]:
        runs = np.concatenate(ordinary).view(np.recarray)
        coverage, warned = runs.covered.mean(), 1 - runs.quiet.mean()
        print(f"Without the hard ones: {len(runs)} seeds, {coverage=:.1%}, {warned=:.1%}")
        failures += ["coverage"] * bool(coverage < LEAST_COVERAGE)
        failures += ["the share of warned runs"] * bool(warned > MOST_WARNED)
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
