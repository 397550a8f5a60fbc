"""This figure shows how each method's error changes with the size, the probability or the cost."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from splitting._basics.checks import one_of
from splitting._basics.logarithms import LOG_10
from splitting._figures.style import COLOURS, axes_for, set_title
from splitting._study.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Against: TypeAlias = Literal["n_walks", "probability", "evaluations"]
_LABELS = {"n_walks": "walks, N", "probability": "probability, p", "evaluations": "evaluations"}
# Probabilities whose logarithm is under this are too near the smallest float to be plotted
# directly.
_LEAST_LOG = -600
# There are more markers than colours, so that no two methods look the same.
_MARKERS = "osD^vP<>X"


def scaling(
    comparisons: Iterable[Comparison], against: Against = "n_walks", *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each method's error over several comparisons, with the theory where it is known.

    The error is the mean squared error over p squared, and its bar reaches one standard error each
    way. If a comparison has no truth, the variance is drawn instead, which leaves out any bias. A
    dashed line is the method's variance under exact sampling. Where all of a method's runs gave 0,
    its error is unknown, and only that line is drawn.

    Parameters
    ----------
    comparisons : iterable of Comparison
        Results of `compare`, which differ in their size, their budget or their threshold.
    against : {"n_walks", "probability", "evaluations"}, default "n_walks"
        What to put on the horizontal axis: each comparison's number of walks, its true
        probability, or each method's own mean cost.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the comparisons do not know the quantity `against`, or all have the same value of it.

    See Also
    --------
    compare : Makes a comparison.
    """
    one_of("against", against, _LABELS)
    comparisons = _listed(comparisons)
    has_truth = not any(math.isnan(each.log_truth) for each in comparisons)
    underflows = against == "probability" and any(c.log_truth < _LEAST_LOG for c in comparisons)
    error = "relative_mse" if has_truth else "relative_variance"
    points: dict[str, list[list[float]]] = {}
    for comparison in comparisons:
        columns = comparison.to_dict()
        for values in zip(*columns.values(), strict=True):
            row = dict(zip(columns, values, strict=True))
            place = (
                comparison.log_truth / LOG_10 if underflows else _place(comparison, row, against)
            )
            figures = error, f"{error}_standard_error", "relative_theoretical_variance"
            points.setdefault(row["method"], []).append([place, *map(row.__getitem__, figures)])
    places = {point[0] for each in points.values() for point in each}
    if len(comparisons) > 1 and len(places) == 1 and against != "evaluations":
        raise ValueError(f"these comparisons all have the same {against}; choose another against=")

    axes, has_theory = axes_for(ax), False
    for (name, each), colour, marker in zip(points.items(), cycle(COLOURS), cycle(_MARKERS)):
        x, y, bars, theory = np.array(sorted(each)).T
        style: dict[str, Any] = {"marker": marker, "ms": 5, "mfc": "none", "lw": 1}
        if is_known := bool(np.isfinite(theory).any()):
            axes.plot(x, theory, "--", color=colour, lw=1, label=f"_{name}, theory")
        line = "none" if is_known else "-"
        axes.errorbar(x, y, bars, color=colour, linestyle=line, label=name, **style)
        has_theory |= is_known
    if has_theory:
        axes.plot([], [], "--", color="0.4", lw=1, label="theory")
    what = "mean squared error" if has_truth else "variance"
    axes.set(xscale="linear" if underflows else "log", yscale="log", ylabel=f"{what} / p²")
    axes.set_xlabel("log10 of the probability" if underflows else _LABELS[against])
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    set_title(axes, f"{what.capitalize()} against {_LABELS[against].split(',')[0]}")
    return axes


def _listed(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """Return the comparisons as a list. Raise `TypeError` if it is empty or has anything else."""
    listed = list(comparisons) if isinstance(comparisons, Iterable) else []
    if not listed or not all(isinstance(each, Comparison) for each in listed):
        raise TypeError("this figure needs a list of one or more results of compare")
    return listed


def _place(comparison: Comparison, row: dict[str, Any], against: Against) -> float:
    """Return where one row of a comparison goes on the horizontal axis."""
    if against == "n_walks":
        if comparison.budget is not None:
            raise ValueError(
                'a budget gives each method a size of its own, so use against="evaluations"'
            )
        return comparison.n_walks
    if against == "probability":
        if math.isnan(comparison.log_truth):
            raise ValueError('against="probability" needs the truth; pass truth= to compare')
        return math.exp(comparison.log_truth)
    if math.isnan(row["evaluations"]):
        raise ValueError(
            f"the evaluations of {row['method']} were not counted, as in a comparison from an "
            "earlier release; run compare again"
        )
    return float(row["evaluations"])
