"""Models that are made of formulas, against rebop and against the built-in double well."""

import warnings
from functools import partial
from importlib.util import find_spec

import splitting as sp

from .networks import AS_FORMULAS, double_well
from .rebop_runs import NETWORKS, PROTEASOME, runs_of
from .timing import ratio_of_times, repeats, requires, seconds

_HAS_FORMULAS = hasattr(sp.JumpModel, "from_reactions")


class PlainJumps:
    params, param_names = list(NETWORKS), ("network",)

    def setup(self, name):
        requires(_HAS_FORMULAS and find_spec("rebop"))
        requires(name == "yeast" or (PROTEASOME.exists() and find_spec("libsbml")))

    def track_time_over_rebop(self, name):
        """Compare with whichever of rebop's two forms is the quicker."""
        ours, *theirs = runs_of(name)
        return ratio_of_times(ours, min(theirs, key=seconds), rounds=5)

    track_time_over_rebop.unit = "ratio"


class DoubleWell:
    def setup(self):
        requires(_HAS_FORMULAS)

    def track_plain_paths_over_the_built_in_kernel(self):
        run = partial(sp.monte_carlo, at_least=1, n_samples=10**6, rng=0)
        models = double_well(dt=0.01), sp.DoubleWellModel(dt=0.01)
        return ratio_of_times(*(partial(run, model) for model in models))

    def track_the_walks_over_the_built_in_kernel(self):
        def run(model):
            return [sp.probability(model, at_least=1, method="walks", rng=i) for i in range(10)]

        models = double_well(beta=40, dt=0.1), sp.DoubleWellModel(beta=40, dt=0.1)
        return ratio_of_times(*(partial(run, model) for model in models))

    track_plain_paths_over_the_built_in_kernel.unit = "ratio"
    track_the_walks_over_the_built_in_kernel.unit = "ratio"


class EnsembleToTenPercent:
    params, param_names, timeout = list(AS_FORMULAS), ("problem",), 600

    def setup(self, name):
        requires(_HAS_FORMULAS)

    def track_time(self, name):
        """Return the mean over some seeds, since the sizes that the pilots choose vary."""
        run = partial(sp.probability, AS_FORMULAS[name](), method="ensemble", rtol=0.1)
        with warnings.catch_warnings(action="ignore", category=sp.SplittingWarning):
            times = [seconds(partial(run, rng=seed)) for seed in repeats(5)]
        return sum(times) / len(times)

    track_time.unit = "seconds"
