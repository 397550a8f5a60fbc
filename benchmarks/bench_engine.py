"""What does not depend on the model: growth with the walks, import time, and the estimators."""

import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from scipy import stats

import splitting as sp
from splitting._kernels.walks.ledger import Ledger

from . import machine
from .formulas import uf75
from .problems import PROBLEMS, linear
from .timing import QUICK, repeats, seconds

_ROOT = Path(__file__).parents[1]
FEW, MANY = (10**4, 10**5) if QUICK else (10**5, 10**6)


def timeraw_import():
    return "import splitting"


def time_ledger():
    rng = np.random.default_rng(0)
    ledger = Ledger.start(False, rng.exponential(size=1000), 0)
    for steps in rng.exponential(size=(400, 250)):
        ledger.hand_out(ledger.level + steps, np.inf)


def _run(name, n_walks):
    model, threshold = {
        "law": lambda: (sp.DistributionModel(stats.norm()), 3),
        "function": lambda: (sp.FunctionModel(linear, 10), 3),
        "double well": lambda: (sp.DoubleWellModel(dt=0.1), 1),
        "formula": lambda: (sp.SatModel(uf75()), 305),
    }[name]()
    sp.probability(model, at_least=threshold, rng=0)
    return lambda: sp.probability(model, at_least=threshold, n_walks=n_walks, rng=0)


def _print_seconds(name, n_walks):
    print(seconds(_run(name, n_walks)))
    print(sp.__file__)


def _seconds_in_a_new_process(name, n_walks):
    """Time one run in a new Python, which imports the same copy of the package as this one.

    The checkout is needed for `benchmarks`. It goes last on the path, since its own `splitting` is
    the working tree, and would hide the commit that asv has installed.
    """
    script = (
        f"import sys; sys.path.append({str(_ROOT)!r}); "
        f"import benchmarks.bench_engine as b; b._print_seconds{name, n_walks}"
    )
    output = subprocess.check_output([sys.executable, "-P", "-c", script], text=True)
    taken, package = output.splitlines()
    if not Path(package).samefile(sp.__file__):
        raise RuntimeError(f"the new process timed {package}, and not {sp.__file__}")
    return float(taken)


class Walks:
    """From 1e5 to 1e6 walks. N log N would be 12 times, and N would be 10."""

    params = ("law", "function", "double well", "formula")
    param_names = ("model",)

    def track_time_growth(self, name):
        """Each run has a new process, or only the larger would pay for fresh memory."""
        timed = partial(_seconds_in_a_new_process, name)
        return median(timed(MANY) / timed(FEW) for _ in repeats(5))

    track_time_growth.unit = "ratio"

    def track_memory_growth(self, name):
        return machine.peak_bytes(_run(name, MANY)) / machine.peak_bytes(_run(name, FEW))

    track_memory_growth.unit = "ratio"


def peakmem_process_with_100_000_walks():
    sp.probability(sp.FunctionModel(linear, 10), above=4, n_walks=10**5, rng=0)


class ErrorTimesCost:
    """Mean squared relative error times evaluations, over 100 seeds."""

    params = (("10 Poisson(2) >= 50", "floor(s) >= 5"), ("non-strict", "strict", "pure-poisson"))
    param_names = ("problem", "estimator")

    def track_error_times_evaluations(self, name, estimator):
        warnings.simplefilter("ignore", sp.SplittingWarning)
        score, inputs, threshold, truth = PROBLEMS[name]
        model = sp.FunctionModel(score, inputs)
        run_with = partial(sp.probability, model, **threshold, estimator=estimator)
        runs = [run_with(rng=seed) for seed in repeats(100)]
        error = np.mean([(run.probability / truth - 1) ** 2 for run in runs])
        return float(error * np.mean([run.n_evaluations for run in runs]))

    track_error_times_evaluations.unit = "evaluations"
