"""Simulators on tapes: what a draw costs, what the moves achieve, and where the time goes."""

import time
import timeit
import warnings

import numpy as np

import splitting as sp

from .simulators import CLASSIC
from .timing import QUICK, repeats, requires


class _OnSimulators:
    def setup(self, *_):
        requires(hasattr(sp, "SimulationModel"))
        warnings.simplefilter("ignore", sp.SplittingWarning)


class ScalarDraw(_OnSimulators):
    params = (
        *("random()", "normal(1, 2)", "exponential(0.5)", "uniform(1, 2)", "integers(10)"),
        *("poisson(4)", "poisson(200)", "binomial(20, 0.3)", "geometric(0.1)", "weibull(2)"),
        *("lognormal()", "gamma(2)", "beta(2, 3)", "choice(5)", "triangular(0, 1, 3)"),
        *("gamma(0.5)", "gamma(40)", "binomial(1000, 0.3)"),
    )
    param_names = ("draw",)

    def track_time_over_numpy(self, draw):
        # The import is here because older commits do not have this module.
        from splitting._models.simulation.simulator import Change, Simulator

        def seconds(rng):
            return timeit.timeit(f"rng.{draw}", number=2000, globals={"rng": rng})

        simulator, plain = Simulator(seconds, "numpy", 10**6), np.random.default_rng(0)
        seeds = list(repeats(15))
        runs = simulator.runs([None] * len(seeds), seeds, Change())
        ours, theirs = np.min([(taken, seconds(plain)) for taken, _ in runs], axis=0)
        return ours / theirs

    track_time_over_numpy.unit = "ratio"


class Moves(_OnSimulators):
    params = tuple(CLASSIC)
    param_names = ("problem",)
    timeout = 900

    def track_error_times_runs(self, name):
        """The error is the runs' own estimate, since a few seeds say little of the spread."""
        problem, n_walks = CLASSIC[name], 10 if QUICK else 1000
        runs = [
            sp.probability(
                problem.model(), at_least=problem.level, n_walks=n_walks, method="walks", rng=seed
            )
            for seed in repeats(3)
        ]
        return float(np.mean([run.log_variance * run.n_evaluations for run in runs]))

    track_error_times_runs.unit = "runs"


class Overhead(_OnSimulators):
    timeout = 300

    def track_share_outside_the_simulator(self):
        """Time a default run on the SimPy help desk. The draws count as inside the simulator."""
        problem, inside = CLASSIC["help desk"], 0

        def timed(rng):
            nonlocal inside
            began = time.thread_time()
            yield from problem.run(rng)
            inside += time.thread_time() - began

        max(problem.run(problem.plain_rng()))  # imports SimPy
        model, began = sp.SimulationModel(timed), time.thread_time()
        sp.probability(model, at_least=problem.level, n_walks=20 if QUICK else 200, rng=0)
        return 1 - inside / (time.thread_time() - began)

    track_share_outside_the_simulator.unit = "share"
