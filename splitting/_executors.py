"""Handing work to a `concurrent.futures.Executor`."""

import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, wait
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")


class Portable(Generic[Result]):
    """A function that any executor can send, even a lambda or one from a notebook."""

    def __init__(self, function: Callable[..., Result]) -> None:
        self._function, self._pickled = function, b""

    def __call__(self, *arguments: Any) -> Result:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        self._pickled = self._pickled or cloudpickle.dumps(self._function)
        return pickle.loads, (self._pickled,)


def require_executor(name: str, executor: object) -> object:
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise TypeError(f"{name} must be a concurrent.futures.Executor, not {executor!r}")
    if hasattr(executor, "get_executor"):
        raise TypeError(f"for Dask, pass {name}=client.get_executor()")
    return executor


def process_pool(workers: int) -> Executor:
    import loky

    pool: Executor = loky.get_reusable_executor(workers)
    return pool


def gather(
    executor: Executor,
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    while_waiting: Callable[[], object] = lambda: None,
) -> Generator[Result, None, None]:
    """Yield each task's result, in order. After a failure, tasks not yet begun are cancelled."""
    futures = []
    try:
        for arguments in tasks:
            futures.append(executor.submit(function, *arguments))
        for future in futures:
            while not future.done():
                while_waiting()
                if not wait([future], 0.1).done:
                    # A later task's failure should not wait for this one to end.
                    for other in filter(lambda other: other.done(), futures):
                        other.result()
            yield future.result()
    finally:
        for future in futures:
            future.cancel()
