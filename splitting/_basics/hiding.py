"""Keeping the members by which layers call each other out of `help()` and of completion.

They cannot be made private, since released programs may call them.
"""

from abc import ABCMeta
from collections.abc import Iterable
from typing import ClassVar


class _HidingType(ABCMeta):
    def __dir__(cls) -> list[str]:
        return _shown(cls, super().__dir__())


class HidesHooks(metaclass=_HidingType):
    """A base whose `dir` leaves out the names in the `_hooks` of the class and of its bases."""

    _hooks: ClassVar[tuple[str, ...]] = ()

    def __dir__(self) -> list[str]:
        return _shown(type(self), super().__dir__())


def _shown(cls: type, names: Iterable[str]) -> list[str]:
    hidden = {name for each in cls.__mro__ for name in vars(each).get("_hooks", ())}
    return [name for name in names if name not in hidden]
