"""These figures show which inputs cause the event."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from splitting._basics.checks import whole_number
from splitting._figures.style import BLUE, PALE, STYLES, axes_for, new_axes, set_title
from splitting._inference.results import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A discrete input gets a bar for each value, and a tick for each value, up to these numbers.
_MOST_BARS, _MOST_TICKS = 60, 12


def _leading(estimate: Estimate, n: int) -> list[tuple[int, str, float]]:
    """Return the column, name and importance factor of the `n` most important random inputs."""
    if (sampled := getattr(estimate, "_sampled", None)) is None:
        status = getattr(estimate, "status", "complete")
        why = "" if status == "complete" else f"; this run {status} before it had any"
        raise ValueError(
            f"this figure needs a FunctionModel's Estimate, with samples of the event{why}"
        )
    factors = estimate._factors[sampled.places]
    names = [sampled.names[j] if sampled.names else f"input {j}" for j in sampled.places]
    order = np.argsort(-factors, kind="stable")[: whole_number("n", n)]
    return [(j, names[j], factors[j]) for j in order]


def importance_factors(estimate: Estimate, *, n: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Draw the largest importance factors, each input's share in causing the event, as bars.

    Parameters
    ----------
    estimate : Estimate
        A result from a `FunctionModel`, with samples of the event.
    n : int, default 10
        The number of inputs that get a bar of their own. The rest share one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    _, names, factors = map(list, zip(*_leading(estimate, n), strict=True))
    assert estimate._sampled is not None
    if n_others := len(estimate._sampled.places) - len(names):
        names, factors = [*names, f"{n_others} more"], [*factors, max(0, 1 - sum(factors))]
    axes = axes_for(ax)
    bars = axes.barh(range(len(names)), factors, tick_label=names, color=BLUE)
    axes.bar_label(bars, [f"{factor:.2f}" for factor in factors], padding=3)
    axes.set(xlabel="importance factor", xlim=(0, 1.12 * max(factors)))
    axes.set_ylim(len(names) - 0.4, -0.6)
    set_title(axes, f"Each input's share in bringing on {estimate.event}")
    return axes


def inputs_given_event(estimate: Estimate, *, n: int = 3, ax: Any = None) -> Any:
    """Draw the law of each of the most important inputs, beside its law given the event.

    Parameters
    ----------
    estimate : Estimate
        A result from a `FunctionModel`, with samples of the event.
    n : int, default 3
        The number of inputs, each of which gets a panel.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    sequence of matplotlib.axes.Axes
        The panels, with the most important input first.
    """
    leading, sampled = _leading(estimate, n), estimate._sampled
    assert sampled is not None
    panels = np.ravel(new_axes(len(leading)) if ax is None else ax)
    if len(panels) < len(leading):
        raise ValueError(f"this figure needs {len(leading)} axes in ax")
    normals, table = sampled.quantiles
    for axes, (j, name, _) in zip(panels, leading, strict=False):
        values, own = sampled.points[:, j], np.clip(table[:, j], -1e300, 1e300)
        usual = own[np.abs(normals) < 3]
        ends = [usual[0], usual[-1], *np.quantile(values, [0.002, 0.998], method="nearest")]
        atoms = np.union1d(own, values)
        atoms = atoms[(min(ends) <= atoms) & (atoms <= max(ends))]
        if sampled.discrete[j] and len(atoms) <= _MOST_BARS:
            gap = np.diff(atoms).min() if len(atoms) > 1 else 1
            cuts = np.concatenate([[-np.inf], (normals[1:] + normals[:-1]) / 2, [np.inf]])
            below, up_to = (cuts[own.searchsorted(atoms, side)] for side in ("left", "right"))
            masses = scipy.special.ndtr(up_to) - scipy.special.ndtr(below)
            shares = (values == atoms[:, None]).mean(axis=1)
            axes.bar(atoms, shares, 0.7 * gap, color=PALE, label="given the event")
            axes.plot(atoms, masses, "o", color="black", label="its own law")
            axes.set(xlabel=name, ylabel="probability")
            if len(atoms) <= _MOST_TICKS:
                axes.set_xticks(atoms)
        else:
            edges = np.linspace(min(ends), max(ends), 51)
            masses = np.diff(scipy.special.ndtr(np.interp(edges, own, normals)))
            axes.hist(values, edges, density=True, color=PALE, label="given the event")
            middles = (edges[1:] + edges[:-1]) / 2
            axes.plot(middles, masses / np.diff(edges), label="its own law", **STYLES[0])
            axes.set(xlabel=name, ylabel="density")
        axes.margins(y=0.2)
        set_title(axes, f"{name}, given {estimate.event}")
    panels[0].legend(loc="upper center", ncols=2)
    return panels
