"""This module sends work to a `concurrent.futures.Executor`, and collects the results."""

import importlib
import os
import pickle
import platform
import sys
import uuid
from collections.abc import Callable, Collection, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing
from functools import partial
from itertools import takewhile
from typing import Any, Generic, TypeVar

from splitting._runtime.budget import OutOfBudget

Result = TypeVar("Result")

# Windows waits on at most 63 handles, of which the pool needs up to three for itself.
_MOST_PROCESSES = 60 if os.name == "nt" else sys.maxsize
# A wait for a task is broken this often, to look for Ctrl-C and at the clock.
_WAIT_SECONDS = 0.1


class Portable(Generic[Result]):
    """This wraps a function so that any executor can pickle it, even a lambda or a notebook's."""

    def __init__(self, function: Callable[..., Result]) -> None:
        self._function, self._pickled = function, b""

    def __call__(self, *arguments: Any) -> Result:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the function by cloudpickle, only once. It unpickles as the bare function."""
        import cloudpickle

        self._pickled = self._pickled or cloudpickle.dumps(self._function)
        return pickle.loads, (self._pickled,)


def require_executor(name: str, executor: object) -> object:
    """Return the argument `name` if it is an executor, and otherwise raise `TypeError`."""
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(f"{name} must be a concurrent.futures.Executor, not {executor!r}")
    if hasattr(executor, "get_executor"):
        raise TypeError(f"for Dask, pass {name}=client.get_executor()")
    return executor


def _follow_caller(folder: str, environment: dict[str, str], import_path: list[str]) -> None:
    """Give a new worker process the caller's working folder, environment and import path."""
    os.chdir(folder)
    os.environ.update(environment)
    sys.path[:] = import_path


def process_pool(workers: int) -> Executor | None:
    """Return a reusable pool of worker processes, or None if the work should stay in this one.

    The work stays if there is one worker, or if this process is a daemon, such as a Dask worker,
    which may have no children.
    """
    if workers == 1:
        return None
    import multiprocessing

    import loky

    if multiprocessing.current_process().daemon:
        return None
    # The pool is used again only for as long as these stay the same.
    surroundings = os.getcwd(), dict(os.environ), list(sys.path)
    pool: Executor = loky.get_reusable_executor(
        min(workers, _MOST_PROCESSES), initializer=_follow_caller, initargs=surroundings
    )
    return pool


def this_process() -> tuple[str, int]:
    """Return the host name and the process id, which together identify this process."""
    return platform.node(), os.getpid()


