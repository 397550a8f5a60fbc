"""Importance sampling and the surrogate, which spend time of their own to save evaluations.

Each is asked for ±10%. The evaluations and the error are counted over several seeds, so they do not
depend on the machine. The scores are cheap, so the time is nearly all the method's own.
"""

import warnings
from statistics import fmean, median

import splitting as sp

from .engineering import ENGINEERING
from .problems import PROBLEMS
from .timing import QUICK, repeats

_PROBLEMS = PROBLEMS | ENGINEERING


class _ToTenPercent:
    method, n_seeds = None, None
    param_names, timeout = ("problem",), 300

    def setup(self, name):
        warnings.simplefilter("ignore", sp.SplittingWarning)
        score, inputs, self.threshold, self.truth = _PROBLEMS[name]
        self.model = sp.FunctionModel(score, inputs)

    def _run(self, seed):
        return sp.probability(self.model, **self.threshold, method=self.method, rtol=0.1, rng=seed)

    def time_run(self, _):
        self._run(0)

    def track_median_evaluations(self, _):
        return median(self._run(seed).n_evaluations for seed in repeats(self.n_seeds))

    track_median_evaluations.unit = "evaluations"

    def track_error(self, _):
        """Return the root mean squared relative error, which is about 0.05 at ±10%."""
        ratios = (self._run(seed).probability / self.truth for seed in repeats(self.n_seeds))
        return fmean((ratio - 1) ** 2 for ratio in ratios) ** 0.5

    track_error.unit = "relative error"


class ImportanceSampling(_ToTenPercent):
    method, n_seeds = "importance", 40
    params = ("RP8", "four-branch", "10 Poisson(2) >= 50", "linear, d=100")[: 1 if QUICK else None]


class Surrogate(_ToTenPercent):
    method, n_seeds = "surrogate", 10
    params = ("RP8", "four-branch", "oscillator", "23-bar truss")[: 1 if QUICK else None]
