"""This module shares work between threads, for compiled kernels that release the GIL."""

import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from splitting._basics.checks import whole_number

Result = TypeVar("Result")

# A wait is broken this often to look for Ctrl-C, which is too short a delay to notice.
_WAIT_SECONDS = 0.1


def result_of(future: Future[Result]) -> Result:
    """Wait for a future and return its result.

    The wait is made in short pieces, since on Windows Ctrl-C does not interrupt a wait for a lock.
    """
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(_WAIT_SECONDS)
    return future.result()


def worker_count(workers: object) -> int:
    """Check the argument `workers`, and return it as a number of cores; -1 means all of them."""
    count = whole_number("workers", workers, minimum=-1, maximum=4096)
    if count == 0:
        raise ValueError("workers must be positive, or -1 for every core, not 0")
    if count > 0:
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """Return the cached pool of `count` threads that belongs to the process with this id."""
    # The cache is keyed by process, because a forked child has the pool but not its threads.
    return ThreadPoolExecutor(count, thread_name_prefix="splitting")


def share(
    task: Callable[[slice], object],
    n: int,
    workers: int,
    granule: int = 1,
    start: int = 0,
    aborted: threading.Event | None = None,
) -> None:
    """Split `n` items from `start` into slices, and run `task` on them on up to `workers` threads.

    Each slice but the last is a multiple of `granule`, and the first runs on the calling thread.
    `aborted` is set as soon as any slice fails or the caller is interrupted, so that a long task
    can look at it and give up.
    """
    size, stop = granule * -(-n // (granule * workers)), start + n
    if size >= n:
        task(slice(start, stop))
        return
    helpers, flag = _helpers(workers - 1, os.getpid()), aborted or threading.Event()
    parts = [slice(i, min(i + size, stop)) for i in range(start, stop, size)]
    others = [helpers.submit(task, part) for part in parts[1:]]
    for other in others:
        other.add_done_callback(lambda done: flag.set() if done.exception() else None)
    try:
        task(parts[0])
        for other in others:
            result_of(other)
    except BaseException:
        flag.set()
        wait(others)
        raise
