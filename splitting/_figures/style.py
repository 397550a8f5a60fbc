"""This module has the colours, line styles and axes that all the figures share."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colours are from Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, PALE = "#0072B2", "#D55E00", "#A9D3EE"
COLOURS = ["black", BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
STYLES: list[dict[str, Any]] = [
    {"color": "black", "linestyle": "-"},
    {"color": BLUE, "linestyle": "--"},
    {"color": ORANGE, "linestyle": ":"},
    {"color": COLOURS[3], "linestyle": "-."},
]


def matplotlib_module(module: str) -> Any:
    """Import and return `matplotlib.<module>`, or raise an error that says how to install it."""
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib: run `pip install matplotlib`, or install this package with "
            "its extra [plot]"
        ) from error


def new_axes(n: int) -> Any:
    """Make a figure with `n` panels in a row, and return their axes: an array, unless `n` is 1."""
    return matplotlib_module("pyplot").subplots(
        1, n, figsize=(2.4 + 4 * n, 4.2), layout="constrained"
    )[1]


def axes_for(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure if it is None."""
    axes: Axes = new_axes(1) if ax is None else ax
    return axes


def set_title(axes: "Axes", title: str) -> None:
    """Give the axes a title, unless the caller has given them one already."""
    if not axes.get_title():
        axes.set_title(title, size="medium")
