"""This module repeats the experiments of Walter's paper: a diffusion, and counting solutions."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from splitting._basics.threshold import Threshold
from splitting._basics.types import Integers
from splitting._engine.record import WalkRecord
from splitting._engine.walks import NonStrictWalks
from splitting._inference.estimators import NonStrictEstimator
from splitting._methods.frame import Probability
from splitting._models.paths.double_well import DoubleWellModel
from splitting._models.sat.model import SatModel
from splitting._runtime.context import Context
from splitting._study.comparison import Comparison
from splitting._study.lineup import METHODS, MethodName, lineup_of
from splitting._study.study import Study
from splitting.theory import Event

# These are the paper's numbers of walks in each experiment, and its settings of smoothed splitting.
DIFFUSION_WALKS, SAT_WALKS, PARTICLES, P0 = 300, 1000, 8000, 0.2
KNOWN_CROSSINGS = {0.3: (0.059144, 5e-7), 1: (0.06814, 4e-5)}
"""This maps the double well's parameter b to the probability of crossing, and its error.

The first probability is by quadrature, and the second from 4e7 paths.
"""


@dataclass(frozen=True)
class Sizes:
    """These are the sample sizes of the experiments."""

    crude_paths: int
    diffusion_runs: int
    sat_runs: int
    smoothed_runs: int
    histogram_walks: int
    reference_walks: int


PAPER_SIZES = Sizes(10**6, 10**4, 100, 100, 10**4, 50_000)
QUICK_SIZES = Sizes(10**6, 500, 30, 10, 2000, 20_000)


@dataclass(frozen=True)
class Diffusion:
    """These are the results of the experiment on the double well, for one value of `b`."""

    b: float
    event: Event
    """This has the probability and the Δ of the start, as crude Monte Carlo estimates them."""
    comparison: Comparison
    """This measures the walks' estimators against the known probability."""


@dataclass(frozen=True)
class Counting:
    """These are the results of the experiment that counts a formula's solutions."""

    event: Event
    """This has the probability and every Δ, as one large run estimates them."""
    record: WalkRecord
    by_sweeps: dict[int, Comparison]
    """This has a comparison of the walks' estimators for each number of Gibbs sweeps a draw."""
    smoothed: Comparison
    runs_at_level: Integers
    """For each level that any of several runs visited, this counts the runs that did."""


@dataclass(frozen=True)
class Laboratory:
    """This runs the experiments, with one generator, executor and progress bar for them all."""

    sizes: Sizes
    rng: np.random.Generator
    executor: Executor | None
    advance: Callable[[int], object]
    """This moves the progress bar by the work just done, in units of about a millisecond."""

    @staticmethod
    def total_work(sizes: Sizes) -> int:
        """Return the work of all the experiments, in the units of `advance`."""
        return 2 * sizes.diffusion_runs + 2 * 10 * sizes.sat_runs + 100 * sizes.smoothed_runs

    def _repeat(
        self,
        question: Probability,
        methods: tuple[MethodName, ...],
        n_runs: int,
        truth: Event,
        truth_error: float,
        work_a_run: int,
    ) -> Comparison:
        """Compare some methods over `n_runs` runs, which all have the size `question.n_walks`.

        `truth_error` is the truth's relative standard error, and `work_a_run` moves the progress
        bar.
        """
        lineup = lineup_of(methods, question, P0)
        study = Study(question, lineup, (question.n_walks,) * len(lineup.samplers))
        outcomes = study.outcomes(
            n_runs, self.rng, self.executor, lambda n: self.advance(n * work_a_run)
        )
        return replace(study.comparison(outcomes, truth), truth_error=truth_error)

    def diffusion(self, b: float) -> Diffusion:
        """Run the experiment on the double well with this value of its parameter `b`."""
        model = DoubleWellModel(b=b, sampling="perfect")
        scores = model.draw(self.sizes.crude_paths, Context(self.rng)).scores
        event = Event(float(np.mean(scores >= 1)), [np.mean(scores > scores.min())])
        question = Probability(model, Threshold("at_least", 1), DIFFUSION_WALKS)
        known, error = KNOWN_CROSSINGS[b]
        truth, n_runs = Event(known, event.deltas), self.sizes.diffusion_runs
        comparison = self._repeat(question, METHODS[:5], n_runs, truth, error / known, 1)
        return Diffusion(b, event, comparison)

    def counting(self, formula: SatModel, log_truth: float | None) -> Counting:
        """Run the counting experiment on a formula.

        `log_truth` is the log of the exact share of assignments that are solutions. If it is None,
        one large run stands in for the truth.
        """
        sizes, goal = self.sizes, Threshold("at_least", formula.n_clauses)

        def walked(n_walks: int) -> WalkRecord:
            """Return the record of a fresh run of so many walks, which must reach a solution."""
            record = NonStrictWalks(formula, n_walks, rng=self.rng).run(at_least=goal.value)
            if record.status != "complete" or not len(record.levels):
                raise ValueError(
                    "the experiments need a formula whose solutions are rare but can be found. "
                    + record.reason
                )
            return record

        reference = walked(sizes.reference_walks)
        visits, n = reference.visits, reference.n_walks
        deltas = (n - 1) / (n - 1 + visits)
        event = Event(deltas=deltas, log_probability=float(np.log(deltas).sum()))
        error = NonStrictEstimator(reference)._curve.estimate(goal).relative_error
        if log_truth is not None:
            # The estimated Δ are scaled so that they multiply to the exact probability.
            deltas, error = deltas ** (log_truth / event.log_probability), 0
        truth = Event(deltas=deltas, log_probability=math.fsum(np.log(deltas)))
        by_sweeps = {}
        for n_sweeps in (4, 1):
            question = Probability(formula.with_sweeps(n_sweeps), goal, SAT_WALKS)
            by_sweeps[n_sweeps] = self._repeat(
                question, METHODS[:3], sizes.sat_runs, truth, error, 10
            )
        question = Probability(formula.with_sweeps(1), goal, PARTICLES)
        smoothed = self._repeat(
            question, ("smoothed-splitting",), sizes.smoothed_runs, truth, error, 100
        )
        levels = np.concatenate([walked(SAT_WALKS).levels for _ in range(sizes.sat_runs)])
        runs_at_level = np.unique(levels, return_counts=True)[1]
        return Counting(event, walked(sizes.histogram_walks), by_sweeps, smoothed, runs_at_level)
