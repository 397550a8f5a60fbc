"""Figures for reports and for teaching. They need matplotlib, which the extra ``plot`` installs.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. Series differ in
line or marker as well as in colour, so that they read in grey.
"""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting._basics.checks import one_of, proportion, whole_number
from splitting._basics.logarithms import LOG_10
from splitting._engine.record import WalkRecord
from splitting._figures.committor import committor
from splitting._figures.first_passage import first_passage
from splitting._figures.inputs import importance_factors, inputs_given_event
from splitting._figures.style import ORANGE, PALE, STYLES, axes_for, new_axes
from splitting._figures.surrogate import surrogate
from splitting._inference.estimators import UNBIASED, NonStrictEstimator, StrictEstimator
from splitting._inference.results import Estimate, SurvivalCurve
from splitting._kernels.walks.ledger import N_TRACED_WALKS
from splitting._models.paths.double_well import DoubleWellModel
from splitting._study.comparison import Comparison
from splitting.theory import Event

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "bernoulli_plus_uniform",
    "box_plots",
    "committor",
    "first_passage",
    "importance_factors",
    "inputs_given_event",
    "reactive_paths",
    "step_counts",
    "surrogate",
    "survival",
    "variance_against_delta",
    "walks",
]


def _record_of(source: WalkRecord | Estimate) -> WalkRecord:
    record = source.record if isinstance(source, Estimate) else source
    if not isinstance(record, WalkRecord):
        raise TypeError("this figure needs a WalkRecord, or an Estimate from one run of the walks")
    return record


def _survival_of(record: WalkRecord) -> SurvivalCurve:
    return (StrictEstimator if record.strict else NonStrictEstimator)(record)._curve.survival()


