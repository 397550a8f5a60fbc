"""These functions combine independent runs, called replicas, into one result."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from splitting._basics.diagnostics import diagnostic, explained, is_sampling_noise
from splitting._basics.logarithms import log_of_mean
from splitting._basics.types import Floats
from splitting._inference.curve import MIN_FAMILIES, Curve
from splitting._inference.intervals import LeastBound, ReplicaInterval
from splitting._inference.quantiles import quantile_of
from splitting._inference.results import Estimate, QuantileEstimate


def _interval(logs: Floats, own_variance: float, n_walks: int) -> ReplicaInterval:
    """Return the interval for the mean of the replicas whose log-probabilities are `logs`.

    `own_variance` is the variance of one such logarithm, as the replicas themselves estimate it.
    """
    n, log_mean = len(logs), log_of_mean(logs)
    spread = math.log1p(float(np.exp(logs - log_mean).var(ddof=1)) / n)
    return ReplicaInterval(log_mean, spread, n, own_variance / n + (n * n_walks) ** -2)


def pooled_estimate(replicas: Sequence[Estimate]) -> Estimate:
    """Return the mean of the replicas' estimates, with an interval from their spread.

    A replica that stalled counts as 0. If any was stopped, or all stalled, the result has only an
    upper bound.
    """
    if len(replicas) == 1:
        return replicas[0]
    samples = [replica.samples for replica in replicas if replica.samples is not None]
    complete = [replica for replica in replicas if replica.status == "complete"]
    stopped = [replica for replica in replicas if replica.status == "stopped"]
    result = replace(
        (stopped or complete or replicas)[0],
        n_evaluations=sum(replica.n_evaluations for replica in replicas),
        effective_families=sum(replica.effective_families for replica in replicas),
        samples=np.concatenate(samples) if samples else None,
        record=None,
        replicas=tuple(replicas),
    )
    if result.status != "complete":
        return replace(result, _interval=LeastBound(tuple(r._interval for r in replicas)))
    own_variance = float(np.mean([replica.log_variance for replica in complete]))
    logs = np.array([replica.log_probability for replica in replicas])
    interval = _interval(logs, own_variance, result.n_walks)
    # A fault in the problem affects every replica, so its warning is kept. Sampling noise averages
    # out, so a warning about it is kept only if the replicas together have few families.
    every = [each for replica in complete for each in replica.diagnostics]
    lasting = {each.code: each for each in reversed(every) if not is_sampling_noise(each)}
    own = []
    if stalled := [replica for replica in replicas if replica.status == "stalled"]:
        some = diagnostic("replicas-stalled", n=len(stalled), total=len(replicas), runs="replicas")
        own = [explained(some, stalled[0]._reason)]
    elif math.expm1(interval.spread) * len(logs) > 1:
        own = [diagnostic("replicas-differ")]
    elif result.effective_families < 3 * MIN_FAMILIES:
        own = [*filter(is_sampling_noise, every)][:1]
    return result._with(
        (*own, *lasting.values()),
        log_probability=interval.log_mean,
        log_variance=max(interval.spread, own_variance / len(logs)),
        _interval=interval,
    )


def _first_under(
    curves: Sequence[Curve], levels: Floats, log_target: float, tail: float, end: int
) -> int:
    """Return the index of the first level at which the pooled interval is under `log_target`.

    `end` is 0 for the interval's lower end and 1 for its upper end, and `tail` the chance that each
    end leaves out. If there is no such level, return the number of levels.
    """

    def is_under(level: float) -> bool:
        """Return whether the pooled interval's chosen end is under the target at this level."""
        parts = [c.interval(int(np.searchsorted(c.levels, level, side="right"))) for c in curves]
        logs, variance = -np.array([p.depth for p in parts]), np.mean([p.variance for p in parts])
        interval = _interval(logs, float(variance), curves[0].record.n_walks)
        return interval.log_ends(tail)[end] <= log_target

    return bisect_left(levels, True, key=is_under)


def _ends(
    curves: Sequence[Curve], levels: Floats, replicas: Sequence[QuantileEstimate], tail: float
) -> tuple[float, float]:
    """Return the interval for a pooled quantile, whose ends each leave out the chance `tail`.

    An end that lies outside the `levels` which all the replicas passed is taken from the replicas'
    own intervals.
    """
    sign, log_target = curves[0].sign, math.log(replicas[0].tail_probability)
    own = sign * np.array([replica._ends(tail) for replica in replicas])
    near, far = (_first_under(curves, levels, log_target, tail, end) for end in (0, 1))
    low = levels[near] if 0 < near < len(levels) else own.min()
    high = levels[far] if far < len(levels) else own.max()
    low, high = sorted([sign * low, sign * high])
    return float(low), float(high)


def pooled_quantile(curves: Sequence[Curve], tail_probability: float) -> QuantileEstimate:
    """Return the quantile of the mean of the replicas' survival curves."""
    replicas = [quantile_of(curve, tail_probability) for curve in curves]
    if len(replicas) == 1:
        return replicas[0]
    unfinished = [replica for replica in replicas if replica.status != "complete"]
    result = replace(
        (unfinished or replicas)[0],
        n_evaluations=sum(replica.n_evaluations for replica in replicas),
        record=None,
        replicas=tuple(replicas),
    )
    if unfinished:
        return result
    sign, levels = curves[0].sign, np.unique(np.concatenate([curve.levels for curve in curves]))
    levels = levels[levels < min(curve.frontier for curve in curves)]
    index = _first_under(curves, levels, math.log(tail_probability), 0.5, 0)
    own = sorted(sign * replica.quantile for replica in replicas)
    reasons = [replica._reason for replica in replicas if replica._reason]
    return result._with(
        tuple(reasons[:1] if 2 * len(reasons) >= len(replicas) else ()),
        quantile=sign * float(levels[index] if index < len(levels) else own[len(own) // 2]),
        _ends=partial(_ends, curves, levels, replicas),
    )
