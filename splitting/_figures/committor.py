"""This figure shows the committor: the chance of reaching the target from each state."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from splitting._basics.checks import one_of, whole_number
from splitting._basics.types import Floats
from splitting._entries.probability import estimate_of
from splitting._figures.style import BLUE, ORANGE, axes_for, matplotlib_module, set_title
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability
from splitting._methods.monte_carlo.method import MonteCarloDetails
from splitting._models.paths.base import PathModel
from splitting._runtime.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Whole-number states are drawn as a grid if they span no more than this on each axis.
_MOST_PIXELS = 300
# An ensemble that is run just for this figure can be small, since only its pilots are used.
_ENSEMBLE_SIZE = 100
_LABEL = "chance of reaching the target"


def committor(
    model: PathModel,
    estimate: Estimate,
    *,
    over: int | str | Sequence[int | str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the committor: the chance of reaching the target from each state.

    If the model has a horizon, the chance is that of reaching the target within the whole horizon.
    Where several states share a place in the figure, each counts by the time that paths spend in
    it.

    Parameters
    ----------
    model : JumpModel, MarkovModel, DiffusionModel or DoubleWellModel
        The path model.
    estimate : Estimate
        A probability from that model, by the exact solve, the ensemble or plain Monte Carlo. For
        the last, a small ensemble is run to learn the committor.
    over : int, str or a pair of them, optional
        The one or two components of the state to draw the committor over, by their places or by
        the model's `names`. By default they are the first two.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If the model is not a path model, or the estimate is from another method.
    ValueError
        If `over` does not name one or two components of the state.
    """
    details = getattr(estimate, "details", None)
    if isinstance(details, MonteCarloDetails) and isinstance(model, PathModel):
        # The default found the event common, and so had no need to learn a committor.
        question = Probability(model, details.threshold, _ENSEMBLE_SIZE)
        estimate = estimate_of(question, "ensemble", 0, Settings())
    learnt = getattr(getattr(estimate, "details", None), "committor", None)
    if learnt is None or not isinstance(model, PathModel):
        raise TypeError(
            'this figure needs a path model, and its probability by method="exact" or "ensemble"'
        )
    start, states, chances, weights = learnt(model)
    start, states = model.motion().shown(start[None])[0], model.motion().shown(states)
    names = model.names or [f"state[{j}]" for j in range(states.shape[1])]
    columns = _columns(names[:2] if over is None else over, names)
    axes, known = axes_for(ax), (chances > 0) & (weights > 0)
    places, index = np.unique(states[known][:, columns], axis=0, return_inverse=True)
    index, weights = index.ravel(), weights[known]
    means = np.bincount(index, weights * chances[known]) / np.bincount(index, weights)
    if len(columns) == 1:
        axes.semilogy(places[:, 0], means, ".-", color=BLUE, markersize=3)
        axes.axvline(start[columns[0]], color=ORANGE, linestyle=":", label="start")
    else:
        _map(axes, start[columns], places, means)
    axes.set(xlabel=names[columns[0]], ylabel=names[columns[1]] if len(columns) == 2 else _LABEL)
    axes.legend()
    set_title(axes, "The committor")
    return axes


def _columns(over: int | str | Sequence[int | str], names: Sequence[str]) -> list[int]:
    """Return the places of the one or two components that `over` gives by place or by name."""
    columns = [
        names.index(one_of("over", each, names))
        if isinstance(each, str)
        else whole_number("over", each, 0, len(names) - 1)
        for each in np.ravel(np.array(over, object))
    ]
    if len(set(columns)) != len(columns) or len(columns) not in (1, 2):
        raise ValueError(f"over must name one or two components of the state, not {over!r}")
    return columns


def _map(axes: "Axes", start: Floats, places: Floats, chances: Floats) -> None:
    """Draw the chances at these 2-D places as colours on a log scale, and mark the start."""
    norm, corner = matplotlib_module("colors").LogNorm(), places.min(axis=0)
    if ((steps := places - corner) % 1).any() or steps.max() > _MOST_PIXELS:
        order = np.argsort(chances)
        image = axes.scatter(places[order, 0], places[order, 1], c=chances[order], s=14, norm=norm)
    else:
        grid = np.zeros(steps.max(axis=0).astype(int) + 1)
        grid[tuple(steps.T.astype(int))] = chances
        edges = [a - 0.5 + np.arange(n + 1) for a, n in zip(corner, grid.shape, strict=True)]
        image = axes.pcolormesh(*edges, np.ma.masked_equal(grid.T, 0), norm=norm)  # type: ignore[assignment]
    axes.plot(*start, "*", color=ORANGE, markersize=13, markeredgecolor="white", label="start")
    axes.figure.colorbar(image, ax=axes, label=_LABEL)
