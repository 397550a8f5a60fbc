"""Crude Monte Carlo, the baseline."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from splitting._checks import whole_number
from splitting._engine.calls import draw_key, request, require_model, samples_of
from splitting._engine.driver import stopped_by
from splitting._engine.settings import Budgets, Settings
from splitting._inference.intervals import BinomialInterval, UpperBound
from splitting._inference.results import Estimate
from splitting._models.protocol import Context, Model, OutOfBudget
from splitting._threshold import Threshold
from splitting._types import Array, Seed
from splitting._warnings import warn

_MAX_SAMPLES = 10_000
_BATCH_BYTES = 2**25


def _bytes_in(states: Array) -> int:
    inner = states.flat if states.dtype == object else ()
    return max(1, states.nbytes + sum(getattr(state, "nbytes", 0) for state in inner))


def crude_estimate(
    model: Model, threshold: Threshold, n_samples: int, key: int, settings: Settings
) -> Estimate:
    context = Context(np.random.default_rng(key))
    settings.apply_to(context)
    kept: list[Array] = []
    n_drawn, n_hits, size, reason = 0, 0, 256, ""
    while n_drawn < n_samples:
        n = min(size, n_samples - n_drawn)
        if settings.max_evaluations:
            n = max(1, min(n, settings.max_evaluations - context.n_evaluations))
        try:
            draws = request(model, n, context)
        except OutOfBudget as budget:
            reason = stopped_by(budget)
            break
        hits = threshold.holds(draws.scores)
        if n_hits < _MAX_SAMPLES:
            kept.append(draws.states[hits][: _MAX_SAMPLES - n_hits])
        n_drawn, n_hits = n_drawn + n, n_hits + int(np.count_nonzero(hits))
        # Small batches first, so that a slow model still shows progress and meets its budget.
        size = min(4 * size, 2**17, max(256, _BATCH_BYTES * n // _bytes_in(draws.states)))

    interval = BinomialInterval(n_hits, n_drawn - n_hits)
    estimate = Estimate(
        log_probability=math.log(n_hits / n_drawn) if n_hits else -math.inf,
        log_variance=math.log1p(1 / n_hits - 1 / n_drawn) if n_hits else math.nan,
        status="complete",
        warnings=(),
        event=str(threshold),
        estimator="monte-carlo",
        n_walks=0,
        n_evaluations=context.n_evaluations,
        _interval=interval,
        samples=samples_of(model, np.concatenate(kept), key) if kept else None,
    )
    if reason:
        return replace(
            estimate,
            log_probability=math.nan,
            log_variance=math.nan,
            status="stopped",
            warnings=(reason,),
            _interval=UpperBound((interval,)),
        )
    if not n_hits:
        doubt = (
            f"None of the {n_drawn:,} samples fell in the event, so only the interval's upper end "
            "says anything. Use probability(), or more samples."
        )
        return replace(estimate, warnings=(doubt,))
    return estimate


def monte_carlo(
    model: Model,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    n_samples: int,
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[Budgets],
) -> Estimate:
    """Estimate a probability as the share of independent draws that pass the threshold.

    Parameters
    ----------
    model : Model
    above, at_least, below, at_most : float
        The threshold. Give exactly one.
    n_samples : int
    rng, workers, max_evaluations, max_time
        As for `probability`.

    Returns
    -------
    Estimate
        With the exact (Clopper-Pearson) interval, and up to 10,000 of the hits as `samples`.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.DistributionModel(stats.Normal())
    >>> round(sp.monte_carlo(model, above=2, n_samples=10**6, rng=0).probability, 2)
    0.02
    """
    require_model(model)
    threshold = Threshold.choose(above, at_least, below, at_most)
    settings = Settings.parse(workers, options, Budgets)
    n_samples = whole_number("n_samples", n_samples)
    estimate = crude_estimate(model, threshold, n_samples, draw_key(rng), settings)
    warn(estimate.warnings)
    return estimate
