"""This module turns an SBML model into a `Network`, or says why it cannot be a jump chain."""

import math
import os
from collections import Counter
from itertools import combinations
from typing import Any

from splitting._models.expressions.scope import Scope
from splitting._models.expressions.timing import switching_times
from splitting._models.expressions.tree import (
    ONE,
    TIME,
    ZERO,
    Expression,
    number,
    truth,
    variables_in,
)
from splitting._models.laws.adapter import is_law
from splitting._models.networks.net_rates import two_halves
from splitting._models.networks.network import LARGEST_COUNT, Event, Network, Reaction
from splitting._models.networks.sbml_file import read_document
from splitting._models.networks.sbml_math import MathReader
from splitting._models.networks.sbml_symbols import Symbols
from splitting._runtime.archive import FilePath

# An amount within this relative distance of a whole number is a count, as in events.pxi. A
# concentration times a volume is seldom exact.
_NEARLY_WHOLE = 1e-9
_N_NAMED = 4  # the most species that a message lists


def read_network(path: FilePath, parameters: Any) -> tuple[Network, Scope]:
    """Return a file's network, and the scope in which a user's formulas are to be read.

    `parameters` maps names to values that replace the file's, or is None.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of an SBML or Antimony file, not {path!r}")
    if isinstance(path, str) and "\n" in path:
        raise ValueError("path seems to be a model's text; save it in a file, and pass its name")
    if parameters is not None and not hasattr(parameters, "items"):
        raise TypeError(f"parameters must be a dict with names as its keys, not {parameters!r}")
    overrides = {} if parameters is None else dict(parameters.items())
    try:
        document, random_functions = read_document(path)
        return _Reading(document, random_functions, overrides).network()
    except RecursionError:
        reason = "its rules or its functions depend on each other too deeply"
    except ValueError as error:
        reason = str(error)
    raise ValueError(f"{os.fsdecode(path)} cannot be used: {reason}")


def _whole(value: float) -> int | None:
    """Return the whole number that a value is but for rounding, or None."""
    is_whole = abs(value) <= LARGEST_COUNT and math.isclose(
        value, round(value), rel_tol=_NEARLY_WHOLE, abs_tol=_NEARLY_WHOLE * (value == 0)
    )
    return round(value) if is_whole else None


class _Reading:
    """This builds the network of one libsbml `document`.

    `random_functions` are the ids of the functions that stand for random draws, which are refused.
    `overrides` maps names to values that replace the file's.
    """

    def __init__(
        self, document: Any, random_functions: set[str], overrides: dict[str, Any]
    ) -> None:
        self._model = model = document.getModel()
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise ValueError("it has an algebraic rule, which a jump chain cannot follow")
            if rule.isRate():
                raise ValueError(
                    f"it has a rate rule for {rule.getVariable()}. That is a differential "
                    "equation, and a jump chain changes only by jumps."
                )
        self._reader = MathReader(model, random_functions)
        self._symbols = Symbols(document, self._reader, overrides)

    def network(self) -> tuple[Network, Scope]:
        """Return the document's network, and the scope in which a user's formulas are read."""
        symbols = self._symbols
        reactions = tuple(
            each for r in self._model.getListOfReactions() for each in self._halves(r)
        )
        if not reactions:
            raise ValueError("it has no reactions")
        counts = {name for reaction in reactions for name in reaction.changes}
        start = self._start(counts)
        shown = {name: symbols.amount(name) for name in (*symbols.species, *symbols.variables)}
        return Network(start, reactions, shown, self._events()), symbols.for_user

    def _start(self, counts: set[str]) -> dict[str, Any]:
        """Return each variable's first value, after checking that the `counts` are whole."""
        start, odd = {}, []
        for name in self._symbols.variables:
            start[name] = value = self._symbols.first_value(name)
            if is_law(value):
                continue
            if not math.isfinite(value):
                raise ValueError(f"{name} starts at {value}")
            if (whole := _whole(value)) is not None:
                start[name] = float(whole)
            if name in counts and (whole is None or whole < 0):
                odd.append(f"{name} starts at {value:.10g}")
        if odd:
            raise ValueError(
                f"its amounts are not counts of molecules: {', '.join(odd[:_N_NAMED])}. A model of "
                "concentrations needs a volume that makes them whole numbers, and laws in "
                "molecules for each unit of time."
            )
        return start

    def _constant(self, formula: Expression, what: str) -> float:
        """Return a formula's value, or raise if it is not constant. `what` names it in errors."""
        if not formula.is_number:
            raise ValueError(f"{what} is not constant, which is not supported")
        return float(formula.value)

    def _side(self, listed: Any, reaction: str) -> Counter[str]:
        """Return the stoichiometry of one side of a reaction, without the species held fixed."""
        symbols, counts = self._symbols, Counter[str]()
        for reference in listed:
            if (species := symbols.species.get(name := reference.getSpecies())) is None:
                raise ValueError(f"the reaction {reaction} has the unknown species {name!r}")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if name in symbols.rules:
                raise ValueError(f"{name} is changed both by a rule and by the reaction {reaction}")
            what = f"the stoichiometry of {name} in {reaction}"
            factor = species.getConversionFactor() or self._model.getConversionFactor()
            if factor and factor not in symbols.later:
                raise ValueError(f"the conversion factor {factor!r} is not in the model")
            amount = self._stoichiometry(reference, what) * (
                symbols.later[factor] if factor else ONE
            )
            if (whole := _whole(value := self._constant(amount, what))) is None:
                raise ValueError(f"its amounts are not counts of molecules: {what} is {value:.10g}")
            counts[name] += whole
        return counts

    def _stoichiometry(self, reference: Any, what: str) -> Expression:
        """Return an expression for how many of a species a reaction uses or makes.

        `reference` is libSBML's entry for one reactant or product. `what` names the place in the
        file, for an error message.
        """
        symbols = self._symbols
        if reference.isSetStoichiometryMath():
            return self._reader.read(reference.getStoichiometryMath(), symbols.later, what)
        if reference.getId() and reference.getLevel() > 2:
            return symbols.later[reference.getId()]
        # Level 3 has no default, but a tool that leaves it out means 1.
        value = reference.getStoichiometry()
        return ONE if math.isnan(value) else number(value)

    def _halves(self, reaction: Any) -> list[Reaction]:
        """Return a list of the reaction, or of its two directions if its law is a net rate."""
        name = reaction.getId()
        if reaction.isSetFast() and reaction.getFast():
            raise ValueError(f"the reaction {name} is marked as fast, which is an algebraic rule")
        reactants = self._side(reaction.getListOfReactants(), name)
        products = self._side(reaction.getListOfProducts(), name)
        net = {each: products[each] - reactants[each] for each in (*reactants, *products)}
        changes = {each: change for each, change in net.items() if change}
        law = self._symbols.rate_of(reaction, self._symbols.later)
        if not (reaction.getReversible() and changes):
            return [Reaction(name, changes, law)]
        if (halves := two_halves(law, reactants, products)) is None:
            raise ValueError(
                f"the reaction {name} is reversible, so its law is a net rate, and that cannot be "
                "split into a plain forward and a plain backward rate. Write it as two reactions. "
                'If the law is just a forward rate, mark it reversible="false", or in Antimony '
                "write => for ->."
            )
        backward = Reaction(f"{name}, backwards", {k: -n for k, n in changes.items()}, halves[1])
        return [Reaction(name, changes, halves[0]), *[backward] * (halves[1] is not ZERO)]

    def _events(self) -> tuple[Event, ...]:
        """Return the events in the order of their priorities."""
        ranked = [
            (self._priority(event, f"the event {event.getId() or i + 1}"), self._event(event, i))
            for i, event in enumerate(self._model.getListOfEvents())
            if event.isSetTrigger() and event.getTrigger().isSetMath()
        ]
        for (rank, first), (other_rank, second) in combinations(ranked, 2):
            if rank == other_rank > -math.inf and _order_matters(first, second):
                raise ValueError(
                    f"{first.name} and {second.name} have the same priority, so their order would "
                    "be random, which is not supported. Give them different priorities."
                )
        return tuple(event for _, event in sorted(ranked, key=lambda pair: -pair[0]))

    def _priority(self, event: Any, name: str) -> float:
        """Return an event's constant priority, or minus infinity if it has none."""
        if not (event.isSetPriority() and event.getPriority().isSetMath()):
            return -math.inf
        what = f"the priority of {name}"
        return self._constant(
            self._reader.read(event.getPriority(), self._symbols.later, what), what
        )

    def _event(self, event: Any, place: int) -> Event:
        """Convert a libsbml event to an `Event`, or raise ValueError if it is not supported.

        `place` is the event's index in the file, by which messages name an event that has no id.
        """
        symbols, name = self._symbols, f"the event {event.getId() or place + 1}"

        def read(holder: Any, part: str) -> Expression:
            return self._reader.read(holder, symbols.later, f"the {part} of {name}")

        has_delay = event.isSetDelay() and event.getDelay().isSetMath()
        if has_delay and read(event.getDelay(), "delay") is not ZERO:
            raise ValueError(
                f"{name} has a delay, but a jump chain has no memory. An event at a given time can "
                "have that time in its trigger instead."
            )
        assignments = {}
        for each in event.getListOfEventAssignments():
            if (assigned := each.getVariable()) not in symbols.variables:
                raise ValueError(f"{name} assigns to {assigned!r}, which it cannot change")
            if each.isSetMath():
                size = symbols.size_of(assigned, symbols.later)
                assignments[assigned] = read(each, f"assignment to {assigned}") * size
        trigger = event.getTrigger()
        flags = (
            trigger.getInitialValue(),
            trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
        )
        return Event(name, truth(read(trigger, "trigger")), assignments, *flags)


def _order_matters(first: Event, second: Event) -> bool:
    """Return whether two events may fire together, with a result that depends on their order."""
    if variables_in(first.trigger, second.trigger) == {TIME.value}:
        (times, [is_smooth]), (others, [is_other_smooth]) = (
            switching_times([each.trigger]) for each in (first, second)
        )
        at_start = not (first.is_true_before_start or second.is_true_before_start)
        if not (is_smooth or is_other_smooth or at_start or set(times) & set(others)):
            return False
    return _affects(first, second) or _affects(second, first)


def _affects(first: Event, second: Event) -> bool:
    """Return whether it matters to the second event if the first has fired before it."""
    read = set() if second.keeps_values else variables_in(*second.assignments.values())
    read |= set() if second.persists else variables_in(second.trigger)
    return not first.assignments.keys().isdisjoint(read | second.assignments.keys())
