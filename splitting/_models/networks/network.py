"""These records describe a reaction network: its reactions, its events and its start."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from splitting._models.expressions.algebra import is_polynomial, vanishes_below
from splitting._models.expressions.tree import ZERO, Expression, all_of, applied, number, variable

LARGEST_COUNT = 2**53
"""Counts are held as floats, which are exact up to here and can never wrap round."""


@dataclass(frozen=True)
class Reaction:
    """A reaction goes in one direction, and fires at a rate that depends on the state."""

    name: str
    changes: Mapping[str, int]
    """What the reaction adds to each count that it changes."""
    rate: Expression

    @property
    def overdrawn(self) -> dict[str, int]:
        """The species that the reaction might drive below 0, and how many of each it consumes.

        A species is listed unless the form of the rate shows that it is 0 while there are too few.
        """
        taken = {name: -change for name, change in self.changes.items() if change < 0}
        return {name: n for name, n in taken.items() if not vanishes_below(self.rate, name, n)}


def has_enough(needs: Mapping[str, int]) -> Expression:
    """Return the condition that each species has at least the count that `needs` gives."""
    return all_of(applied("at most", number(n), variable(name)) for name, n in needs.items())


def zero_if_short(rate: Expression, reactants: Mapping[str, int]) -> Expression:
    """Return the rate, made 0 while a reactant's count is too low. Mass action is left alone."""
    is_safe = is_polynomial(rate)
    needs = {s: n for s, n in reactants.items() if not (is_safe and vanishes_below(rate, s, n))}
    return applied("if", has_enough(needs), rate, ZERO)


@dataclass(frozen=True)
class Event:
    """An event makes its assignments at once when its trigger turns from false to true."""

    name: str
    trigger: Expression
    assignments: Mapping[str, Expression]
    is_true_before_start: bool = True
    """Whether the trigger counts as true before time 0. If not, the event can fire at the start."""
    persists: bool = True
    """Whether the event still fires if an earlier event makes its trigger false again."""
    keeps_values: bool = True
    """Whether the values are computed when the event is triggered, and not when it fires."""


@dataclass(frozen=True)
class Network:
    """A network is a set of named variables, and the reactions and events that change them."""

    start: Mapping[str, Any]
    """The first value of each variable, or its law."""
    reactions: tuple[Reaction, ...]
    shown: Mapping[str, Expression]
    """The components of the state as the user knows it, in terms of the variables."""
    events: tuple[Event, ...] = ()
    """The events in order of priority: of those triggered together, the first here fires first."""

    @property
    def counts(self) -> set[str]:
        """The variables that reactions change."""
        return {name for reaction in self.reactions for name in reaction.changes}
