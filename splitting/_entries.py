"""The one-call entries."""

import math
from dataclasses import replace
from typing import Unpack

from splitting._checks import one_of, proportion, walk_count
from splitting._engine.calls import doubts_of, draw_key, mixing_advice_of, require_model
from splitting._engine.checkpoint import Checkpoint
from splitting._engine.goals import PassQuantile
from splitting._engine.replicas import run_replicas
from splitting._engine.settings import ProbabilityOptions, QuantileOptions, Settings
from splitting._estimation import estimate_of
from splitting._inference.estimators import UNBIASED
from splitting._inference.pooling import pooled_quantile
from splitting._inference.results import CountEstimate, Estimate, QuantileEstimate
from splitting._models.protocol import Model
from splitting._models.sat.model import SatModel, require_formula
from splitting._threshold import Threshold
from splitting._types import Seed
from splitting._warnings import warn


def probability(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_walks: int = 1000,
    estimator: str = "non-strict",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> Estimate:
    """Estimate the probability that a model's score passes a threshold.

    Parameters
    ----------
    model : Model
    above, at_least, below, at_most : float
        The threshold. Give exactly one: with ties, ``>`` and ``>=`` are different events.
    n_walks : int
        The number of walks, N. The relative variance is about ``-log(p) / N``.
    estimator : {"non-strict", "strict", "pure-poisson"}
        All are unbiased. The first has the least variance; the second runs cheaper, strict walks.
    rng : anything that `numpy.random.default_rng` takes
    workers : int
        Cores to use; -1 is all of them. It never changes the result.

    Other Parameters
    ----------------
    rtol : float
        The relative half-width for the 95% interval to reach. A pilot run of `n_walks` sizes the
        real one; a miss is a warning.
    n_replicas : int, default 1
        Average this many independent runs of `n_walks`, with an interval from their spread.
    max_evaluations : int
        End as "stopped" rather than make more evaluations than this, in all.
    max_time : float
        End as "stopped" after this many seconds of this call.
    progress : bool
        Show the evaluations, the level and the estimate so far on standard error.
    executor : concurrent.futures.Executor
        Where to run the replicas or, without replicas, a `FunctionModel`'s evaluations.
    checkpoint : path
        Save the run in this file. The same call, made again, goes on from there.
    checkpoint_every : float, default 60
        Seconds between saves.
    patience : int, default 1,000,000
        End as "stalled" when no walk has moved up in this many draws.
    log10_floor : float, default -1000
        End as "stalled" when the probability falls under ``10 ** log10_floor``.

    Returns
    -------
    Estimate

    Warns
    -----
    SplittingWarning
        If the run did not complete, or its result is not to be trusted.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> law = stats.poisson(3)
    >>> estimate = sp.probability(sp.DistributionModel(law), at_least=25, rng=0)
    >>> low, high = estimate.confidence_interval()
    >>> bool(low < law.sf(24) < high)
    True
    """
    threshold = Threshold.choose(above, at_least, below, at_most)
    settings = Settings.parse(workers, options, ProbabilityOptions)
    estimate = estimate_of(model, threshold, n_walks, estimator, rng, settings)
    warn(estimate.warnings)
    return estimate


def quantile(
    model: Model,
    tail_probability: float,
    *,
    tail: str = "upper",
    n_walks: int = 1000,
    estimator: str = "non-strict",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[QuantileOptions],
) -> QuantileEstimate:
    """Estimate the score beyond which lies a given probability.

    For the upper tail that is the least q with ``P[X > q] <= tail_probability``, and for the
    lower tail the greatest q with ``P[X < q] <= tail_probability``.

    Parameters
    ----------
    model : Model
    tail_probability : float
    tail : {"upper", "lower"}
    n_walks, estimator, rng, workers, **options
        As for `probability`, less ``rtol``.

    Returns
    -------
    QuantileEstimate

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> sp.quantile(sp.DistributionModel(stats.poisson(3)), 1e-12, rng=0).quantile
    22.0
    """
    require_model(model)
    lower_tail = one_of("tail", tail, ("upper", "lower")) == "lower"
    goal = PassQuantile(proportion("tail_probability", tail_probability), lower_tail)
    strict = one_of("estimator", estimator, UNBIASED) == "strict"
    settings = Settings.parse(workers, options, QuantileOptions)
    n_walks = walk_count(n_walks)
    call = {"goal": f"the {tail} {goal.tail_probability!r} quantile", "n_walks": n_walks}
    call |= {"estimator": estimator, "n_replicas": settings.n_replicas}
    checkpoint = Checkpoint(model, call, draw_key(rng), rng is not None, settings)
    runs = run_replicas(model, goal, n_walks, strict, settings, checkpoint)
    curves = [UNBIASED[estimator](record)._curve for _, record in runs]
    for curve in curves:
        curve.advice = mixing_advice_of(model)
    checkpoint.doubts += tuple(runs[0][0].context._doubts)
    result = pooled_quantile(curves, goal.tail_probability)
    samples = runs[0][0].samples(runs[0][0].ledger.level)
    log_tail, n_in_all = math.log(goal.tail_probability), n_walks * len(runs)
    doubts = doubts_of(model, result.quantile, log_tail, samples, n_in_all) + checkpoint.doubts
    result = replace(result, warnings=result.warnings + doubts)
    warn(result.warnings)
    return result


def count_solutions(
    sat_model: SatModel,
    *,
    n_walks: int | None = None,
    estimator: str = "non-strict",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> CountEstimate:
    """Estimate how many assignments satisfy a formula, or their total weight.

    Parameters
    ----------
    sat_model : SatModel
    n_walks : int, optional
        By default, enough for an interval of about 10% either way if that takes seconds, and
        otherwise enough for an honest one.
    estimator, rng, workers, **options
        As for `probability`.

    Returns
    -------
    CountEstimate

    Examples
    --------
    >>> import splitting as sp
    >>> chain = sp.SatModel([[-i, i + 1] for i in range(1, 30)])  # has 31 solutions
    >>> result = sp.count_solutions(chain, rng=0)
    >>> result.status, len(result.solutions)
    ('complete', 31)
    """
    require_formula("count_solutions", sat_model)
    settings = Settings.parse(workers, options, ProbabilityOptions)
    if n_walks is None:
        n_walks = sat_model._default_walks(pilot=settings.rtol is not None)
    threshold = Threshold("at_least", sat_model.n_clauses)
    estimate = estimate_of(sat_model, threshold, n_walks, estimator, rng, settings)
    warn(estimate.warnings)
    estimate = replace(estimate, warnings=sat_model._warnings + estimate.warnings)
    return CountEstimate(estimate, sat_model._log2_scale)
