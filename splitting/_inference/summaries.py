"""These functions write the few lines that a result prints as."""

import textwrap
from typing import Any

_WIDTH = 92  # Notes and warnings are wrapped at this many characters.
_UNITS = {"walks": "walks", "replay": "walks", "widening": "particles"}


def summary(headline: str, interval: str, result: Any) -> str:
    """Return the printed form of a result: its headline, interval, status, cost and messages.

    `result` is the `Estimate` or `QuantileEstimate` that has the status, the cost and the messages.
    """
    method = getattr(result, "method", "walks")
    size = f"{result.n_walks:,} {_UNITS.get(method, 'draws')}, "
    size = size if result.n_walks else ""
    if effort := getattr(getattr(result, "details", None), "effort", ""):
        size = f"{effort}, "
    if result.replicas:
        size = f"{len(result.replicas)} replicas{' of' if size else ','} {size}"
    if method == "exact" and (details := getattr(result, "details", None)):
        solved = [f"  bounds: {interval}", f"  {result.status}: exact, {details.effort}"]
        return "\n".join([headline, *solved, *message_lines(result)])
    lines = [
        headline,
        f"  95% interval: {interval}",
        f"  {result.status}: {result.estimator}, {size}{result.n_evaluations:,} evaluations",
    ]
    return "\n".join(lines + message_lines(result))


def message_lines(result: Any) -> list[str]:
    """Return the notes and then the warnings of a result, as wrapped and labelled lines."""
    lines = []
    for label, texts in (("note", result.notes), ("warning", result.warnings)):
        for text in texts:
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent=f"  {label}: ", subsequent_indent="    "
            )
    return lines
