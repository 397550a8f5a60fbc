"""Doubts about a result."""

import inspect
import warnings
from collections.abc import Iterable


class SplittingWarning(UserWarning):
    """A reason to doubt a result, and what to change. Results also keep it, in `warnings`."""


def warn(messages: Iterable[str]) -> None:
    """Point each warning at the first caller outside the package."""
    for message in messages:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("splitting."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, SplittingWarning, stacklevel=level)
