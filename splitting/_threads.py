"""Threads for the kernels, which release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from splitting._checks import whole_number


def worker_count(workers: object) -> int:
    count = whole_number("workers", workers, minimum=-1, maximum=4096)
    if count == 0:
        raise ValueError("workers must be positive, or -1 for every core, not 0")
    if count > 0:
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child has the pool but not its threads.
    return ThreadPoolExecutor(count, thread_name_prefix="splitting")


def share(
    task: Callable[[slice], object], n: int, workers: int, granule: int = 1, start: int = 0
) -> None:
    """Run `task` on `n` items from `start`, in slices that are multiples of `granule`.

    The first slice runs on the calling thread.
    """
    size, stop = granule * -(-n // (granule * workers)), start + n
    if size >= n:
        task(slice(start, stop))
        return
    helpers = _helpers(workers - 1, os.getpid())
    parts = [slice(i, min(i + size, stop)) for i in range(start, stop, size)]
    others = [helpers.submit(task, part) for part in parts[1:]]
    try:
        task(parts[0])
    finally:
        wait(others)
    for other in others:
        other.result()
