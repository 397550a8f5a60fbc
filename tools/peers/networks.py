"""Plain paths of reaction networks are timed here beside rebop's."""

import numpy as np

from benchmarks.rebop_runs import NETWORKS, PROTEASOME, runs_of
from benchmarks.timing import best_seconds, ratio_of_times

from ..tables import rounded


def network_rows():
    """Yield the times, and how far the two tools' mean counts differ, as a check on the models."""
    for name in list(NETWORKS)[: None if PROTEASOME.exists() else 1]:
        ours, *theirs = runs_of(name)
        difference = np.abs(ours() - theirs[0]()).sum() / ours().sum()
        ratios = [rounded(ratio_of_times(each, ours, rounds=5)) for each in theirs]
        yield f"{name} | {1000 * best_seconds(ours):.0f} | {' | '.join(ratios)} | {difference:.1%}"
