"""This module drops the variables of a network that are constant, or cannot affect the answer."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from splitting._models.expressions.tree import Expression, substituted, variables_in
from splitting._models.laws.adapter import is_law
from splitting._models.networks.network import Network

Value = TypeVar("Value")


def changing(network: Network) -> set[str]:
    """Return the variables that differ from path to path, or from time to time."""
    assigned = {name for event in network.events for name in event.assignments}
    random = {name for name, value in network.start.items() if is_law(value)}
    return network.counts | assigned | random


def influencing(network: Network, roots: Sequence[Expression]) -> set[str]:
    """Return the changing variables that affect the `roots`, directly or through others.

    A species that a reaction might drive below 0 is always included, so that this fault is still
    reported.
    """
    causes = [(set(r.changes), variables_in(r.rate)) for r in network.reactions]
    causes += [
        (set(event.assignments), variables_in(event.trigger, *event.assignments.values()))
        for event in network.events
    ]
    found = variables_in(*roots) | {name for r in network.reactions for name in r.overdrawn}
    while more := {name for effects, reads in causes if effects & found for name in reads} - found:
        found |= more
    return found & changing(network)


def restricted(network: Network, kept: Collection[str]) -> Network:
    """Return a network in which only these variables change."""

    def own(named: Mapping[str, Value]) -> dict[str, Value]:
        return {name: value for name, value in named.items() if name in kept}

    reactions = [replace(each, changes=own(each.changes)) for each in network.reactions]
    events = [replace(each, assignments=own(each.assignments)) for each in network.events]
    return Network(
        own(network.start),
        tuple(each for each in reactions if each.changes),
        network.shown,
        tuple(each for each in events if each.assignments),
    )


def with_values(
    network: Network, values: Mapping[str, Expression], roots: Sequence[Expression]
) -> tuple[Network, list[Expression]]:
    """Substitute values for variables in a network and in the `roots`, and return both."""
    old = [*roots, *network.shown.values(), *(each.rate for each in network.reactions)]
    old += [part for each in network.events for part in (each.trigger, *each.assignments.values())]
    new = dict(zip(old, substituted(old, values), strict=True))

    def renewed(named: Mapping[str, Expression]) -> dict[str, Expression]:
        return {name: new[expression] for name, expression in named.items()}

    reactions = tuple(replace(each, rate=new[each.rate]) for each in network.reactions)
    events = tuple(
        replace(each, trigger=new[each.trigger], assignments=renewed(each.assignments))
        for each in network.events
    )
    changed = Network(network.start, reactions, renewed(network.shown), events)
    return changed, [new[root] for root in roots]
