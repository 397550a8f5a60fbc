"""From a model and a threshold to an estimate: replicas, and pilot runs that size them."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import scipy

from splitting._checks import one_of, walk_count
from splitting._engine.calls import doubts_of, draw_key, mixing_advice_of, require_model
from splitting._engine.checkpoint import Checkpoint
from splitting._engine.goals import PassThreshold
from splitting._engine.replicas import run_replicas
from splitting._engine.settings import Settings
from splitting._inference.estimators import UNBIASED
from splitting._inference.pooling import pooled_estimate
from splitting._inference.results import Estimate
from splitting._models.protocol import Model
from splitting._threshold import Threshold
from splitting._types import Seed

_MAX_PILOTS = 4
_MAX_BYTES = 4e9  # that a pilot may ask for

_Stage = Callable[[int, Settings, int], tuple[Estimate, float]]


def estimate_of(
    model: Model, threshold: Threshold, n_walks: int, estimator: str, rng: Seed, settings: Settings
) -> Estimate:
    require_model(model)
    n_walks, strict = walk_count(n_walks), one_of("estimator", estimator, UNBIASED) == "strict"
    call = {"goal": f"P[{threshold}]", "n_walks": n_walks, "estimator": estimator}
    call |= {"n_replicas": settings.n_replicas, "rtol": settings.rtol}
    checkpoint = Checkpoint(model, call, draw_key(rng), rng is not None, settings)
    goal, ties = PassThreshold(threshold), list[str]()

    def run(size: int, options: Settings, stage: int) -> tuple[Estimate, float]:
        replicas, ties[:] = [], []
        for walks, record in run_replicas(model, goal, size, strict, options, checkpoint, stage):
            curve = UNBIASED[estimator](record)._curve
            curve.advice = mixing_advice_of(model)
            estimate = curve.estimate(threshold)
            ties.extend(curve.rounding_doubts(threshold, walks.scores))
            checkpoint.doubts += tuple(walks.context._doubts)
            replicas.append(replace(estimate, samples=walks.samples(threshold.bound)))
        return pooled_estimate(replicas), walks.bytes_per_walk

    if settings.rtol is None:
        result = run(n_walks, settings, 0)[0]
    else:
        result = _noting_a_miss(_after_pilots(run, n_walks, settings, settings.rtol), settings.rtol)
    n_in_all = result.n_walks * max(1, len(result.replicas))
    doubts = doubts_of(model, threshold.value, result.log_probability, result.samples, n_in_all)
    doubts += (*ties[:1], *dict.fromkeys(checkpoint.doubts))
    return replace(result, warnings=result.warnings + doubts)


def _after_pilots(run: _Stage, n_walks: int, settings: Settings, rtol: float) -> Estimate:
    """The pilots are thrown away: a run that chose when to stop would be biased."""
    spent = 0
    for stage in range(1, _MAX_PILOTS + 1):
        began = time.monotonic()
        pilot, bytes_per_walk = run(n_walks, replace(settings, n_replicas=1), stage)
        seconds, spent = time.monotonic() - began, spent + pilot.n_evaluations
        if (budget := settings.max_evaluations) is not None:
            settings = replace(settings, max_evaluations=budget - pilot.n_evaluations)
        # With a checkpoint, a budget only pauses the work. Without, better rough than nothing.
        affordable = math.inf
        if settings.checkpoint is None:
            by_evaluations = 0.8 * settings.evaluations_left / max(1, pilot.n_evaluations)
            by_time = 0.6 * settings.seconds_left / (seconds + 1e-9)
            affordable = n_walks * min(by_evaluations, by_time)
        if pilot.status != "complete" or affordable < n_walks * settings.n_replicas:
            return replace(pilot, n_evaluations=spent)
        affordable = min(affordable, _MAX_BYTES / bytes_per_walk)
        wanted = _walks_for(rtol, pilot, settings.n_replicas)
        # A pilot with few families cannot tell how large its variance is.
        if not pilot.warnings or stage == _MAX_PILOTS or 16 * n_walks > affordable:
            break
        n_walks *= 4
    size = max(n_walks, int(min(wanted, affordable / settings.n_replicas)))
    result = run(size, settings, 0)[0]
    return replace(result, n_evaluations=result.n_evaluations + spent)


def _walks_for(rtol: float, pilot: Estimate, n_replicas: int) -> float:
    # The pilot's variance is itself an estimate, from so many families or steps.
    n_terms = min(pilot.effective_families, 1 + pilot.log_variance * pilot.n_walks**2)
    variance = pilot.log_variance * 1.1 * (1 + 2 * math.sqrt(2 / n_terms))
    factor = 1.96**2
    if n_replicas > 1:
        freedom = n_replicas - 1
        unlucky = scipy.special.chdtri(freedom, 0.1) / freedom
        factor = scipy.special.stdtrit(freedom, 0.975) ** 2 * unlucky / n_replicas
    return max(factor * pilot.n_walks * variance / math.log1p(rtol) ** 2, 4 / rtol)


def _noting_a_miss(estimate: Estimate, rtol: float) -> Estimate:
    if estimate.status != "complete":
        return estimate
    ends = (min(700, end - estimate.log_probability) for end in estimate.log_confidence_interval())
    low, high = map(math.exp, ends)
    if (high - low) / 2 <= rtol:
        return estimate
    doubt = (
        f"The interval's relative half-width is {(high - low) / 2:.3g}, which misses "
        f"rtol={rtol:g}. Raise n_walks or n_replicas, and any budget that held the run back."
    )
    return replace(estimate, warnings=(*estimate.warnings, doubt))
