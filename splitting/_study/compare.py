"""Repeat the estimators and the baselines on one problem."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from splitting._basics.checks import one_of, real_number, walk_count, whole_number
from splitting._basics.diagnostics import diagnostic
from splitting._basics.logarithms import readable
from splitting._basics.threshold import Threshold
from splitting._basics.types import Floats, Integers, Seed
from splitting._basics.warnings import warn
from splitting._engine.goals import PassThreshold
from splitting._engine.run import Run
from splitting._entries.monte_carlo import crude_estimate
from splitting._entries.probability import estimate_of
from splitting._inference.estimators import UNBIASED, UncorrectedEstimator
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability
from splitting._methods.plan.table import chosen_method
from splitting._models.calls import fingerprint_of, require_model
from splitting._models.distribution import DistributionModel
from splitting._models.protocol import Model
from splitting._models.sat.model import SatModel
from splitting._runtime.agreement import compare_workers
from splitting._runtime.driver import finish
from splitting._runtime.executors import Portable, gather, process_pool, require_executor, result_on
from splitting._runtime.keys import draw_key
from splitting._runtime.progress import counter
from splitting._runtime.settings import Settings
from splitting._runtime.threads import worker_count
from splitting._study.baselines import classic_splitting, smoothed
from splitting._study.comparison import Comparison
from splitting.theory import Event

_STRICT = ("strict", "uncorrected-strict")
_OF_WALKS = (*UNBIASED, "uncorrected", "uncorrected-strict")
_BASELINES = ("subset-simulation", "smoothed-splitting", "monte-carlo", "widening", "replay")
_BY_NAME = "widening", "replay"  # these are run as `probability` runs them
METHODS = (*_OF_WALKS, *_BASELINES)


class _Outcome(NamedTuple):
    figures: Floats
    """For each method: the log-estimate, its interval, the draws, and whether it warned."""
    steps: Integers


@dataclass(frozen=True)
class Study:
    model: Model
    threshold: Threshold
    methods: tuple[str, ...]
    n_walks: int
    n_particles: int
    p0: float

    def _one_run(self, key: int) -> _Outcome:
        results: dict[str, tuple[Estimate, int]] = {}
        steps = np.zeros(3, np.int64)
        if walked := [method for method in self.methods if method in _OF_WALKS]:
            strict = all(method in _STRICT for method in walked)
            run = Run(self.model, PassThreshold(self.threshold), strict, self.n_walks, key)
            record = run.record(*finish(run, Settings()))
            steps = record.steps.sum(axis=0)
            # Leaving out a non-strict walk's repeat visits makes it a strict one.
            thinned = replace(record, visits=record.visitors)
            for method in walked:
                estimator = UNBIASED.get(method, UncorrectedEstimator)
                curve = estimator(thinned if method in _STRICT else record)._curve
                n_draws = self.n_walks + int(steps[1 if method in _STRICT else 0])
                results[method] = curve.estimate(self.threshold), n_draws
        for method in set(self.methods).intersection(_BASELINES):
            results[method] = self._baseline(method, key + 1 + _BASELINES.index(method))
        rows = [
            (run.log_probability, *run.log_confidence_interval(), n_draws, bool(run.warnings))
            for run, n_draws in map(results.__getitem__, self.methods)
        ]
        return _Outcome(np.array(rows), steps)

    def _baseline(self, method: str, key: int) -> tuple[Estimate, int]:
        n = self.n_particles
        if method == "monte-carlo":
            return crude_estimate(self.model, self.threshold, n, key, Settings()), n
        if method in _BY_NAME:
            question = Probability(self.model, self.threshold, n, "non-strict")
            estimate = estimate_of(question, method, key, Settings())
            return estimate, estimate.n_evaluations
        if method == "subset-simulation":
            return classic_splitting(self.model, self.threshold, n, self.p0, key)
        assert isinstance(self.model, SatModel)
        return smoothed(self.model, n, self.p0, key)

    def _several_runs(self, keys: list[int]) -> list[_Outcome]:
        return [self._one_run(key) for key in keys]

    def run(
        self,
        n_runs: int,
        truth: float | Event | None,
        rng: Seed,
        executor: Executor | None,
        on_runs: Callable[[int], object],
    ) -> Comparison:
        generator, size = np.random.default_rng(rng), math.ceil(n_runs / 64)
        keys = [draw_key(generator) for _ in range(n_runs)]
        chunks = [keys[first : first + size] for first in range(0, n_runs, size)]
        parts: Iterator[list[_Outcome]] = map(self._several_runs, chunks)
        if executor is not None:
            parts = gather(executor, Portable(self._several_runs), [(chunk,) for chunk in chunks])
        outcomes = []
        for part in parts:
            outcomes += part
            on_runs(len(part))
        figures = np.stack([outcome.figures for outcome in outcomes], axis=1)
        by_method = dict(zip(self.methods, figures, strict=True))
        event = Event(truth) if isinstance(truth, float) else truth
        title = f"P[{self.threshold}]"
        title += f" = {readable(event.log_probability)}" if event else ""
        return Comparison(
            title=f"{title}: {n_runs:,} runs of {self.n_walks:,} walks",
            log_truth=event.log_probability if event else math.nan,
            log_estimates={method: rows[:, 0] for method, rows in by_method.items()},
            log_intervals={method: rows[:, 1:3] for method, rows in by_method.items()},
            costs={method: rows[:, 3] for method, rows in by_method.items()},
            theoretical=self._theory(event, isinstance(truth, Event)) if event else {},
            steps=np.array([outcome.steps for outcome in outcomes]),
            n_walks=self.n_walks,
            n_warned={method: int(rows[:, 4].sum()) for method, rows in by_method.items()},
        )

    def _theory(self, event: Event, atoms_known: bool) -> dict[str, float]:
        known = UNBIASED if atoms_known else ("pure-poisson",)
        variances = {method: event.relative_variance(method, self.n_walks) for method in known}
        if "monte-carlo" in self.methods and event.log_probability > -700:
            variances["monte-carlo"] = math.expm1(-event.log_probability) / self.n_particles
        return variances


def _chosen(methods: Iterable[str] | None, model: Model, threshold: Threshold) -> tuple[str, ...]:
    counting = isinstance(model, SatModel) and (
        not threshold.lower_tail and model.n_clauses - 1 < threshold.bound <= model.n_clauses
    )
    if methods is None:
        return (*_OF_WALKS, *_BASELINES[: 2 if counting else 1])
    names = [methods] if isinstance(methods, str) else methods
    chosen = tuple(dict.fromkeys(one_of("each method", name, METHODS) for name in names))
    if not chosen:
        raise ValueError("methods is empty")
    if "smoothed-splitting" in chosen and not counting:
        raise ValueError("smoothed-splitting needs a SatModel, and at_least=model.n_clauses")
    for method in set(chosen).intersection(_BY_NAME):
        chosen_method(method, Probability(model, threshold, 0, ""))
    return chosen


def _truth(truth: object, model: Model, threshold: Threshold) -> float | Event | None:
    if truth is None and isinstance(model, DistributionModel):
        # A law with too many atoms to list still gets its comparison.
        with contextlib.suppress(ValueError):
            return Event.from_distribution(model.distribution, **{threshold.kind: threshold.value})
    if truth is None or isinstance(truth, Event):
        return truth
    if not 0 < real_number("truth", truth) <= 1:
        raise ValueError(f"truth must be a probability in (0, 1], not a count; got {truth}")
    return real_number("truth", truth)


def compare(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_walks: int = 1000,
    n_runs: int = 100,
    methods: Iterable[str] | None = None,
    truth: float | Event | None = None,
    n_particles: int | None = None,
    p0: float = 0.2,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Comparison:
    """Run several methods many times, and measure their bias, variance, coverage and cost.

    The estimators share one run of the walks, and each is charged the draws that it uses.

    Parameters
    ----------
    model : Model
    above, at_least, below, at_most : float
        The threshold. Give exactly one.
    n_walks, n_runs : int
    methods : list of str, optional
        From "non-strict", "strict", "pure-poisson", "uncorrected", "uncorrected-strict",
        "subset-simulation", "smoothed-splitting", "monte-carlo", "widening" and "replay". By
        default all that suit the model, but for the last three. A draw of the walks may take
        several evaluations, and one of widening or replay takes one.
    truth : float or theory.Event, optional
        The true probability. An `Event` also gives every theoretical variance. A
        `DistributionModel` needs neither.
    n_particles : int, optional
        The baselines' particles or samples. By default `n_walks`.
    p0 : float
        The share of particles that the splitting baselines keep.
    rng, executor, progress
        As for `probability`.
    workers : int
        Processes to share the runs between; -1 is one for each core.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.DistributionModel(stats.poisson(3))
    >>> table = sp.compare(model, at_least=12, n_walks=100, rng=0).to_dict()
    >>> [name for name, c in zip(table["method"], table["coverage"]) if c > 0.8]
    ['non-strict', 'strict', 'pure-poisson']
    """
    require_model(model)
    threshold, n_walks = Threshold.choose(above, at_least, below, at_most), walk_count(n_walks)
    n_runs, workers = whole_number("n_runs", n_runs, 2), worker_count(workers)
    n_particles = n_walks if n_particles is None else whole_number("n_particles", n_particles, 2)
    study = Study(model, threshold, _chosen(methods, model, threshold), n_walks, n_particles, p0)
    known = _truth(truth, model, threshold)
    if executor is not None:
        require_executor("executor", executor)
    own = executor is None
    if executor := executor or process_pool(workers):
        probe = fingerprint_of(model).probe
        warn(compare_workers(result_on(executor, probe), probe, own))
    with counter(n_runs, "run", progress) as advance:
        comparison = study.run(n_runs, known, rng, executor, advance)
    stalled = np.isneginf(comparison.log_estimates.get("non-strict", np.zeros(1))).sum()
    if stalled:
        warn([diagnostic("replicas-stalled", n=stalled, total=n_runs, runs="runs")])
    return comparison
