"""`make peers`: side by side with other tools, on one core, the cases that we lose included."""

import argparse
import multiprocessing
import time
import warnings

import numpy as np
import openturns as ot
import pyapproxmc
from scipy import stats

import splitting as sp
from benchmarks.bench_counting import Uf75
from benchmarks.bench_paths import EulerKernel
from benchmarks.problems import PROBLEMS, Problem
from benchmarks.timing import seconds
from splitting import _kernels
from splitting._models.sat.generate import random_formula

from .exact_count import ganak_count
from .tables import print_table

TIME_OUT = 20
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


def _ours(problem, seed):
    model = sp.FunctionModel(problem.score, problem.inputs)
    estimate = sp.probability(model, **problem.threshold, rng=seed)
    return estimate.probability, estimate.n_evaluations


METHODS = {
    "splitting": _ours,
    "subset sampling": _openturns(ot.SubsetSampling),
    "cross-entropy": _openturns(ot.StandardSpaceCrossEntropyImportanceSampling),
}


def _child(sender, task, arguments):
    began = time.perf_counter()
    try:
        sender.send((task(*arguments), time.perf_counter() - began))
    except (RuntimeError, TypeError, ValueError):
        sender.send(None)


def within_time(task, *arguments):
    """The task's value and its seconds, or None if it fails or runs past the time-out."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, task, arguments))
    process.start()
    result = receiver.recv() if receiver.poll(TIME_OUT) else None
    process.kill()
    process.join()
    return result


def function_rows(n_seeds):
    for name, problem in FUNCTIONS.items():
        usable = {label: run for label, run in METHODS.items() if within_time(run, problem, 0)}
        results = {label: [] for label in usable}
        # The methods take turns, so that a slow spell of the machine falls on them all.
        for seed in range(n_seeds if name.startswith("linear") else n_seeds // 20 + 2):
            for label, run in usable.items():
                if label != "cross-entropy" or seed < n_seeds // 10 + 2:
                    began = time.process_time()
                    results[label].append((*run(problem, seed), time.process_time() - began))
        ours = None
        for label in METHODS:
            if label not in usable:
                yield f"{name} | {label} | | failed, or over {TIME_OUT} s | | |"
                continue
            values, evaluations, times = np.transpose(results[label])
            if not problem.truth:
                yield f"{name} | {label} | {len(values)} | {values.mean():.2g} (p = 0) | | |"
                continue
            errors = (values / problem.truth - 1) ** 2
            cost = errors.mean() * times.mean()
            ours = ours or cost
            by_evaluations = errors * evaluations.mean()
            yield (
                f"{name} | {label} | {len(values)} | {values.mean() / problem.truth:.2g} | "
                f"{1000 * times.mean():.1f} | {float(f'{cost / ours:.2g}'):g} | "
                f"{by_evaluations.mean():,.0f} ± {stats.sem(by_evaluations):,.0f}"
            )


def _approxmc(clauses, _):
    counter = pyapproxmc.Counter()
    counter.add_clauses(clauses)
    cells, hashes = counter.count()
    return cells * 2**hashes


def _latin_squares(n):
    cube = np.arange(1, n**3 + 1).reshape(n, n, n)
    lines = np.concatenate([np.moveaxis(cube, axis, 2).reshape(-1, n) for axis in range(3)])
    pairs = [[-a, -b] for line in lines.tolist() for a in line for b in line if a < b]
    return lines.tolist() + pairs, n**3


def counting_rows():
    formulas = {
        f"random 3-SAT, {n} x {m}": (random_formula(n, m, 6), n)
        for n, m in [(100, 250), (100, 200), (100, 300), (75, 325), (30, 100)]
    } | {"Latin squares, order 4": _latin_squares(4)}
    for name, formula in formulas.items():
        results = []

        def count(formula=formula, results=results):
            results.append(sp.count_solutions(sp.SatModel(*formula), rng=len(results)))

        ours = np.median([seconds(count) for _ in range(5)])
        low, high = np.divide(results[0].confidence_interval(), results[0].count) - 1
        cells = [name, f"{results[0].count:.3g} ({low:+.1%}, {high:+.1%})", f"{ours:.3f}"]
        for counter in (ganak_count, _approxmc):
            value, taken = within_time(counter, *formula) or (None, TIME_OUT)
            found = "timed out" if value is None else f"{value:.3g} in {taken:.3f} s"
            cells.append(f"{found}: {taken / ours:.3g} times")
        yield " | ".join(cells)


def baseline_rows():
    for name in _kernels.AVAILABLE:
        counting, paths = Uf75(), EulerKernel()
        counting.setup(name)
        ratios = counting.track_speedup_over_one_chain, paths.track_speedup_over_scalar_loop
        yield " | ".join([name, *(f"{ratio(name):.3g} times" for ratio in ratios)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    n_seeds = parser.parse_args().seeds
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    warnings.simplefilter("ignore", sp.SplittingWarning)
    print_table(
        "problem | method | runs | mean / p | ms | error x time, over ours | error x evaluations",
        function_rows(n_seeds),
    )
    print_table("formula | splitting | seconds | pyganak | pyapproxmc", counting_rows())
    print_table("instruction set | uf75-01 run | double-well Monte Carlo", baseline_rows())


if __name__ == "__main__":
    main()
