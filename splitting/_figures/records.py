"""These figures show one run of the walks: a few of the walks, and the survival curve."""

import math
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting._basics.checks import whole_number
from splitting._basics.logarithms import LOG_10
from splitting._basics.types import Floats
from splitting._engine.record import WalkRecord, scores_of_walk
from splitting._figures.style import PALE, STYLES, axes_for, new_axes, set_title
from splitting._inference.estimators import NonStrictEstimator, StrictEstimator
from splitting._inference.results import Estimate, SurvivalCurve
from splitting._kernels.walks.ledger import N_TRACED_WALKS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THRESHOLD_STYLE: dict[str, Any] = {"color": "0.45", "lw": 1, "linestyle": (0, (6, 3))}
# An infinite score is drawn beyond the finite ones, by this share of their range.
_BEYOND = 0.15


def record_of(source: WalkRecord | Estimate) -> WalkRecord:
    """Return a record as it is, or an estimate's record. Raise `TypeError` if there is none."""
    record = source.record if isinstance(source, Estimate) else source
    if not isinstance(record, WalkRecord):
        raise TypeError("this figure needs a WalkRecord, or an Estimate from one run of the walks")
    return record


def _survival_of(record: WalkRecord) -> SurvivalCurve:
    """Return the survival curve of a record, by the estimator that suits its walks."""
    return (StrictEstimator if record.strict else NonStrictEstimator)(record)._curve.survival()


def _threshold_of(source: WalkRecord | Estimate) -> tuple[float, str]:
    """Return the score at which to mark the end of the walks, and the label of that mark.

    A record serves every nearer threshold and holds none, so its mark is at its rearmost walk.
    """
    if not isinstance(source, Estimate):
        return source.frontier, f"every walk reached {source.frontier:.4g}"
    if source.event != "target":
        return float(source.event.split()[-1]), f"threshold, {source.event}"
    record = record_of(source)
    return (record.frontier, "target") if record.status == "complete" else (math.nan, "")


def walks(record: WalkRecord | Estimate, *, n: int = 3, ax: Any = None) -> Any:
    """Draw a few walks as staircases, beside the counting processes that they make.

    The left panel shows every draw, up to the last one, which passed the threshold. On the right a
    score x becomes the time ``-log P[X > x]``, as the record estimates it. Without ties the draws
    are then a Poisson process of rate 1; at an atom they pile up.

    Parameters
    ----------
    record : WalkRecord or Estimate
        One run of the walks. A record has no threshold, so the score that all its walks reached is
        marked instead.
    n : int, default 3
        The number of walks to draw, up to 8.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    pair of matplotlib.axes.Axes
        The left and the right panel.

    See Also
    --------
    NonStrictWalks.follow : Yields the draws of one walk.
    """
    source, record = record, record_of(record)
    n = min(whole_number("n", n, 1, N_TRACED_WALKS), record.n_walks)
    if ax is not None and np.shape(ax) != (2,):
        raise ValueError("this figure needs a pair of axes in ax")
    left, right = axes = new_axes(2) if ax is None else ax
    draws = [scores_of_walk(record.stays, walk) for walk in range(n)]
    _draw_staircases(left, draws, *_threshold_of(source))
    _draw_counts(right, draws, record)
    set_title(left, f"{n} of {record.n_walks:,} {'' if record.strict else 'non-'}strict walks")
    set_title(right, "Their steps as counting processes")
    return axes


def _draw_staircases(axes: "Axes", draws: list[Floats], threshold: float, label: str) -> None:
    """Draw each walk's scores against the number of the draw, with a line at the threshold."""
    # A path that reaches a target has an infinite score, which has no place of its own on an axis.
    finite = np.concatenate([*draws, [threshold]])
    finite = finite[np.isfinite(finite)] if np.isfinite(finite).any() else np.zeros(1)
    gap = _BEYOND * (np.ptp(finite) or 1)
    ends = finite.min() - gap, finite.max() + gap
    for scores, style, marker in zip(draws, cycle(STYLES), cycle("os^Dv")):
        numbers = np.arange(1, len(scores) + 1)
        axes.step(numbers, np.clip(scores, *ends), where="post", marker=marker, ms=4, **style)
    if not math.isnan(threshold):
        axes.axhline(np.clip(threshold, *ends), label=label, **_THRESHOLD_STYLE)
        axes.legend(loc="best")
    axes.set(xlabel="draw", ylabel="score x")
    axes.locator_params(axis="x", integer=True)


def _draw_counts(axes: "Axes", draws: list[Floats], record: WalkRecord) -> None:
    """Draw each walk's number of steps against the time -log P[X > x] of its scores."""
    curve, sign = _survival_of(record), -1 if record.lower_tail else 1
    times = np.append(0, -curve.log_probability)
    for walk, (scores, style) in enumerate(zip(draws, cycle(STYLES))):
        # The record knows the time only of the scores that every walk has left behind.
        steps = scores[sign * scores < sign * record.frontier]
        arrivals = times[np.searchsorted(sign * curve.levels, sign * steps, side="right")]
        arrivals = np.concatenate([[0], arrivals, times[-1:]])
        counts = np.append(np.arange(len(steps) + 1), len(steps))
        axes.step(arrivals, counts, where="post", label=f"walk {walk}", **style)
    axes.plot(times[[0, -1]], times[[0, -1]], color="0.6", lw=1, label="mean without ties")
    axes.set(xlabel=f"time, -log P[X {'<' if sign < 0 else '>'} x]", ylabel="steps so far")
    axes.locator_params(axis="y", integer=True)
    axes.set_ylim(top=1.3 * axes.get_ylim()[1])
    axes.legend(loc="upper left", ncols=2 if len(draws) < 4 else 3, fontsize="small")


def survival(
    curve: SurvivalCurve | WalkRecord | Estimate,
    *,
    confidence_level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the decimal logarithm of a survival curve, with its pointwise band.

    Parameters
    ----------
    curve : SurvivalCurve, WalkRecord or Estimate
        The curve, or the run of the walks to estimate it from. An estimate's threshold is marked.
    confidence_level : float, default 0.95
        The chance that the band holds the true curve at any one score.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    source = curve
    if not isinstance(curve, SurvivalCurve):
        curve = _survival_of(record_of(curve))
    (low, high), axes = np.divide(curve.log_confidence_band(confidence_level), LOG_10), axes_for(ax)
    label = f"{100 * confidence_level:g}% band"
    axes.fill_between(curve.levels, low, high, step="post", color=PALE, label=label)
    heights = curve.log_probability / LOG_10
    axes.step(curve.levels, heights, where="post", lw=1, label="estimate", **STYLES[0])
    if isinstance(source, Estimate):
        threshold, label = _threshold_of(source)
        if math.isfinite(threshold):
            axes.axvline(threshold, label=label, **_THRESHOLD_STYLE)
    axes.set(xlabel="x", ylabel=f"log10 P[X {'<' if curve.lower_tail else '>'} x]")
    axes.legend(loc="lower right" if curve.lower_tail else "lower left")
    set_title(axes, "The estimated tail of the score")
    return axes
