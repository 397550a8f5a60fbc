"""Exceptions that compiled callbacks cannot raise.

Numba, ctypes and Cython hand them to `sys.unraisablehook`, on the calling thread, and return 0.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any, ClassVar


class Watch:
    """A block whose end, or a call to `check`, raises what was swallowed on this thread."""

    _lock = threading.Lock()
    _by_thread: ClassVar[dict[int, "Watch"]] = {}
    _usual_hook: ClassVar[Callable[[Any], object]]

    def __enter__(self) -> "Watch":
        self._error: BaseException | None = None
        with self._lock:
            if not self._by_thread:
                Watch._usual_hook, sys.unraisablehook = sys.unraisablehook, Watch._hook
            self._by_thread[threading.get_ident()] = self
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._lock:
            del self._by_thread[threading.get_ident()]
            if not self._by_thread and sys.unraisablehook is Watch._hook:
                sys.unraisablehook = Watch._usual_hook
        if kind is None:
            self.check()

    @staticmethod
    def _hook(report: Any) -> None:
        watch = Watch._by_thread.get(threading.get_ident())
        # The garbage collector reports here too, with the destructor or generator that failed.
        finalizer = getattr(report.object, "__name__", "") == "__del__"
        if watch is None or finalizer or hasattr(report.object, "gi_frame"):
            Watch._usual_hook(report)
        elif watch._error is None:
            watch._error = report.exc_value or report.exc_type()

    def check(self) -> None:
        if isinstance(self._error, Exception):
            raise ValueError(
                f"a compiled function of the model raised {self._error!r}, so what it returned "
                "means nothing"
            ) from self._error
        if self._error is not None:
            raise self._error
