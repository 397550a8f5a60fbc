"""Compiled methods for a generator, which are built when they are first used.

A compiled method spares a Python frame for each draw. Building all of them at once would be slow
for a simulator that spawns hundreds of generators.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any


def add_method(kind: type, name: str, build: Callable[[Any], object]) -> None:
    """Give a class a method that `build(instance)` makes."""
    method = cached_property(build)
    method.__set_name__(kind, name)
    setattr(kind, name, method)


def drop_methods(rng: object) -> None:
    """Let a generator's tape be freed at once. Its methods refer to it, and so form a cycle."""
    for name in list(vars(rng)):
        if isinstance(getattr(type(rng), name, None), cached_property):
            delattr(rng, name)
    for child in getattr(getattr(rng, "bit_generator", None), "children", ()):
        drop_methods(child)
