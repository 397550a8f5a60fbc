"""Ratios of times that a noisy machine disturbs little."""

import os
import time
from statistics import median

# asv's --quick does not reach the loops inside a benchmark, so `make bench` passes it on.
QUICK = bool(os.environ.get("SPLITTING_BENCH_ONCE"))


def repeats(rounds):
    return range(1 if QUICK else rounds)


def seconds(task, clock=time.perf_counter):
    start = clock()
    task()
    return clock() - start


def best_seconds(task, rounds=7):
    return min(seconds(task) for _ in repeats(rounds))


def speedup(baseline, ours, rounds=7):
    """The median ratio over rounds that time the two back to back, after a warm-up."""
    baseline(), ours()
    return median(seconds(baseline) / seconds(ours) for _ in repeats(rounds))


def time_ratio(ours, baseline, rounds=7):
    """Return our time over a baseline's. Lower is better, as asv takes every figure to be."""
    return 1 / speedup(baseline, ours, rounds)


def requires(condition):
    """Skip a benchmark from its `setup`, as on a commit that lacks its feature."""
    if not condition:
        raise NotImplementedError
