"""This module intercepts a global hook of Python's, such as `showwarning`, on some threads only.

`warnings.catch_warnings` and its like undo each other when two threads use them at once.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import ModuleType
from typing import Any


class Hook:
    """This stands in for the function `module.name`, and sends each thread's calls to its handler.

    Calls from a thread that has no handler go to the original function.
    """

    def __init__(self, module: ModuleType, name: str) -> None:
        self._module, self._name, self._lock = module, name, threading.Lock()
        self._by_thread: dict[int, list[Callable[..., bool]]] = {}
        self._usual: Any = None

    def __call__(self, *arguments: Any) -> None:
        """Pass a call to this thread's latest handler, and to the original if it goes unhandled."""
        handlers = self._by_thread.get(threading.get_ident())
        if not (handlers and handlers[-1](*arguments)):
            self._usual(*arguments)

    @contextmanager
    def handled_by(self, handler: Callable[..., bool]) -> Iterator[None]:
        """Send this thread's calls to `handler` for the length of the block.

        The handler returns whether it has dealt with the call; if not, the original function gets
        it.
        """
        thread = threading.get_ident()
        with self._lock:
            if (found := getattr(self._module, self._name)) is not self:
                self._usual = found
                setattr(self._module, self._name, self)
            self._by_thread.setdefault(thread, []).append(handler)
        try:
            yield
        finally:
            with self._lock:
                self._by_thread[thread].pop()
                if not self._by_thread[thread]:
                    del self._by_thread[thread]
                if not self._by_thread and getattr(self._module, self._name) is self:
                    setattr(self._module, self._name, self._usual)


_SHOW_WARNING = Hook(warnings, "showwarning")


def capturing_warnings(captured: list[str]) -> AbstractContextManager[None]:
    """Return a context that hides this thread's warnings, and puts the first in `captured`."""

    def keep(message: object, *_: object) -> bool:
        """Store the warning if it is the first, and report it as handled."""
        captured[:] = captured or [str(message)]
        return True

    return _SHOW_WARNING.handled_by(keep)
