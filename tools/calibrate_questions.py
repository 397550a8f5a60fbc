"""`make calibrate`, continued: sampled curves, steady states, mean times and rates with breaks."""

import argparse
import sys
import warnings
from functools import partial

import loky
import numpy as np
from scipy import stats

import splitting as sp
from benchmarks.curves import CURVES, MEAN_TIMES, STEADY_STATES, curve_case, induced

from .calibrate_methods import is_unbiased, mean_and_coverage
from .tables import print_table

LEAST_COVERAGE, MOST_WARNED = 0.92, 0.1
# A row is too short to tell 92% from 95%, so it fails only if its misses are this unlikely at 92%.
UNLIKELY = 0.01
BREAKS = {
    f"{method}{', random start' * is_random}": (method, stats.poisson(1) if is_random else 0)
    for method in ("walks", "ensemble")
    for is_random in (False, True)
}


def _rows(result, values, truths, is_informed=True):
    """Return a row for each answer that is not 0."""
    low, high = result.confidence_interval()
    covered = (low <= truths * (1 + 1e-9)) & (truths <= high)
    columns = np.broadcast_arrays(values, truths, covered, not result.warnings, is_informed)
    return [
        (value / truth, *rest)
        for value, truth, *rest in np.atleast_2d(np.transpose(columns))
        if truth
    ]


def _curve(name, seed):
    model, times, truths, options = curve_case(name)
    curve = sp.first_passage(model, times, **options, rng=seed)
    low, high = curve.confidence_interval()
    return _rows(curve, curve.probability, truths, high < 10 * low)


def _steady_state(name, seed):
    model, truth = STEADY_STATES[name]()
    result = sp.steady_state(model, method="ensemble", rng=seed)
    return _rows(result, result.probability, truth)


def _mean_time(name, seed):
    result = sp.mean_time(model := MEAN_TIMES[name](), method="ensemble", rng=seed)
    return _rows(result, result.mean_time, sp.mean_time(model, method="exact").mean_time)


def _with_breaks(name, seed):
    method, start = BREAKS[name]
    size = 10_000 if method == "walks" else 1000  # fewer walks warn, since the burst comes late
    result = sp.probability(
        model := induced(start, horizon=4), method=method, n_walks=size, rng=seed
    )
    return _rows(result, result.probability, sp.probability(model, method="exact").probability)


TABLES = {
    "curves": (_curve, CURVES),
    "steady": (_steady_state, STEADY_STATES),
    "mean-times": (_mean_time, MEAN_TIMES),
    "breaks": (_with_breaks, BREAKS),
}


def _quietly(function, name, seed):
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        return function(name, seed)


def table(function, names, n_seeds, pool, failures):
    """Yield a row for each problem, and add what is wrong with it to `failures`."""
    everything = []
    for name in names:
        rows = np.array(list(pool.map(partial(_quietly, function, name), range(n_seeds))), float)
        by_time = [
            np.rec.fromarrays(each.T, names="ratio,covered,quiet,informed")
            for each in rows.swapaxes(0, 1)
        ]
        everything += by_time
        worst = min(each.covered.sum() for each in by_time)
        # A time that no run is informed about has too skewed an estimate for a test of its mean.
        if not all(is_unbiased(each) for each in by_time if each.informed.mean() > 0.5):
            failures.append(f"{name} is biased")
        if stats.binom.cdf(worst, n_seeds, LEAST_COVERAGE) < UNLIKELY / len(by_time):
            failures.append(f"{name} misses too often")
        if 1 - by_time[0].quiet.mean() > MOST_WARNED:
            failures.append(f"{name} warns too often")
        means = [each.ratio.mean() for each in by_time]
        yield (
            f"{name} | {len(by_time)} | {mean_and_coverage(by_time[-1])} | {min(means):.3f} to "
            f"{max(means):.3f} | {rows[..., 1].mean():.1%} | {n_seeds - by_time[0].quiet.sum():.0f}"
        )
    coverage = np.concatenate(everything)["covered"].mean()
    yield f"all | | | | | {coverage:.1%} |"
    if coverage < LEAST_COVERAGE:
        failures.append(f"coverage of {coverage:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    arguments, failures = parser.parse_args(), []
    pool = loky.get_reusable_executor(arguments.workers)
    header = "problem | times | last: mean / p | coverage | all: mean / p | coverage | warned"
    for name in arguments.tables:
        print_table(header, table(*TABLES[name], arguments.seeds, pool, failures))
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
