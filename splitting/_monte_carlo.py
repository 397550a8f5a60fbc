"""Crude Monte Carlo, the baseline."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from splitting._checks import whole_number
from splitting._engine.calls import draw_key, request, require_model, samples_of
from splitting._engine.checkpoint import Checkpoint, State
from splitting._engine.driver import stopped_by
from splitting._engine.settings import RunOptions, Settings
from splitting._inference.intervals import BinomialInterval, UpperBound
from splitting._inference.results import Estimate
from splitting._inference.rounding import magnitude, nearest, rounding_doubts
from splitting._models.context import Context, OutOfBudget
from splitting._models.protocol import Model
from splitting._progress import Meter
from splitting._threshold import Threshold
from splitting._types import Array, Floats, Seed
from splitting._warnings import warn

_MAX_SAMPLES = 10_000
_BATCH_BYTES = 2**25


def _bytes_in(states: Array) -> int:
    inner = states.flat if states.dtype == object else ()
    return max(1, states.nbytes + sum(getattr(state, "nbytes", 0) for state in inner))


class _Tally:
    def __init__(self, key: int) -> None:
        self.context = Context(np.random.default_rng(key))
        self.n_drawn, self.n_hits, self.size = 0, 0, 256
        self.kept: list[Array] = []
        self.near, self.typical = np.empty(0), 0.0

    @property
    def log_share(self) -> float:
        return math.log(self.n_hits / self.n_drawn) if self.n_hits else -math.inf

    def add(self, states: Array, scores: Floats, threshold: Threshold) -> None:
        hits, self.typical = threshold.holds(scores), self.typical or magnitude(scores)
        if len(near := nearest(threshold, scores, self.typical)):
            self.near = nearest(threshold, np.append(self.near, near), self.typical)
        if self.n_hits < _MAX_SAMPLES:
            self.kept.append(states[hits][: _MAX_SAMPLES - self.n_hits])
        self.n_drawn += len(hits)
        self.n_hits += int(np.count_nonzero(hits))
        # Small batches first, so that a slow model still shows progress and is saved.
        fitting = _BATCH_BYTES * len(hits) // _bytes_in(states)
        self.size = max(256, min(self.n_drawn, 2**17, fitting))

    def state(self) -> State:
        kept = np.concatenate(self.kept) if self.kept else None
        counts = [self.n_drawn, self.n_hits, self.size]
        ties = {"near": self.near, "typical": self.typical}
        return {"context": self.context._state(), "counts": counts, "kept": kept, **ties}

    def restore(self, state: State) -> None:
        self.context._restore(state["context"])
        self.n_drawn, self.n_hits, self.size = state["counts"]
        self.kept = [] if state["kept"] is None else [state["kept"]]
        self.near, self.typical = state.get("near", self.near), state.get("typical", 0.0)

    def rescored(self, context: Context) -> None:
        return None


def crude_estimate(
    model: Model, threshold: Threshold, n_samples: int, rng: Seed, settings: Settings
) -> Estimate:
    call = {"goal": f"P[{threshold}] by Monte Carlo", "n_samples": n_samples}
    checkpoint = Checkpoint(model, call, draw_key(rng), rng is not None, settings)
    tally, reason = _Tally(checkpoint.key), ""
    checkpoint.attach("0.0", tally)
    context = tally.context
    with Meter(settings.progress) as meter:
        settings.apply_to(context, meter, checkpoint.save)
        while tally.n_drawn < n_samples:
            affordable = max(1, settings.evaluations_left - context.n_evaluations)
            try:
                n = int(min(tally.size, n_samples - tally.n_drawn, affordable))
                with context._batch():
                    states, scores = request(model, n, context)
            except OutOfBudget as budget:
                reason = stopped_by(budget)
                break
            tally.add(states, scores, threshold)
            checkpoint.save()
            meter.show(threshold.value, tally.log_share)
    checkpoint.save(now=True)

    n_drawn, n_hits, kept = tally.n_drawn, tally.n_hits, tally.kept
    checkpoint.doubts += (
        *rounding_doubts(threshold, [tally.near], tally.typical),
        *context._doubts,
    )
    interval = BinomialInterval(n_hits, n_drawn - n_hits)
    estimate = Estimate(
        log_probability=tally.log_share,
        log_variance=math.log1p(1 / n_hits - 1 / n_drawn) if n_hits else math.nan,
        status="complete",
        warnings=checkpoint.doubts,
        event=str(threshold),
        estimator="monte-carlo",
        n_walks=0,
        n_evaluations=context.n_evaluations + context._abandoned,
        _interval=interval,
        samples=samples_of(model, np.concatenate(kept), checkpoint.key) if kept else None,
    )
    if reason:
        return replace(
            estimate,
            log_probability=math.nan,
            log_variance=math.nan,
            status="stopped",
            warnings=(reason, *checkpoint.doubts),
            _interval=UpperBound((interval,)),
        )
    if not n_hits:
        doubt = (
            f"None of the {n_drawn:,} samples fell in the event, so only the interval's upper end "
            "says anything. Use probability(), or more samples."
        )
        return replace(estimate, warnings=(doubt, *checkpoint.doubts))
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
    **options: Unpack[RunOptions],
) -> Estimate:
    """Estimate a probability as the share of independent draws that pass the threshold.

    Parameters
    ----------
    model : Model
    above, at_least, below, at_most : float
        The threshold. Give exactly one.
    n_samples : int
    rng, workers, max_evaluations, max_time, progress, executor, checkpoint, checkpoint_every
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
    settings = Settings.parse(workers, options, RunOptions)
    n_samples = whole_number("n_samples", n_samples)
    estimate = crude_estimate(model, threshold, n_samples, rng, settings)
    warn(estimate.warnings)
    return estimate