def walks(record: WalkRecord | Estimate, *, n: int = 3, ax: Any = None) -> Any:
    """Draw a few walks as staircases, beside the counting processes that they make.

    On the right a value x is the time ``-log P[X > x]``, as the record estimates it. Without ties
    that is a Poisson process of rate 1; at an atom its jumps pile up.

    Parameters
    ----------
    record : WalkRecord or Estimate
    n : int
        How many walks, up to 8.
    ax : pair of Axes, optional

    Returns
    -------
    pair of Axes
    """
    record = _record_of(record)
    n = min(whole_number("n", n, 1, N_TRACED_WALKS), record.n_walks)
    curve, sign = _survival_of(record), -1 if record.lower_tail else 1
    if ax is not None and np.shape(ax) != (2,):
        raise ValueError("this figure needs a pair of axes in ax")
    left, right = axes = new_axes(2) if ax is None else ax
    times = np.append(0, -curve.log_probability)
    for walk, style in zip(range(n), cycle(STYLES)):
        stays = record.stays[record.stays[:, 0] == walk]
        values = np.repeat(stays[:, 1], stays[:, 2].astype(int))
        counts, marker = np.arange(len(values) + 1), "os^D"[walk % 4]
        left.step(counts[1:], values, where="post", marker=marker, ms=4, **style)
        arrivals = times[np.searchsorted(sign * curve.levels, sign * values, side="right")]
        arrivals = np.concatenate([[0], arrivals, times[-1:]])
        counts = np.append(counts, len(values))
        right.step(arrivals, counts, where="post", label=f"walk {walk + 1}", **style)
    right.plot(times[[0, -1]], times[[0, -1]], color="0.6", lw=1, label="mean without ties")
    left.set(xlabel="step", ylabel="score x")
    right.set(xlabel=f"time, -log P[X {'<' if sign < 0 else '>'} x]", ylabel="steps so far")
    left.locator_params(axis="x", integer=True)
    right.locator_params(axis="y", integer=True)
    right.set_ylim(top=1.3 * right.get_ylim()[1])
    right.legend(loc="upper left", ncols=2 + n // 4)
    return axes


def bernoulli_plus_uniform(p: float = 0.3, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the idea of the pure Poisson estimator: a uniform tag spreads an atom out.

    B has two atoms and B + U has none, yet ``B = 1`` and ``B + U > 1`` are the same event.

    Parameters
    ----------
    p : float
        P[B = 1].
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    rest, axes = 1 - proportion("p", p), axes_for(ax)
    axes.step([-0.5, 0, 1, 2.5], [0, rest, 1, 1], where="post", label="B", **STYLES[0])
    axes.plot([-0.5, 0, 1, 2, 2.5], [0, 0, rest, 1, 1], lw=2, label="B + U", **STYLES[1])
    axes.plot([1], [rest], "o", color=ORANGE, label=f"P[B = 0] = P[B + U ≤ 1] = {rest:g}")
    axes.set(xlabel="value", ylabel="cumulative probability")
    axes.legend(loc="lower right")
    return axes


def step_counts(
    source: WalkRecord | Estimate | Comparison,
    event: Event,
    kind: str = "non-strict",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of step counts under its exact law.

    Parameters
    ----------
    source : WalkRecord, Estimate or Comparison
        A record gives a count for each walk, and a comparison a total for each run.
    event : theory.Event
    kind : {"non-strict", "strict", "pure-poisson"}
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    column = list(UNBIASED).index(one_of("kind", kind, UNBIASED))
    if isinstance(source, Comparison):
        steps, n_walks = source.steps, source.n_walks
        strict = bool((steps[:, 0] == steps[:, 1]).all() and len(event.deltas))
    else:
        steps, n_walks, strict = _record_of(source).steps, 1, _record_of(source).strict
    if strict and kind != "strict":
        raise ValueError(f"only non-strict walks have a {kind} count")
    counts, law, axes = steps[:, column], event.step_law(kind, n_walks), axes_for(ax)
    low, high = min(counts.min(), law.ppf(1e-3)), max(counts.max(), law.isf(1e-3))
    width = int(high - low) // 40 + 1
    edges = np.arange(low, high + width + 1, width) - 0.5
    axes.hist(counts, edges.tolist(), density=True, color=PALE, label="observed")
    axes.plot(edges[:-1] + width / 2, np.diff(law.cdf(edges)) / width, label="law", **STYLES[0])
    whose = "one walk" if n_walks == 1 else f"{n_walks:,} walks"
    axes.set(xlabel=f"{kind} steps of {whose}", ylabel="probability")
    axes.margins(y=0.2)
    axes.legend(loc="upper right", ncols=2)
    return axes


def box_plots(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each method's estimates, with whiskers to the extremes and a line at the truth.

    The axis is the decimal logarithm where the methods' medians differ over tenfold, or the
    estimates underflow. Estimates of 0 are then left out, and counted in the label.

    Parameters
    ----------
    comparison : Comparison
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    axes, names = axes_for(ax), list(comparison.log_estimates)
    logs = [values[values > -np.inf] for values in comparison.log_estimates.values()]
    medians = [float(np.median(values)) for values in logs if len(values)] or [0.0]
    if np.ptp(medians) > LOG_10 or min(medians) < -600:
        columns, truth = [values / LOG_10 for values in logs], comparison.log_truth / LOG_10
        zeros = [np.isneginf(values).sum() for values in comparison.log_estimates.values()]
        names = [f"{name} ({n} at 0)" if n else name for name, n in zip(names, zeros, strict=True)]
        axes.set(ylabel="log10 of the estimate")
    else:
        columns, truth = list(comparison.estimates.values()), np.exp(comparison.log_truth)
        axes.set(ylabel="estimate")
    axes.boxplot(
        columns,
        whis=(0, 100),
        patch_artist=True,
        boxprops={"facecolor": PALE},
        medianprops={"color": "black"},
    )
    axes.set_xticks(range(1, len(names) + 1), names, rotation=25, ha="right")
    axes.set(xlabel="method")
    if not np.isnan(truth):
        axes.axhline(truth, color=ORANGE, linestyle="--", label="truth")
        axes.margins(y=0.15)
        axes.legend(loc="upper left")
    return axes


def variance_against_delta(n_walks: int = 100, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what crossing one atom adds to each estimator's relative variance.

    Parameters
    ----------
    n_walks : int
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    deltas, axes = np.geomspace(1e-3, 0.9, 80), axes_for(ax)
    for name, style in zip(UNBIASED, STYLES, strict=False):
        variances = [Event(delta, [delta]).relative_variance(name, n_walks) for delta in deltas]
        axes.loglog(deltas, variances, lw=2, label=name, **style)
    axes.set(xlabel="Δ = P[X > d] / P[X ≥ d]", ylabel=f"variance / p², with {n_walks:,} walks")
    axes.legend(loc="upper right")
    return axes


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
    confidence_level : float
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(curve, SurvivalCurve):
        curve = _survival_of(_record_of(curve))
    (low, high), axes = np.divide(curve.log_confidence_band(confidence_level), LOG_10), axes_for(ax)
    label = f"{100 * confidence_level:g}% band"
    axes.fill_between(curve.levels, low, high, step="post", color=PALE, label=label)
    heights = curve.log_probability / LOG_10
    axes.step(curve.levels, heights, where="post", lw=1, label="estimate", **STYLES[0])
    axes.set(xlabel="x", ylabel=f"log10 P[X {'<' if curve.lower_tail else '>'} x]")
    axes.legend(loc="upper left" if curve.lower_tail else "upper right")
    return axes


def reactive_paths(
    model: DoubleWellModel, estimate: Estimate, *, n: int = 4, ax: "Axes | None" = None
) -> "Axes":
    """Draw some paths that crossed the double well, over the contours of its potential.

    Parameters
    ----------
    model : DoubleWellModel
        Made with ``keep_paths=True``.
    estimate : Estimate
        From that model.
    n : int
        How many paths.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(model, DoubleWellModel):
        raise TypeError("this figure needs a DoubleWellModel; draw other paths from `samples`")
    if estimate.samples is None or not len(estimate.samples):
        raise ValueError("the estimate holds no paths; make the model with keep_paths=True")
    stride = max(1, len(estimate.samples) // whole_number("n", n))
    paths, axes = estimate.samples[::stride][:n], axes_for(ax)
    reach = np.maximum(1.3, 0.1 + np.abs(np.concatenate(list(paths))).max(axis=0))
    u1, u2 = np.meshgrid(*(np.linspace(-end, end, 120) for end in reach))
    energy = model.potential(u1, u2)
    axes.contour(u1, u2, energy, np.linspace(energy.min(), 0.3, 13), colors="0.8", linestyles="-")
    for path, style in zip(paths, cycle(STYLES)):
        axes.plot(*path.T, lw=1.3, **style)
    for edge, name in [(-1, "A"), (1, "B")]:
        axes.axvspan(edge, edge * reach[0], color="0.5", alpha=0.2, lw=0)
        axes.text(edge * 1.15, 0.85 * reach[1], name, ha="center", size="large")
    axes.set(xlabel="$u_1$", ylabel="$u_2$")
    return axes
