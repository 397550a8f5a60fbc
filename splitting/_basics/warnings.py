"""This module raises a result's diagnostics as Python warnings."""

import inspect
import warnings
from collections.abc import Iterable

from splitting._basics.diagnostics import Diagnostic

# A message from the user's code is quoted up to this many characters.
_SHOWN = 200


class SplittingWarning(UserWarning):
    """This warning gives a reason to doubt a result, and says what to change.

    The result also keeps the message, in its `warnings`.

    See Also
    --------
    Diagnostic : The same message, with a code that a program can read.
    """


def shortened(text: str) -> str:
    """Return the text on one line, cut short enough to be quoted in a message."""
    text = " ".join(text.split())
    return text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "..."


def described(error: BaseException) -> str:
    """Return an exception's type and shortened message, such as "ValueError: bad input"."""
    return f"{type(error).__name__}: {shortened(str(error))}"


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Issue a `SplittingWarning` for each diagnostic that is a warning.

    Each is attributed to the first caller outside the package, so that it shows the user's line.
    """
    for message in [each.message for each in diagnostics if each.severity == "warning"]:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("splitting."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, SplittingWarning, stacklevel=level)
