"""This module works out what each name of an SBML model stands for, at the start and later.

A species is held as its amount. In the file's own formulas its name stands for its concentration,
unless it `hasOnlySubstanceUnits`. In a user's formulas it always stands for the amount.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from splitting._basics.checks import finite_number
from splitting._models.expressions.scope import Scope, nearest_name, suggestion
from splitting._models.expressions.tree import ONE, TIME, ZERO, Expression, number, variable
from splitting._models.laws.adapter import is_law
from splitting._models.networks.sbml_math import MathReader


def local_parameters(reaction: Any) -> list[Any]:
    """Return the parameters of a libsbml reaction's kinetic law, or [] if it has no law."""
    if (law := reaction.getKineticLaw()) is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def references(reaction: Any) -> list[Any]:
    """Return libsbml's entries for a reaction's reactants, and then for its products."""
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


class Symbols:
    """This resolves the names of one SBML model into expressions of the network's variables.

    The file's own formulas are read in the scope `at_start` at time 0, and in `later` after that. A
    user's formulas are read in `for_user`. `overrides` replace the file's values, and name a local
    parameter as "reaction.name".
    """

    def __init__(self, document: Any, reader: MathReader, overrides: Mapping[str, Any]) -> None:
        # Names are read as they are needed, and libsbml frees the model along with its document.
        self._document, self._reader, model = document, reader, document.getModel()
        self.species = {each.getId(): each for each in model.getListOfSpecies()}
        self._reactions = {each.getId(): each for each in model.getListOfReactions()}
        others = [*model.getListOfCompartments(), *model.getListOfParameters()]
        others += [
            each for r in model.getListOfReactions() for each in references(r) if each.getId()
        ]
        self._others = {each.getId(): each for each in others}
        self._overrides = self._checked(overrides)
        self._assignments = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        self.rules = {r.getVariable(): r for r in model.getListOfRules() if r.isSetMath()}
        for name in self._overrides:
            self.rules.pop(name, None)
        assigned = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        self.variables = [name for name in self.species if name not in self.rules]
        self.variables += [name for name in self._others if name in assigned - self.rules.keys()]
        self.later, self.at_start = self._scope(self._later), self._scope(self._at_start)
        self.for_user = self._scope(self.amount)

    def _checked(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """Return the overrides, after checking their names and values."""
        known = [*self._others, *self.species]
        known += [
            f"{i}.{p.getId()}" for i, r in self._reactions.items() for p in local_parameters(r)
        ]
        for name in overrides.keys() - set(known):
            own = [each for each in known if each.endswith(f".{name}")]
            advice = f"It is local, so write {own[0]!r}." if own else suggestion(str(name), known)
            raise ValueError(f"parameters has {name!r}, which the model does not. {advice}")
        return {
            name: value if is_law(value) and name in self.species else finite_number(name, value)
            for name, value in overrides.items()
        }

    def _scope(self, meaning: Callable[[str], Expression]) -> Scope:
        """Return a scope of all the model's names, in which each stands for `meaning(name)`."""
        names = [*self.species, *self._others, *filter(None, self._reactions)]
        return Scope({name: partial(meaning, name) for name in names})

    def size_of(self, name: str, scope: Scope) -> Expression:
        """Return the factor that turns a name's value in the file's formulas into an amount.

        The factor is the compartment's size for a concentration, and otherwise 1.
        """
        if (species := self.species.get(name)) is None or species.getHasOnlySubstanceUnits():
            return ONE
        compartment = self._others.get(species.getCompartment())
        if compartment is None or not hasattr(compartment, "getSpatialDimensions"):
            raise ValueError(f"the species {name} is in no compartment of the model")
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        return ONE if is_point else scope[compartment.getId()]

    def rate_of(self, reaction: Any, scope: Scope, time: Expression = TIME) -> Expression:
        """Return a reaction's kinetic law, with the values of its local parameters filled in."""
        name, local = reaction.getId(), {}
        for each in local_parameters(reaction):
            value = self._overrides.get(f"{name}.{each.getId()}")
            local[each.getId()] = number(each.getValue() if value is None else value)
        what = f"the kinetic law of {name}"
        return self._reader.read(reaction.getKineticLaw(), scope, what, local, time)

    def _by_rule(self, name: str, scope: Scope, time: Expression) -> Expression:
        """Return the formula of a name that is a reaction's id, or is set by an assignment rule."""
        if name in self._reactions:
            return self.rate_of(self._reactions[name], scope, time)
        return self._reader.read(self.rules[name], scope, f"the rule for {name}", None, time)

    def amount(self, name: str) -> Expression:
        """Return a species' amount, or any other name's value, in terms of the variables."""
        if name in self.species and name not in self.rules:
            return variable(name)
        return self.later[name] * self.size_of(name, self.later)

    def _later(self, name: str) -> Expression:
        """Return what a name stands for in the file's formulas, in terms of the variables."""
        if name in self.rules or name in self._reactions:
            return self._by_rule(name, self.later, TIME)
        if name in self.variables:
            return variable(name) / self.size_of(name, self.later)
        return number(self.first_value(name))

    def _at_start(self, name: str) -> Expression:
        """Return what a name stands for in the file's formulas at time 0, before any event.

        Raise ValueError if the user has given the name a random start.
        """
        if name in self.rules or name in self._reactions:
            return self._by_rule(name, self.at_start, ZERO)
        if self._is_assigned(name):
            what = f"the initial assignment of {name}"
            return self._reader.read(self._assignments[name], self.at_start, what, None, ZERO)
        if is_law(value := self.first_value(name)):
            raise ValueError(f"{name} cannot start at random, since an initial assignment reads it")
        return number(value) / self.size_of(name, self.at_start)

    def _is_assigned(self, name: str) -> bool:
        """Return whether a name has an initial assignment that the user has not overridden."""
        has_formula = name in self._assignments and self._assignments[name].isSetMath()
        return has_formula and name not in self._overrides

    def first_value(self, name: str) -> Any:
        """Return a name's initial amount or value: a number, or a law that the user gave."""
        if name in self._overrides:
            return self._overrides[name]
        if self._is_assigned(name):
            return (self.at_start[name] * self.size_of(name, self.at_start)).value
        if (species := self.species.get(name)) is not None:
            if species.isSetInitialAmount():
                return species.getInitialAmount()
            if species.isSetInitialConcentration():
                concentration = species.getInitialConcentration()
                return (
                    concentration and concentration * self.at_start[species.getCompartment()].value
                )
        else:
            item = self._others[name]
            for kind in ("Size", "Value", "Stoichiometry"):
                if getattr(item, f"isSet{kind}", lambda: False)():
                    return getattr(item, f"get{kind}")()
        # Antimony declares every name that it meets, so a misspelt name also ends up here.
        near = nearest_name(name, (each for each in [*self.species, *self._others] if each != name))
        slip = f" If it is a slip for {near!r}, mend the file instead." if near else ""
        raise ValueError(
            f"the file gives no value for {name}, which the model needs. Give it one, as in "
            f'parameters={{"{name}": 1}}.{slip}'
        )
