"""Helpers that time the benchmarks, and that skip them on commits which lack their feature.

asv takes every figure to be better when it is lower, so a comparison is reported as our time over
the baseline's. asv also runs any function here whose name begins with `time_` or `track_`, so no
helper may have such a name.
"""

import os
import time
from statistics import median

# asv's --quick does not reach the loops inside a benchmark, so `make bench` passes it on.
QUICK = bool(os.environ.get("SPLITTING_BENCH_ONCE"))


def repeats(rounds):
    """Return the range of the rounds or seeds to run, which has only one in a quick run."""
    return range(1 if QUICK else rounds)


def seconds(task, clock=time.perf_counter):
    start = clock()
    task()
    return clock() - start


def best_seconds(task, rounds=7):
    return min(seconds(task) for _ in repeats(rounds))


def ratio_of_times(task, baseline, rounds=7):
    """Return the median of a task's time over a baseline's, after one run of each to warm up.

    Each round times the two back to back, so a noisy machine disturbs their ratio little.
    """
    task(), baseline()
    return median(seconds(task) / seconds(baseline) for _ in repeats(rounds))


def requires(condition):
    """Skip a benchmark from its `setup`, as on a commit that lacks its feature."""
    if not condition:
        raise NotImplementedError
