"""This module recovers the exceptions that compiled callbacks cannot raise.

Numba, ctypes and Cython pass such an exception to `sys.unraisablehook`, on the calling thread, and
return 0.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from splitting._runtime.hooks import Hook

_UNRAISABLE = Hook(sys, "unraisablehook")


@contextmanager
def watching() -> Iterator["Watch"]:
    """Catch what callbacks swallow on this thread, and raise it when the block ends."""
    watch = Watch()
    with _UNRAISABLE.handled_by(watch.take):
        yield watch
    watch.check()


class Watch:
    """This keeps the first exception that a compiled callback has swallowed."""

    def __init__(self) -> None:
        self._error: BaseException | None = None

    def take(self, report: Any) -> bool:
        """Handle a report to `sys.unraisablehook`, and return whether it was from a callback."""
        # The garbage collector reports here too, with the destructor or generator that failed.
        source = report.object
        if getattr(source, "__name__", "") == "__del__" or hasattr(source, "gi_frame"):
            return False
        self._error = self._error or report.exc_value or report.exc_type()
        return True

    def check(self) -> None:
        """Raise an error if a callback has swallowed an exception."""
        if isinstance(self._error, Exception):
            raise ValueError(
                f"a compiled function of the model raised {self._error!r}, so what it returned "
                "means nothing"
            ) from self._error
        if self._error is not None:
            raise self._error
