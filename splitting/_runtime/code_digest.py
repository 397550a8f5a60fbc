"""This module hashes a user's functions, so that a checkpoint can notice that they were edited."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

# References from one function or tuple to another are followed this deep, which also ends any
# cycle.
_DEPTH = 6


def code_digest(functions: tuple[Any, ...]) -> list[str]:
    """Return this Python's version tag, and a hash of the functions' code and constants.

    Bytecode differs between versions, so two hashes can be compared only if their tags are equal.
    """
    digest = hashlib.sha256()
    for part in _parts(functions, _DEPTH):
        digest.update(part)
    return [str(sys.implementation.cache_tag), digest.hexdigest()[:32]]


def _parts(item: Any, depth: int) -> Iterator[bytes]:
    """Yield the bytes to hash for an item, and for what it refers to, up to `depth` levels down.

    Lists, dicts and other objects are skipped, because they are often logs or caches.
    """
    if isinstance(item, Number | str | bytes | None):
        yield repr(item).encode()
    elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
        yield item.tobytes()
    elif depth:
        for inner in _contents(item):
            yield from _parts(inner, depth - 1)


def _contents(item: Any) -> tuple[Any, ...]:
    """Return the things inside a tuple, a code object or a callable that decide its behaviour."""
    if isinstance(item, tuple):
        return item
    if isinstance(item, CodeType):
        return item.co_code, item.co_names, *item.co_consts
    if isinstance(item, partial):
        return item.func, *item.args, *item.keywords.values()
    if isinstance(item, FunctionType):
        return item.__code__, item.__defaults__, *_values_read_by(item)
    if isinstance(item, MethodType):
        return (item.__func__,)
    if callable(item) and not isinstance(item, type):
        call = getattr(item, "__wrapped__", type(item).__call__)
        return (call,) if isinstance(call, FunctionType) else ()
    return ()


def _values_read_by(function: FunctionType) -> Iterator[Any]:
    """Yield the values of the globals and the closure variables that a function reads.

    Variables that it assigns to, such as counters, and callables from other modules are skipped.
    """
    code = function.__code__
    written = {step.argval for step in dis.get_instructions(code) if "STORE" in step.opname}
    values = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # The variable has no value yet.
            continue
    for name, value in values.items():
        foreign = callable(value) and getattr(value, "__module__", None) != function.__module__
        if name not in written and not foreign:
            yield value
