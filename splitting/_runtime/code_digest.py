"""A digest of a user's functions, by which a checkpoint notices that they were edited."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

_DEPTH = 6


def code_digest(functions: tuple[Any, ...]) -> list[str]:
    """The Python that made it, since bytecode differs between them, and the digest."""
    digest = hashlib.sha256()
    for part in _parts(functions, _DEPTH):
        digest.update(part)
    return [str(sys.implementation.cache_tag), digest.hexdigest()[:32]]


def _parts(item: Any, depth: int) -> Iterator[bytes]:
    """Lists, dicts and other objects are passed over: they are often logs or caches."""
    if isinstance(item, Number | str | bytes | None):
        yield repr(item).encode()
    elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
        yield item.tobytes()
    elif depth:
        for inner in _contents(item):
            yield from _parts(inner, depth - 1)


def _contents(item: Any) -> tuple[Any, ...]:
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
    """Its closure and its globals, but for counters that it writes, and libraries' functions."""
    code = function.__code__
    written = {step.argval for step in dis.get_instructions(code) if "STORE" in step.opname}
    values = {name: function.__globals__.get(name) for name in code.co_names}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not bound yet
            continue
    for name, value in values.items():
        foreign = callable(value) and getattr(value, "__module__", None) != function.__module__
        if name not in written and not foreign:
            yield value
