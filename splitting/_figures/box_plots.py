"""This figure shows the estimates of a comparison, as a box for each method."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting._basics.logarithms import LOG_10, log_of_mean
from splitting._basics.types import Floats
from splitting._figures.style import ORANGE, PALE, axes_for, set_title
from splitting._study.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Estimates whose logarithm is under this are too near the smallest float for a linear axis.
_LEAST_LOG = -600
# Zeros are drawn under the other estimates, by this share of their range.
_ZERO_GAP = 0.2


def box_plots(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each method's estimates as a box, with its mean, and a line at the truth.

    A box spans the quartiles, and its whiskers reach the extremes. An unbiased method has its mean
    on the line, although most of its runs may lie far under it.

    The axis is the decimal logarithm where the methods differ over tenfold, or the estimates
    underflow. Estimates of 0 then lie in a grey band at the bottom. They always count towards the
    box and the mean, and the method's label says how many there are.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not isinstance(comparison, Comparison):
        raise TypeError(f"this figure needs a Comparison, not {type(comparison).__name__}")
    axes, logs = axes_for(ax), list(comparison.log_estimates.values())
    nonzero = [values[values > -np.inf] for values in logs]
    log_truth, log_means = comparison.log_truth, np.array(list(map(log_of_mean, logs)))
    medians = [float(np.median(values)) for values in nonzero if len(values)] or [0.0]
    is_logarithmic = np.ptp(medians) > LOG_10 or min(medians) < _LEAST_LOG
    floor = -math.inf
    if is_logarithmic and any(np.isneginf(values).any() for values in logs):
        shown = np.concatenate([*nonzero, log_means, [log_truth]]) / LOG_10
        shown = shown[np.isfinite(shown)]
        gap = _ZERO_GAP * (np.ptp(shown) or 1)
        floor = shown.min() - gap

    def height(values: Any) -> Any:
        """Return where these log-estimates go on the vertical axis."""
        return np.maximum(values / LOG_10, floor) if is_logarithmic else np.exp(values)

    boxes = [_box(height(values), -np.inf in values) for values in logs]
    axes.bxp(
        boxes,
        showfliers=False,
        patch_artist=True,
        boxprops={"facecolor": PALE},
        medianprops={"color": "black"},
    )
    places = range(1, len(logs) + 1)
    axes.plot(places, height(log_means), "D", color="black", mfc="white", ms=5, label="mean")
    if not math.isnan(log_truth):
        axes.axhline(height(log_truth), color=ORANGE, linestyle="--", label="truth", zorder=1.5)
    axes.margins(y=0.2)
    if floor > -math.inf:
        _mark_zero(axes, floor, gap)
    labels = [_label(name, values) for name, values in comparison.log_estimates.items()]
    axes.set_xticks(places, labels, rotation=25, ha="right", rotation_mode="anchor")
    axes.set(xlabel="method", ylabel="log10 of the estimate" if is_logarithmic else "estimate")
    axes.legend(loc="upper left", ncols=2)
    set_title(axes, comparison.title)
    return axes


def _box(heights: Floats, has_zeros: bool) -> dict[str, float]:
    """Return the quartiles and extremes of the heights, in the form that `Axes.bxp` takes."""
    # A quartile that was interpolated between a zero and another estimate would be neither.
    method: Any = "nearest" if has_zeros else "linear"
    quartiles = np.percentile(heights, [0, 25, 50, 75, 100], method=method)
    return dict(zip(["whislo", "q1", "med", "q3", "whishi"], quartiles, strict=True))


def _label(name: str, logs: Floats) -> str:
    """Return a method's name for the axis, with the number of its estimates that are 0."""
    n_zeros = np.isneginf(logs).sum()
    return f"{name} ({n_zeros:,} at 0)" if n_zeros else name


def _mark_zero(axes: "Axes", floor: float, gap: float) -> None:
    """Set the height `floor` apart from the logarithmic scale, as the place of the zeros."""
    bottom, edge, top = floor - gap / 3, floor + gap / 3, axes.get_ylim()[1]
    axes.axhspan(bottom, edge, color="0.92", lw=0, zorder=0)
    ticks = [tick for tick in axes.get_yticks() if edge + gap / 6 < tick <= top]
    labels = [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
    axes.set_yticks([floor, *ticks], ["zero", *labels])
    axes.set_ylim(bottom, top)
