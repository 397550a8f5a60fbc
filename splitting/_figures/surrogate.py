"""This figure shows the runs that a surrogate made, and how well it predicted them."""

from typing import Any

import numpy as np

from splitting._figures.style import BLUE, ORANGE, PALE, new_axes, set_title
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._methods.surrogate.audit import SIGMAS
from splitting._methods.surrogate.results import SurrogateDetails

_MARKS: dict[str, dict[str, Any]] = {
    "known": {"marker": ".", "color": "0.55"},
    "start": {"marker": "s", "color": "black", "fillstyle": "none"},
    "learning": {"marker": "o", "color": BLUE, "fillstyle": "none"},
    "probe": {"marker": "^", "color": "#009E73", "fillstyle": "none"},
    "audit": {"marker": "x", "color": ORANGE},
}
# The second panel is scaled to this share of the runs, those nearest the threshold.
_NEAR = 0.6


def surrogate(estimate: Estimate | QuantileEstimate, *, ax: Any = None) -> Any:
    """Draw a surrogate's runs in order, and those near the threshold against their predictions.

    Each run is predicted without using that run. The bars reach three standard deviations, so
    nearly all should cross the diagonal. A point in a shaded corner was predicted on the wrong
    side of the threshold.

    Parameters
    ----------
    estimate : Estimate or QuantileEstimate
        A result of ``method="surrogate"``.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    pair of matplotlib.axes.Axes
        The panel of the runs, and that of the predictions.
    """
    if not isinstance(runs := getattr(estimate, "details", None), SurrogateDetails):
        raise ValueError('this figure needs a result of method="surrogate"')
    if len(panels := np.ravel(new_axes(2) if ax is None else ax)) < 2:
        raise ValueError("this figure needs 2 axes in ax")
    history, accuracy = panels[:2]
    scores, edge, numbers = runs.scores, runs.threshold, np.arange(1, len(runs.scores) + 1)
    for stage, mark in _MARKS.items():
        if (rows := runs.stages == stage).any():
            history.plot(numbers[rows], scores[rows], ls="", ms=5, label=stage, **mark)
            accuracy.plot(scores[rows], runs.predicted[rows], ls="", ms=5, **mark)
    if (lost := ~np.isfinite(scores)).any():
        rug = {"transform": history.get_xaxis_transform(), "label": "no finite score"}
        history.plot(numbers[lost], np.full(lost.sum(), 0.02), "|", color="black", **rug)
    history.axhline(edge, color="black", lw=0.8, label="threshold")
    history.set(xlabel="run", ylabel="score")
    history.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False)
    set_title(history, "The runs in order")
    set_title(accuracy, "Each run against its prediction")

    accuracy.set(xlabel="score, near the threshold", ylabel="predicted without that run")
    bars = SIGMAS * runs.deviations
    accuracy.vlines(scores, runs.predicted - bars, runs.predicted + bars, PALE, lw=1, zorder=1)
    if len(gaps := np.abs(scores - edge)[np.isfinite(scores - edge)]):
        reach = 1.1 * np.quantile(gaps, _NEAR) or 1
        low, high = edge - reach, edge + reach
        accuracy.plot([low, high], [low, high], color="black", lw=0.8, zorder=1)
        for across, up in [(low, high), (high, low)]:
            accuracy.fill_between([across, edge], edge, up, color="0.93", lw=0, zorder=0)
        accuracy.set(xlim=(low, high), ylim=(low, high))
    return panels
