"""These figures show the exact theory: what a uniform tag does, step counts, and variances."""

from typing import TYPE_CHECKING

import numpy as np

from splitting._basics.checks import one_of, proportion
from splitting._engine.record import WalkRecord
from splitting._figures.records import record_of
from splitting._figures.style import ORANGE, PALE, STYLES, axes_for, set_title
from splitting._inference.results import Estimate
from splitting._study.comparison import Comparison
from splitting.theory import KINDS, Event, Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bernoulli_plus_uniform(p: float = 0.3, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the idea of the pure Poisson estimator: a uniform tag spreads an atom out.

    An atom is a value that has a probability of its own. A Bernoulli variable B has two, and its
    sum with a uniform U has none, yet ``B = 1`` and ``B + U > 1`` are the same event.

    Parameters
    ----------
    p : float, default 0.3
        The chance that B is 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    rest, axes = 1 - proportion("p", p), axes_for(ax)
    axes.step([-0.5, 0, 1, 2.5], [0, rest, 1, 1], where="post", label="B", **STYLES[0])
    axes.plot([-0.5, 0, 1, 2, 2.5], [0, 0, rest, 1, 1], lw=2, label="B + U", **STYLES[1])
    axes.plot([1], [rest], "o", color=ORANGE, label=f"P[B = 0] = P[B + U ≤ 1] = {rest:g}")
    axes.set(xlabel="value", ylabel="cumulative probability")
    axes.legend(loc="lower right")
    set_title(axes, "A Bernoulli B, with a uniform U added")
    return axes


def step_counts(
    source: WalkRecord | Estimate | Comparison,
    event: Event,
    kind: Kind = "non-strict",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of the walks' step counts, with the exact law of those counts over it.

    Parameters
    ----------
    source : WalkRecord, Estimate or Comparison
        A record gives a count for each walk, and a comparison a total for each run.
    event : theory.Event
        The event that the walks ran to, which gives the law.
    kind : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        Which of the three counts to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the source has no walks, or only strict ones where `kind` needs non-strict ones.
    """
    column = KINDS.index(one_of("kind", kind, KINDS))
    if isinstance(source, Comparison):
        steps, n_walks = source.steps, source.n_walks
        if not steps.any() and event.log_probability:
            raise ValueError('this comparison ran no walks; add "non-strict" to its methods')
        strict = bool((steps[:, 0] == steps[:, 1]).all() and len(event.deltas))
    else:
        steps, n_walks, strict = record_of(source).steps, 1, record_of(source).strict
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
    set_title(axes, f"The {kind} count and its exact law")
    return axes


def variance_against_delta(n_walks: int = 100, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what crossing one atom adds to each estimator's relative variance.

    Parameters
    ----------
    n_walks : int, default 100
        The number of walks, N.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    deltas, axes = np.geomspace(1e-3, 0.9, 80), axes_for(ax)
    for name, style in zip(KINDS, STYLES, strict=False):
        variances = [Event(delta, [delta]).relative_variance(name, n_walks) for delta in deltas]
        axes.loglog(deltas, variances, lw=2, label=name, **style)
    axes.set(xlabel="Δ = P[X > d] / P[X ≥ d]", ylabel=f"variance / p², with {n_walks:,} walks")
    axes.legend(loc="upper right")
    set_title(axes, "The variance that one atom adds")
    return axes
