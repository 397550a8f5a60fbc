"""Calls that may not end."""

import multiprocessing
import time

TIME_OUT = 20


def _child(sender, task, arguments):
    began = time.perf_counter()
    try:
        sender.send((task(*arguments), time.perf_counter() - began))
    except (RuntimeError, TypeError, ValueError):
        sender.send(None)


def within_time(task, *arguments):
    """The task's value and its seconds, or None if it fails or runs past the time-out."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, task, arguments))
    process.start()
    result = receiver.recv() if receiver.poll(TIME_OUT) else None
    process.kill()
    process.join()
    return result
