"""This module has `compare`, which repeats several methods on one problem."""

import contextlib
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from splitting._basics.checks import proportion, real_number, walk_count, whole_number
from splitting._basics.diagnostics import diagnostic
from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._methods.frame import Probability
from splitting._models.calls import event_of, fingerprint_of, require_model
from splitting._models.distribution import DistributionModel
from splitting._models.protocol import Model
from splitting._runtime.agreement import compare_workers
from splitting._runtime.executors import process_pool, require_executor, result_on
from splitting._runtime.keys import draw_key
from splitting._runtime.progress import counter
from splitting._runtime.threads import worker_count
from splitting._study.comparison import Comparison
from splitting._study.lineup import Choice, lineup_of
from splitting._study.sizing import MOST_BUDGET, Pilots
from splitting._study.study import Study
from splitting.theory import Event


def compare(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_walks: int = 1000,
    n_runs: int = 100,
    methods: Choice | Iterable[Choice] | None = None,
    budget: int | None = None,
    truth: float | Event | None = None,
    n_particles: int | None = None,
    p0: float = 0.2,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Comparison:
    """Run several methods many times, and measure their bias, error, coverage and cost.

    Every method's cost is counted in evaluations of the model, its own pilot runs included. Of two
    unbiased methods, the one with the smaller mean squared error times cost is the more efficient.

    Parameters
    ----------
    model : Model
        The random state and its score.
    above : float, optional
        Estimate ``P[X > above]``. Give exactly one of the four thresholds. With none, a path model
        gives the chance of reaching its target.
    at_least : float, optional
        Estimate ``P[X >= at_least]``.
    below : float, optional
        Estimate ``P[X < below]``.
    at_most : float, optional
        Estimate ``P[X <= at_most]``.
    n_walks : int, default 1000
        The number of walks in a run. It is not used if there is a `budget`.
    n_runs : int, default 100
        The number of independent runs of each method.
    methods : list of str or callable, optional
        The rows of the table, from the names under Notes; "all" stands for every one that applies
        to the model. The default is the walks and classical splitting, or for a path model without
        a coordinate "all".

        A function is called as ``function(model, rng)`` for each run, with a fresh
        `numpy.random.Generator`. It returns an `Estimate`, or a pair ``(probability,
        n_evaluations)``. Its row takes the function's name.
    budget : int, optional
        Size every method to about this many evaluations a run. Pilot runs find the sizes, and
        count towards no figure. A function sets its own size. A line under the table names any
        method that is far from the budget.
    truth : float or theory.Event, optional
        The true probability, without which bias, coverage and mean squared error are unknown. An
        `Event` also gives the walks' theoretical variances. A `DistributionModel` needs neither.
    n_particles : int, optional
        The size of every method but the walks, if there is no `budget`. The default is `n_walks`,
        except that "monte-carlo" gets as many draws as the first other named method takes
        evaluations.
    p0 : float, default 0.2
        The share of the particles that a level of classical splitting aims to keep.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes.
    workers : int, default 1
        The number of processes to share the runs between; -1 is one for each core. It never
        changes the result.
    executor : concurrent.futures.Executor, optional
        Where to make the runs, in place of those processes.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Comparison
        The figures of every run, which print as a table.

    Raises
    ------
    ValueError
        If a method does not apply to the model, a function does not return what is
        described above, or both `budget` and `n_particles` are given.

    See Also
    --------
    plot.box_plots : Draws the estimates of one comparison.
    plot.scaling : Draws the errors of several.

    Notes
    -----
    These methods can be named:

    - "non-strict", "pure-poisson" and "uncorrected" read one run of `NonStrictWalks`. The last
      ignores ties, and is too low if there are any.
    - "strict" and "uncorrected-strict" read one run of `StrictWalks`. The last ignores ties, and is
      too high if there are any.
    - "subset-simulation" multiplies by `p0` at each level, and is biased by ties.
    - "adaptive-splitting" multiplies by the share of the particles that lie strictly above each
      level, and is not biased by ties.
    - "smoothed-splitting" counts a formula's solutions as `smoothed_splitting` does.
    - "monte-carlo" counts the hits among independent draws.
    - "widening", "importance", "ensemble" and "replay" run as `probability` runs them. Importance
      sampling of size N gets ``rtol = min(0.3, 0.1 * sqrt(1000 / N))``.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.DistributionModel(stats.poisson(3))
    >>> table = sp.compare(model, at_least=12, n_walks=100, rng=0).to_dict()
    >>> [name for name, c in zip(table["method"], table["coverage"]) if c > 0.8]
    ['non-strict', 'strict', 'pure-poisson', 'adaptive-splitting']

    An estimator of your own can be set against the walks at the same cost:

    >>> def crude(model, rng):
    ...     return (rng.poisson(3, 2000) >= 9).mean(), 2000
    >>> both = sp.compare(model, at_least=9, methods=["non-strict", crude], budget=2000, rng=0)
    >>> walks, own = both.to_dict()["mse"]
    >>> walks < own
    True
    """
    require_model(model)
    threshold = event_of(model, above, at_least, below, at_most)
    question = Probability(model, threshold, walk_count(n_walks))
    n_runs, workers = whole_number("n_runs", n_runs, 2), worker_count(workers)
    if budget is not None and n_particles is not None:
        raise ValueError("budget and n_particles both set the size of a run; give only one")
    budget = None if budget is None else whole_number("budget", budget, 2, MOST_BUDGET)
    n_particles = None if n_particles is None else whole_number("n_particles", n_particles, 2)
    lineup = lineup_of(methods, question, proportion("p0", p0))
    known = _truth(truth, model, threshold)
    executor = _checked_executor(model, executor, workers)

    generator = np.random.default_rng(rng)
    with counter(n_runs, "run", progress) as advance:
        pilots = Pilots(question, n_runs, draw_key(generator), executor)
        if budget is None:
            sizes = pilots.usual_sizes(lineup, n_particles)
        else:
            sizes = pilots.sizes_for_budget(lineup, budget)
        study = Study(question, lineup, sizes, budget)
        comparison = study.comparison(study.outcomes(n_runs, generator, executor, advance), known)
    if n_stalled := np.isneginf(comparison.log_estimates.get("non-strict", np.zeros(1))).sum():
        warn([diagnostic("replicas-stalled", n=n_stalled, total=n_runs, runs="runs")])
    return comparison


def _truth(truth: object, model: Model, threshold: Threshold) -> float | Event | None:
    """Check the truth that was given, or else work out that of a known law."""
    if truth is None and isinstance(model, DistributionModel):
        # A law with too many atoms to list still gets its comparison.
        with contextlib.suppress(ValueError):
            return Event.from_distribution(model.distribution, **{threshold.kind: threshold.value})
    if truth is None or isinstance(truth, Event):
        return truth
    if not 0 < real_number("truth", truth) <= 1:
        raise ValueError(f"truth must be a probability in (0, 1], not a count; got {truth}")
    return real_number("truth", truth)


def _checked_executor(model: Model, given: Executor | None, workers: int) -> Executor | None:
    """Return where the runs go, after a check that the model gives the same scores there."""
    if given is not None:
        require_executor("executor", given)
    if executor := given or process_pool(workers):
        probe = fingerprint_of(model).probe
        warn(compare_workers(result_on(executor, probe), probe, given is None))
    return executor
