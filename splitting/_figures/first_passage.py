"""This figure shows the chance of having reached the target, against time."""

from typing import TYPE_CHECKING

import numpy as np

from splitting._figures.style import BLUE, PALE, axes_for
from splitting._inference.first_passage import FirstPassageCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKED = 30  # With more times than this, markers would hide the line.
_MARGIN = 3  # The axis goes on under the least estimate by this factor.


def first_passage(
    curve: FirstPassageCurve, *, confidence_level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Draw a first-passage curve on a logarithmic axis, with its intervals as a band.

    A time whose estimate is 0 has no point, and its band reaches down to the edge of the figure.

    Parameters
    ----------
    curve : FirstPassageCurve
        The result of `splitting.first_passage`.
    confidence_level : float, default 0.95
        The level of each time's interval. An exact curve has no band.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not isinstance(curve, FirstPassageCurve):
        raise TypeError(
            f"this figure needs the result of first_passage, not {type(curve).__name__}"
        )
    order, axes = np.argsort(curve.times), axes_for(ax)
    times, chances = curve.times[order], curve.probability[order]
    low, high = (end[order] for end in curve.confidence_interval(confidence_level))
    is_exact = curve.method == "exact" and curve.status == "complete"
    shown, line = (
        np.where(chances > 0, chances, np.nan),
        "o-" if len(times) <= _MOST_MARKED else "-",
    )
    axes.plot(
        times, shown, line, color=BLUE, markersize=4, label="exact" if is_exact else "estimate"
    )
    heights = chances if is_exact else np.append(chances, high)
    if (heights > 0).any():
        bottom = heights[heights > 0].min() / _MARGIN
        if not is_exact:
            label = f"{100 * confidence_level:g}% interval"
            axes.fill_between(times, low.clip(bottom), high.clip(bottom), color=PALE, label=label)
        axes.set_yscale("log")
        axes.set_ylim(bottom=bottom)
    axes.set(xlabel="time t", ylabel=f"P[{curve.estimate.event} by time t]", title="First passage")
    axes.legend(loc="lower right")
    return axes
