"""What a reaction network is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from splitting._models.expressions.algebra import is_polynomial, vanishes_below
from splitting._models.expressions.tree import ZERO, Expression, all_of, applied, number, variable

LARGEST_COUNT = 2**53
"""Counts are held as floats, which are exact up to here and can never wrap round."""


@dataclass(frozen=True)
class Reaction:
    name: str
    changes: Mapping[str, int]
    """What it adds to each count that it changes."""
    rate: Expression

    @property
    def overdrawn(self) -> dict[str, int]:
        """The counts that it may take more of than there is, by its rate, and how much it takes."""
        taken = {name: -change for name, change in self.changes.items() if change < 0}
        return {name: n for name, n in taken.items() if not vanishes_below(self.rate, name, n)}


def has_enough(needs: Mapping[str, int]) -> Expression:
    return all_of(applied("at most", number(n), variable(name)) for name, n in needs.items())


def zero_if_short(rate: Expression, reactants: Mapping[str, int]) -> Expression:
    """Return a rate that is 0 while any reactant is short. One of mass action is so already."""
    is_safe = is_polynomial(rate)
    needs = {s: n for s, n in reactants.items() if not (is_safe and vanishes_below(rate, s, n))}
    return applied("if", has_enough(needs), rate, ZERO)


@dataclass(frozen=True)
class Event:
    """Assignments that are made at once when a trigger turns from false to true."""

    name: str
    trigger: Expression
    assignments: Mapping[str, Expression]
    is_true_before_start: bool = True
    """If not, it also fires at the start if its trigger holds there."""
    persists: bool = True
    """Whether it still fires if an event that goes before it makes its trigger false again."""
    keeps_values: bool = True
    """Whether its values are those from when it was triggered, and not from when it fires."""


@dataclass(frozen=True)
class Network:
    start: Mapping[str, Any]
    """The first value of each variable, or its law."""
    reactions: tuple[Reaction, ...]
    shown: Mapping[str, Expression]
    """The components of the state as the user knows it, in terms of the variables."""
    events: tuple[Event, ...] = ()
    """Of those that are triggered together, the first here fires first."""

    @property
    def counts(self) -> set[str]:
        """The variables that reactions change."""
        return {name for reaction in self.reactions for name in reaction.changes}
