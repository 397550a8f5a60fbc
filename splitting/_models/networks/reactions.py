"""This module builds a network from reactions that are written as text, such as "A + B -> C"."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

from splitting._models.expressions.arguments import by_name, first_value, scope_of
from splitting._models.expressions.parsing import parsed
from splitting._models.expressions.scope import Scope, normal_form, suggestion
from splitting._models.expressions.tree import variable
from splitting._models.networks.network import Network, Reaction, zero_if_short

_ARROW = re.compile(r"-+>|=>|→")
_TWO_WAYS = re.compile(r"<-|<=>|[⇌↔←]")
_TERM = re.compile(r"(?:(\d{1,9})\s*\*?\s*)?([^\W\d]\w*)")
_NOTHING = "", "0", "∅"
_MOST_SHOWN = 9  # factors for one species in a suggested rate, so that the message stays short


def network_of(reactions: Any, start: Any, parameters: Any) -> tuple[Network, Scope]:
    """Return the network, and the scope in which its target is to be read."""
    first = {name: first_value(name, value) for name, value in by_name("start", start).items()}
    scope = scope_of(first, parameters)
    try:
        pairs = [
            (a, b) for a, b in (reactions.items() if hasattr(reactions, "items") else reactions)
        ]
    except (TypeError, ValueError):
        raise TypeError(
            f'reactions must be a dict such as {{"A -> B": "k * A"}}, not {reactions!r}'
        ) from None
    if not pairs:
        raise ValueError("reactions is empty, but a network needs at least one")
    read = tuple(_reaction(equation, rate, first, scope) for equation, rate in pairs)
    return Network(first, read, {name: variable(name) for name in first}), scope


def _reaction(equation: object, rate: object, species: Mapping[str, Any], scope: Scope) -> Reaction:
    """Parse one equation and its rate."""
    if isinstance(equation, str) and _TWO_WAYS.search(equation):
        raise ValueError(
            f'the reaction "{equation}" must go one way, from left to right. Write a reversible '
            'reaction as two, "A -> B" and "B -> A", each with its own rate.'
        )
    if not isinstance(equation, str) or len(sides := _ARROW.split(equation)) != 2:
        raise ValueError(
            f'a reaction must have one arrow, as in "S + I -> 2 I", unlike {equation!r}'
        )
    reactants, products = (_side(side, equation, species) for side in sides)
    if reactants and isinstance(rate, Real):
        raise ValueError(
            f'the reaction "{equation}" has the bare number {rate} as its rate, which could mean '
            f'two things. Write "{rate}" for a constant rate, or '
            f'"{_mass_action(rate, reactants)}" for mass action.'
        )
    law = parsed(rate, scope, f'the rate of "{equation}"')
    net = {name: products[name] - reactants[name] for name in reactants | products}
    changes = {name: change for name, change in net.items() if change}
    return Reaction(equation, changes, zero_if_short(law, reactants))


def _side(text: str, equation: str, species: Mapping[str, Any]) -> Counter[str]:
    """Parse one side of an equation into the number of each species on it."""
    counts = Counter[str]()
    for term in () if text.strip() in _NOTHING else text.split("+"):
        if not (match := _TERM.fullmatch(normal_form(term).strip())):
            raise ValueError(
                f'the reaction "{equation}" has the term "{term.strip()}", which is not a species '
                'with perhaps a whole number before it, as in "2 A"'
            )
        if match[2] not in species:
            raise ValueError(
                f'the reaction "{equation}" has the species {match[2]!r}, but start has no count '
                f"for it. {suggestion(match[2], species)} Every species needs a count, even of 0."
            )
        counts[match[2]] += int(match[1] or 1)
    return +counts


def _mass_action(constant: object, reactants: Mapping[str, int]) -> str:
    """Return the text of the mass-action rate for these reactants, for an error to suggest."""
    factors = [
        f"({name} - {i})" if i else name
        for name, n in reactants.items()
        for i in range(min(n, _MOST_SHOWN))
    ]
    ways = math.prod(math.factorial(min(n, _MOST_SHOWN)) for n in reactants.values())
    return " * ".join([str(constant), *factors]) + f" / {ways}" * (ways > 1)