class Tasks(Generic[Result]):
    """This tracks the tasks that one caller has on an executor. Closing it cancels those left.

    This hides the ways in which executors differ from the standard library's.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor, self._names = executor, dict[Future[Result], str]()

    def submit(self, function: Portable[Result], *arguments: Any) -> Future[Result]:
        """Start `function(*arguments)` as a task with a unique name, and return its future."""
        # Dask answers a call that it has seen before from memory, even with the old error.
        name = f"splitting-{uuid.uuid4().hex}"
        self._names[future := self._submitted(name, function, *arguments)] = name
        return future

    def _submitted(self, name: str, function: Portable[Result], *arguments: Any) -> Future[Result]:
        """Hand one named task to the executor, in the way that this kind of executor needs."""
        return self._executor.submit(_call, name, function, *arguments)

    def ended(self, futures: Collection[Future[Result]]) -> list[Future[Result]]:
        """Wait a moment, and return those of the futures that are done."""
        # `wait` never reports a future that `shutdown(cancel_futures=True)` has cancelled.
        wait(futures, _WAIT_SECONDS, FIRST_COMPLETED)
        return [future for future in futures if future.done()]

    def result(self, future: Future[Result]) -> Result:
        """Wait for a task, and return its result or raise its error."""
        while not future.done():
            self.ended([future])
        self._names.pop(future, None)
        if future.cancelled():
            raise CancelledError(
                "the executor cancelled a task that the run was waiting for. It has probably been "
                "shut down; keep it open until the call returns."
            )
        return future.result()

    def cancel_waiting(self) -> None:
        """Cancel the tasks that have not begun."""
        self.close()

    def was_called_off(self, future: Future[Result]) -> bool:
        """Return whether a future that is done is one that `cancel_waiting` stopped."""
        return future.cancelled()

    def close(self) -> None:
        """Cancel every task whose result has not been collected, as far as the executor can."""
        for future in self._names:
            future.cancel()


class _DaskTasks(Tasks[Result]):
    """This tracks tasks on Dask, where waiting tasks cannot be cancelled in the usual way.

    Dask's futures never say that they are running, and cancelling one drops its result. So each
    task first looks at a shared flag, and does nothing if that is set. `client` is the Dask client
    behind `executor`, which holds that flag.
    """

    def __init__(self, executor: Executor, client: Any) -> None:
        super().__init__(executor)
        self._client, self._flag = client, f"splitting-{uuid.uuid4().hex}"

    def _submitted(self, name: str, function: Portable[Result], *arguments: Any) -> Future[Result]:
        """Submit a task under a unique key, wrapped so that it first looks at the flag."""
        submit: Callable[..., Future[Result]] = self._executor.submit
        return submit(_call_unless_flagged, self._flag, function, *arguments, key=name)

    def cancel_waiting(self) -> None:
        """Set the flag so that no further task begins, and cancel those that have not begun."""
        client = self._client
        client.set_metadata(self._flag, True)
        begun = set[str]().union(*client.call_stack().values(), *client.has_what().values())
        for future, name in self._names.items():
            if name not in begun:
                future.cancel()

    def was_called_off(self, future: Future[Result]) -> bool:
        """Return whether a finished task was cancelled, or saw the flag and did nothing."""
        return future.cancelled() or (not future.exception() and future.result() is None)


def _call(name: str, function: Portable[Result], *arguments: Any) -> Result:
    """Call a function. The unused `name` makes this task differ from every other."""
    return function(*arguments)


def _call_unless_flagged(flag: str, function: Portable[Result], *arguments: Any) -> Result | None:
    """Call a function on a Dask worker, or return None if the cancelling flag has been set."""
    distributed = importlib.import_module("distributed")
    is_flagged = distributed.get_client().get_metadata(flag, False)
    return None if is_flagged else function(*arguments)


def result_on(executor: Executor, function: Callable[[], Result]) -> Result:
    """Run a function on the executor, wait for it, and return its result."""
    with closing(Tasks[Result](executor)) as tasks:
        return tasks.result(tasks.submit(Portable(function)))


def gather(
    executor: Executor,
    function: Portable[Result],
    arguments: Iterable[tuple[Any, ...]],
    while_waiting: Callable[[], object] = lambda: None,
) -> Generator[Result, None, None]:
    """Run `function` on each tuple of `arguments` on the executor, and yield the results in order.

    `while_waiting` is called repeatedly during the waits. After a failure, the tasks that have not
    begun are cancelled.
    """
    with closing(Tasks[Result](executor)) as tasks:
        futures = [tasks.submit(function, *each) for each in arguments]
        for future in futures:
            while not future.done():
                while_waiting()
                if not tasks.ended([future]):
                    # A later task's failure should not wait for this one to end.
                    for other in filter(lambda other: other.done(), futures):
                        tasks.result(other)
            yield tasks.result(future)


def as_they_end(
    executor: Executor | None,
    function: Portable[Result],
    arguments: Sequence[tuple[Any, ...]],
    at_once: int,
    check: Callable[[], object],
    has_failed: Callable[[], bool],
) -> Generator[tuple[int, Callable[[], Result]], None, None]:
    """Run `function` on each tuple of `arguments`, and yield the tasks in the order that they end.

    Each item is the task's index, and a function that returns its result or raises its error. At
    most `at_once` tasks are submitted at a time; with no executor they run in this process.

    No task is begun once `has_failed` returns true or `check` raises `OutOfBudget`. Tasks that are
    under way are too costly to drop, and are waited for.
    """

    def may_begin() -> bool:
        """Return whether there is time left and nothing has failed."""
        try:
            check()
        except OutOfBudget:
            return False
        return not has_failed()

    if executor is None:
        for i, each in takewhile(lambda _: may_begin(), enumerate(arguments)):
            yield i, partial(function, *each)
        return
    waiting, pending = list(enumerate(arguments))[::-1], dict[Future[Result], int]()
    client = getattr(executor, "_client", None)  # Dask's `ClientExecutor` has this attribute.
    tasks = _DaskTasks[Result](executor, client) if hasattr(client, "has_what") else Tasks(executor)
    with closing(tasks):
        while (waiting or pending) and may_begin():
            while waiting and len(pending) < at_once:
                i, each = waiting.pop()
                pending[tasks.submit(function, *each)] = i
            for future in tasks.ended(pending):
                yield pending.pop(future), partial(tasks.result, future)
        if pending:
            tasks.cancel_waiting()
        while pending:
            for future in tasks.ended(pending):
                i = pending.pop(future)
                if not tasks.was_called_off(future):
                    yield i, partial(tasks.result, future)
