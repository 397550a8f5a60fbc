"""This figure shows paths that cross the double well."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from splitting._basics.checks import whole_number
from splitting._figures.style import STYLES, axes_for, set_title
from splitting._inference.results import Estimate
from splitting._models.paths.double_well import DoubleWellModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reactive_paths(
    model: DoubleWellModel, estimate: Estimate, *, n: int = 4, ax: "Axes | None" = None
) -> "Axes":
    """Draw some paths that crossed the double well, over the contours of its potential.

    Parameters
    ----------
    model : DoubleWellModel
        The model, made with ``keep_paths=True``.
    estimate : Estimate
        A result from that model, whose samples are the paths.
    n : int, default 4
        The number of paths to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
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
    set_title(axes, "Paths that crossed from A to B")
    return axes
