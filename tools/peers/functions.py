"""Functions of normal inputs, beside OpenTURNS."""

import math
import time
from pathlib import Path

import numpy as np
import openturns as ot
from matplotlib.figure import Figure
from scipy import stats

import splitting as sp
from benchmarks.problems import PROBLEMS, Problem

from ..tables import print_table, rounded
from .time_out import TIME_OUT, within_time

FUNCTIONS = {
    **{name: PROBLEMS[name] for name in ("linear, d=100", "linear, d=10", "max(s, 2) > 4.7534")},
    # The same event. Asked for >= 5, neither of OpenTURNS's samplers gives a result in time.
    "floor(s) > 4.5": PROBLEMS["floor(s) >= 5"]._replace(threshold={"above": 4.5}),
    "min(x, 3) > 4": Problem(lambda x: np.minimum(x[:, 0], 3), 1, {"above": 4}, 0),
}


def _openturns_event(problem, seed):
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(
        problem.inputs, 1, func_sample=lambda x: problem.score(np.asarray(x))[:, None]
    )
    vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.inputs)))
    return function, ot.ThresholdEvent(vector, ot.Greater(), problem.threshold["above"])


def _openturns(make_algorithm):
    def run(problem, seed):
        function, event = _openturns_event(problem, seed)
        algorithm = make_algorithm(event)
        algorithm.setBlockSize(250)
        algorithm.setMaximumOuterSampling(40)
        algorithm.setMaximumTimeDuration(TIME_OUT)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), function.getEvaluationCallsNumber()

    return run


def _ours(**options):
    def run(problem, seed):
        model = sp.FunctionModel(problem.score, problem.inputs)
        estimate = sp.probability(model, **problem.threshold, **options, rng=seed)
        return estimate.probability, estimate.n_evaluations

    return run


METHODS = {
    "the default": _ours(),
    "walks": _ours(method="walks"),
    "widening": _ours(method="widening"),
    "importance": _ours(method="importance"),
    "importance, rtol=0.02": _ours(method="importance", rtol=0.02),
    "subset sampling": _openturns(ot.SubsetSampling),
    "cross-entropy": _openturns(ot.StandardSpaceCrossEntropyImportanceSampling),
}
WITH_TIES = "the default", "importance", "subset sampling", "cross-entropy"
SLOW = {("linear, d=100", "cross-entropy"): 10, ("linear, d=100", "subset sampling"): 4}
"""These get a seed in so many."""


def _measured(name, n_seeds):
    """For each method that gives a result, a row (estimate, evaluations, seconds) for each seed."""
    problem, on_trial = FUNCTIONS[name], name.startswith("linear")
    methods = METHODS if on_trial else {key: METHODS[key] for key in WITH_TIES}
    results = {label: [] for label, run in methods.items() if within_time(run, problem, 0)}
    # The methods take turns, so that a slow spell of the machine falls on them all.
    for seed in range(n_seeds if on_trial else n_seeds // 20 + 2):
        for label, rows in results.items():
            if seed % SLOW.get((name, label), 1) == 0:
                began = time.process_time()
                rows.append((*METHODS[label](problem, seed), time.process_time() - began))
    return {label: np.transpose(results[label]) if label in results else None for label in methods}


def function_rows(results):
    for name, by_method in results.items():
        truth, default = FUNCTIONS[name].truth, None
        for label, columns in by_method.items():
            if columns is None:
                yield f"{name} | {label} | | failed, or over {TIME_OUT} s | | | |"
                continue
            values, evaluations, times = columns
            if not truth:
                yield f"{name} | {label} | {len(values)} | {values.mean():.2g} (p = 0) | | | |"
                continue
            errors = (values / truth - 1) ** 2
            cost, by_evaluations = errors.mean() * times.mean(), errors * evaluations.mean()
            default = default or cost
            needed = by_evaluations.mean() * (1.96 / 0.1) ** 2
            if label.startswith("importance"):  # its pilot does not shrink
                needed = evaluations.mean() if label == "importance" else math.nan
            if abs(values.mean() / truth - 1) > 0.1 + 4 * stats.sem(values / truth):
                needed = math.nan  # no number of evaluations mends a bias
            yield (
                f"{name} | {label} | {len(values)} | {values.mean() / truth:.2g} | "
                f"{1000 * times.mean():.1f} | {rounded(cost / default)} | "
                f"{rounded(by_evaluations.mean())} ± {rounded(stats.sem(by_evaluations), 1)} | "
                f"{rounded(needed)}"
            )


def plot_errors(results, path):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2, sharey=True), list(results)[1::-1], strict=True):
        for (label, columns), marker in zip(results[name].items(), "osD^v<>", strict=True):
            if columns is not None:
                error = np.sqrt(np.mean((columns[0] / FUNCTIONS[name].truth - 1) ** 2))
                peer = label in ("subset sampling", "cross-entropy")
                style = {"marker": marker, "markersize": 8, "fillstyle": "none" if peer else "full"}
                axes.loglog(
                    columns[1].mean(),
                    error,
                    label=f"OpenTURNS {label}" if peer else label,
                    ls="",
                    **style,
                )
        span = np.array([3e3, 1e6])
        for cost in (1, 10, 100, 1000, 10_000):
            axes.loglog(span, np.sqrt(cost / span), color="0.85", lw=1, zorder=0)
        axes.set(title=name, xlabel="evaluations", xlim=span, ylim=(3e-3, 0.5))
    figure.axes[0].set(ylabel="root mean square relative error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=110)


def print_functions(n_seeds):
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    results = {name: _measured(name, n_seeds) for name in FUNCTIONS}
    plot_errors(results, Path(__file__).parents[2] / "docs" / "figures" / "peers.png")
    print_table(
        "problem | method | runs | mean / p | ms | error x time, over the default's "
        "| error x evaluations | evaluations for ±10%",
        function_rows(results),
    )
