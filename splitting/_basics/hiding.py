"""This module hides internal members of public classes from `help()` and from tab completion.

These members, called hooks, are how the package's layers call each other. They cannot be given
private names, since programs written for an earlier release may call them.
"""

from abc import ABCMeta
from collections.abc import Iterable
from typing import ClassVar


class _HidingType(ABCMeta):
    """This metaclass hides the hooks from `dir` of the class itself, which `help()` reads."""

    def __dir__(cls) -> list[str]:
        return _shown(cls, super().__dir__())


class HidesHooks(metaclass=_HidingType):
    """This base class leaves out of `dir` the names that a class or its bases list in `_hooks`."""

    _hooks: ClassVar[tuple[str, ...]] = ()

    def __dir__(self) -> list[str]:
        return _shown(type(self), super().__dir__())


def _shown(cls: type, names: Iterable[str]) -> list[str]:
    """Return the names that neither `cls` nor any of its bases lists in `_hooks`."""
    hidden = {name for each in cls.__mro__ for name in vars(each).get("_hooks", ())}
    return [name for name in names if name not in hidden]
