"""A `Scope` holds the names that formulas may use, and the expression that each stands for."""

import difflib
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping

from splitting._models.expressions.tree import TIME, Expression, number

BUILT_IN = {"t": TIME, "time": TIME, "pi": number(math.pi), "inf": number(math.inf)}
"""Every formula may use these names, unless its model defines the same name."""
_N_LISTED = 12  # the most names that a message lists
_LEAST_SIMILARITY = 0.5  # difflib's cutoff for a suggestion, low enough to give "k1" for "k2"


def normal_form(name: str) -> str:
    """Return a name as Python's parser reads it, to which a micro sign and a mu are one letter."""
    return unicodedata.normalize("NFKC", name)


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that is most like `name`, or None if none is much like it."""
    by_case = {each.lower(): each for each in reversed(list(known))}
    near = difflib.get_close_matches(name.lower(), by_case, 1, _LEAST_SIMILARITY)
    return by_case[near[0]] if near else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known name nearest to `name`, or lists them all."""
    names = list(known)
    if near := nearest_name(name, names):
        return f"Did you mean {near!r}?"
    more = f" and {len(names) - _N_LISTED:,} more" if len(names) > _N_LISTED else ""
    return f"The names are {', '.join(names[:_N_LISTED])}{more}."


class Scope:
    """A scope gives the expression that each name stands for.

    `definitions` maps each name to a function that builds its expression. That function is called
    only when the name is first needed.
    """

    def __init__(self, definitions: Mapping[str, Callable[[], Expression]]) -> None:
        self._definitions = {normal_form(name): each for name, each in definitions.items()}
        self._known: dict[str, Expression] = {}
        self._open: list[str] = []

    def __contains__(self, name: str) -> bool:
        return normal_form(name) in self._definitions

    @property
    def names(self) -> list[str]:
        """The defined names, each in its `normal_form`. Those of `BUILT_IN` are not included."""
        return list(self._definitions)

    def __getitem__(self, name: str) -> Expression:
        """Return a name's expression, building it on first use.

        Raise KeyError if the name is unknown, and ValueError if its definition depends on itself.
        """
        if (name := normal_form(name)) in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise ValueError(f"these names are defined by each other, in a circle: {circle}")
        if name not in self._known:
            self._open.append(name)
            try:
                self._known[name] = self._definitions[name]()
            finally:
                self._open.pop()
        return self._known[name]
