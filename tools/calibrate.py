"""`make calibrate`: bias, coverage and interval width of the walks."""

import argparse
import sys
import warnings
from typing import NamedTuple

import loky
import numpy as np

import splitting as sp
from benchmarks.problems import DOUBLE_WELLS, PROBLEMS, QUANTILES

from .tables import print_table

DECEPTIVE = "RP110"  # a warning is a right answer here
COSTLY = "RP110, floored"  # a run takes 30 million evaluations


class Calibration(NamedTuple):
    ratios: np.ndarray
    intervals: np.ndarray
    """Over the truth, as the ratios are."""
    warned: np.ndarray
    evaluations: float

    @property
    def error(self):
        return self.ratios.std(ddof=1) / np.sqrt(len(self.ratios))

    @property
    def covered(self):
        return (self.intervals[:, 0] <= 1) & (self.intervals[:, 1] >= 1)

    @property
    def width(self):
        """The mean width of the log-interval, over that which the true spread needs."""
        return np.diff(np.log(self.intervals)).mean() / (2 * 1.96 * np.log(self.ratios).std(ddof=1))


def calibrate(name, seeds):
    score, inputs, threshold, truth = PROBLEMS[name]
    return _measured(sp.FunctionModel(score, inputs), threshold, truth, seeds)


def _measured(model, threshold, truth, seeds):
    rows = []
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        for seed in seeds:
            run = sp.probability(model, **threshold, method="walks", rng=seed)
            interval = run.confidence_interval()
            rows.append((run.probability, *interval, bool(run.warnings), run.n_evaluations))
    table = np.array(rows)
    return Calibration(
        table[:, 0] / truth, table[:, 1:3] / truth, table[:, 3] > 0, table[:, 4].mean()
    )


def quantile_intervals(case, seeds):
    name, tail, tail_probability, _ = case
    model = sp.FunctionModel(*PROBLEMS[name][:2])
    with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
        runs = (sp.quantile(model, tail_probability, tail=tail, rng=seed) for seed in seeds)
        return np.array([run.confidence_interval() for run in runs])


def double_well_row(case, seeds):
    b, beta, dt, truth = case
    model = sp.DoubleWellModel(b=b, beta=beta, dt=dt)
    result = _measured(model, {"at_least": 1}, truth, seeds)
    return _row(f"b={b}, beta={beta}, dt={dt}", truth, result)


def _row(name, truth, result):
    return (
        f"{name} | {truth:.2g} | {result.ratios.mean():.3f} ± {result.error:.3f} | "
        f"{result.ratios.std(ddof=1):.2f} | {result.covered.mean():.1%} | {result.width:.2f} | "
        f"{result.warned.mean():.0%} | {result.evaluations:,.0f}"
    )


def _passes(name, result):
    if name.startswith(DECEPTIVE):
        return np.mean(result.covered | result.warned) >= 0.9
    unbiased = abs(result.ratios.mean() - 1) <= 4 * result.error
    return unbiased and result.covered.mean() >= 0.9 and result.width <= 1.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=500)
    seeds, pool = range(parser.parse_args().seeds), loky.get_reusable_executor()
    results = pool.map(
        calibrate, PROBLEMS, [seeds[:100] if n == COSTLY else seeds for n in PROBLEMS]
    )
    rows, failures = [], []
    for (name, problem), result in zip(PROBLEMS.items(), results, strict=True):
        rows.append(_row(name, problem.truth, result))
        failures += [] if _passes(name, result) else [name]
    columns = "p | mean / p | CoV | coverage | width | warned | evaluations"
    print_table(f"problem | {columns}", rows)
    rows = pool.map(double_well_row, DOUBLE_WELLS, [seeds] * len(DOUBLE_WELLS))
    print_table(f"double well | {columns}", rows)

    rows = []
    results = pool.map(quantile_intervals, QUANTILES, [seeds] * len(QUANTILES))
    for (name, tail, tail_probability, truth), ends in zip(QUANTILES, results, strict=True):
        coverage = np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
        rows.append(f"{name} | {tail} {tail_probability:g} | {truth:.5g} | {coverage:.1%}")
        failures += [] if coverage >= 0.9 else [f"the quantile of {name}"]
    print_table("score of | tail | quantile | coverage", rows)
    if failures:
        sys.exit(f"not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
