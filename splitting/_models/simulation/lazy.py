"""Give a random generator compiled methods, each built when it is first used.

A compiled method spares a Python frame for each draw. Building all of them at once would be slow
for a simulator that spawns hundreds of generators.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any


def add_method(kind: type, name: str, build: Callable[[Any], object]) -> None:
    """Give the class `kind` a method that `build(instance)` makes on first use, and then keeps."""
    method = cached_property(build)
    method.__set_name__(kind, name)
    setattr(kind, name, method)


def drop_methods(rng: object) -> None:
    """Delete the built methods of a generator and its children, so that its tape can be freed.

    Those methods refer back to the generator, and the cycle would wait for the garbage collector.
    """
    for name in list(vars(rng)):
        if isinstance(getattr(type(rng), name, None), cached_property):
            delattr(rng, name)
    for child in getattr(getattr(rng, "bit_generator", None), "children", ()):
        drop_methods(child)
