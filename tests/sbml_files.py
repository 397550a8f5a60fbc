"""Small SBML files are written here, element by element, from short descriptions."""

import libsbml

NAMESPACES = {
    (2, 1): "http://www.sbml.org/sbml/level2",
    (2, 4): "http://www.sbml.org/sbml/level2/version4",
    (3, 1): "http://www.sbml.org/sbml/level3/version1/core",
    (3, 2): "http://www.sbml.org/sbml/level3/version2/core",
}
LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    **dict.fromkeys(("assignmentRule", "rateRule", "algebraicRule"), "Rules"),
    "reaction": "Reactions",
    "event": "Events",
}


def tag(name, /, *children, **attributes):
    """Return an element. An attribute whose value is None is left out."""
    texts = {key: str(v).lower() if isinstance(v, bool) else v for key, v in attributes.items()}
    own = "".join(f' {key}="{value}"' for key, value in texts.items() if value is not None)
    return f"<{name}{own}>{''.join(children)}</{name}>\n"


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(str(formula))).partition("?>")[2]


def species(name, amount, /, **attributes):
    usual = {"compartment": "cell", "initialAmount": amount, "hasOnlySubstanceUnits": True}
    return tag("species", id=name, **usual | attributes)


def parameter(name, value):
    return tag("parameter", id=name, value=value)


def rule(name, formula, kind="assignmentRule"):
    return tag(kind, math(formula), variable=name)


def reaction(name, reactants, products, law, local="", reversible=False, **attributes):
    """Return a reaction. A side is a string of one-letter species, or a dict of numbers."""
    sides = []
    for title, side in (("listOfReactants", reactants), ("listOfProducts", products)):
        counts = side if isinstance(side, dict) else dict.fromkeys(side, 1)
        terms = [tag("speciesReference", species=s, stoichiometry=n) for s, n in counts.items()]
        sides += [tag(title, *terms)] * bool(terms)
    law = tag("kineticLaw", math(law), local)
    return tag("reaction", *sides, law, id=name, reversible=reversible, **attributes)


def event(trigger, assignments, *more, initial=True, persistent=True, keeps_values=True):
    """Return an event of Level 3."""
    listed = [tag("eventAssignment", math(f), variable=name) for name, f in assignments.items()]
    return tag(
        "event",
        tag("trigger", math(trigger), initialValue=initial, persistent=persistent),
        *more,
        tag("listOfEventAssignments", *listed),
        useValuesFromTriggerTime=keeps_values,
    )


def document(*elements, level=(3, 2), size=1, **attributes):
    """Return the text of a file that has these elements, in one compartment."""
    lists = {title: [] for title in LISTS.values()}
    for each in (tag("compartment", id="cell", size=size), *elements):
        lists[LISTS[each[1:].replace(">", " ").split()[0]]].append(each)
    model = tag("model", *(tag(f"listOf{k}", *v) for k, v in lists.items() if v), **attributes)
    root = tag("sbml", model, xmlns=NAMESPACES[level], level=level[0], version=level[1])
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}'
