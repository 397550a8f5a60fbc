"""The weighted ensemble's cost, which is squared relative error times time, pilots included."""

import time
import warnings
from functools import partial
from statistics import geometric_mean

import numpy as np

import splitting as sp

from .dynamics import COLD_WELL, COLD_WELL_TRUTH, DIFFUSIONS, LARGE_CHAINS, SMALL_CHAINS
from .timing import QUICK, ratio_of_times, repeats

PROBLEMS = SMALL_CHAINS | LARGE_CHAINS | DIFFUSIONS
_NAMES = (
    *("degrading_server", "switching_gene", "production_degradation", "tandem_total"),
    *("tandem_first_slow", "clogging_filter", "toggle_switch", "maier_stein", "big_fleet"),
    *("rotated_well_12d", "ou_long", "futile_cycle", "yeast_polarisation", "big_cascade"),
)


def _timed(model, n_seeds, **options):
    """Return a run for each seed, and the mean CPU seconds of one."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        runs = [sp.probability(model, **options, rng=seed) for seed in repeats(n_seeds)]
    return runs, (time.process_time() - start) / len(runs)


def _reported_cost(name):
    """Return the cost by the variance that the runs report, which needs few seeds."""
    runs, seconds = _timed(PROBLEMS[name].model(), 2, method="ensemble")
    return np.mean([run.relative_error**2 for run in runs]) * seconds


def track_cost():
    """Return the geometric mean of the cost over 14 chains and diffusions."""
    return geometric_mean(map(_reported_cost, _NAMES[: 1 if QUICK else None]))


def _cost_over_the_walks(model, truth, n_walks):
    """Compare the costs by the true errors, since walks that are far too low do not know it."""
    costs = []
    for method in ("ensemble", "walks"):
        runs, seconds = _timed(model, 40, method=method, n_walks=n_walks)
        costs.append(np.mean([(run.probability / truth - 1) ** 2 for run in runs]) * seconds)
    return costs[0] / costs[1]


def track_cost_over_the_walks_on_a_tandem_queue():
    problem = SMALL_CHAINS["tandem_first_slow"]
    return _cost_over_the_walks(problem.model(), problem.truth, 1000)


def track_cost_over_the_walks_on_a_cold_double_well(n_walks):
    return _cost_over_the_walks(COLD_WELL, COLD_WELL_TRUTH, n_walks)


track_cost_over_the_walks_on_a_cold_double_well.params = [1000, 10_000]
track_cost_over_the_walks_on_a_cold_double_well.param_names = ["n_walks"]


def track_the_default_over_the_walks_on_the_papers_double_well():
    run = partial(sp.probability, sp.DoubleWellModel(), rng=0)
    return ratio_of_times(partial(run, method="auto"), partial(run, method="walks"))


track_cost.unit, track_cost.timeout = "seconds", 1800
for _track in (
    track_cost_over_the_walks_on_a_tandem_queue,
    track_cost_over_the_walks_on_a_cold_double_well,
    track_the_default_over_the_walks_on_the_papers_double_well,
):
    _track.unit, _track.timeout = "ratio", 1800
