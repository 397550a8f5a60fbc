"""This module draws the six figures of Walter's paper, for `splitting reproduce`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from splitting import DistributionModel, NonStrictEstimator, NonStrictWalks, plot
from splitting._study.paper import Counting, Diffusion
from splitting.theory import Kind

_KINDS: tuple[Kind, ...] = ("strict", "non-strict", "pure-poisson")


def _grid(rows: int, columns: int, height: float = 3.4) -> tuple[Any, Any]:
    """Return a new figure and its grid of axes, with each row `height` inches high."""
    # The figure is not made through pyplot, so that no window system is needed.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 3.6 * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def paper_figures(
    diffusions: list[Diffusion], counting: Counting, formula: str, rng: np.random.Generator
) -> Iterator[tuple[str, Any]]:
    """Yield each of the six figures with its file name, less the suffix.

    `formula` is the name of the formula that was counted, for the titles.
    """
    figure, axes = _grid(1, 2)
    normal = DistributionModel(scipy.stats.Normal())
    record = NonStrictWalks(normal, rng=rng).run(above=3.7)
    plot.walks(NonStrictEstimator(record).probability(above=3.7), ax=axes)
    figure.suptitle("Increasing random walks on a standard normal, and their Poisson processes")
    yield "figure-1-walks", figure

    figure, axes = _grid(1, 1)
    plot.bernoulli_plus_uniform(ax=axes)
    yield "figure-2-ties", figure

    figure, axes = _grid(len(diffusions), 3)
    for row, result in zip(axes, diffusions, strict=True):
        for ax, kind in zip(row, _KINDS, strict=True):
            plot.step_counts(result.comparison, result.event, kind, ax=ax)
            ax.set_title(f"double well, b = {result.b:g}")
    yield "figure-3-diffusion-steps", figure

    figure, axes = _grid(1, len(diffusions), 4.5)
    for ax, result in zip(axes, diffusions, strict=True):
        plot.box_plots(result.comparison, ax=ax).set_title(f"double well, b = {result.b:g}")
    yield "figure-4-diffusion", figure

    figure, axes = _grid(1, 3)
    for ax, kind in zip(axes, _KINDS, strict=True):
        plot.step_counts(counting.record, counting.event, kind, ax=ax)
    figure.suptitle(formula, parse_math=False)
    yield "figure-5-sat-steps", figure

    figure, axes = _grid(1, 2, 4.5)
    for ax, (n_sweeps, walks) in zip(axes, counting.by_sweeps.items(), strict=True):
        smoothed = counting.smoothed.log_estimates if n_sweeps == 1 else {}
        plot.box_plots(replace(walks, log_estimates={**walks.log_estimates, **smoothed}), ax=ax)
        ax.set_title(f"sweeps a draw: {n_sweeps}")
    if axes[0].get_ylabel() == axes[1].get_ylabel():
        limits = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            ax.set_ylim(limits.min(), limits.max())
    figure.suptitle(formula, parse_math=False)
    yield "figure-6-sat", figure
