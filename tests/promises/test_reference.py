"""The API reference lists every public name once, and its docstrings agree with the signatures."""

import dataclasses
import inspect
import math
import re
import typing
from collections import Counter
from typing import Literal, Unpack

import pytest
from doc_pages import ROOT

import splitting as sp
from splitting._runtime.settings import ProbabilityOptions, Settings
from tools.manual.docstrings import as_markdown, entries, sections

REQUIRED = inspect.Parameter.empty
# The keywords that go through `**options` have their defaults here. `max_time` has none.
OPTION_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Settings)}


def public_callables():
    """Yield every public function, class and method, each with its full name."""
    for module in (sp, sp.plot, sp.theory):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(item) and item not in (sp.Model, sp.SplittingWarning):  # not constructed
                yield path, item
            for member_name in dir(item) if inspect.isclass(item) else ():
                member = getattr(item, member_name)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                if is_method and not member_name.startswith("_"):
                    yield f"{path}.{member_name}", member


CALLABLES = dict(public_callables())


def faults(item):
    """Return what is missing or wrong in the documentation of a callable's parameters."""
    parts = sections(inspect.cleandoc(item.__doc__ or ""))
    parameters = _parameters_by_entry_name(item)
    # A record, such as a result, is made by the package. Its fields are described as attributes.
    is_record = dataclasses.is_dataclass(item) or hasattr(item, "_fields")
    is_record = is_record and "Parameters" not in parts
    titles = ["Attributes"] if is_record else ["Parameters", "Other Parameters"]
    listed = [entry for title in titles for entry in entries(parts.get(title, ""))]
    counts, options = Counter(entry.name for entry in listed), _options_in(parameters)

    found = [f"{name} has no entry of its own" for name in parameters if not counts[name]]
    found += [f"{name} has {n} entries" for name, n in counts.items() if n > 1]
    for name, kind, description in listed:
        parameter = parameters.get(name, options.get(name))
        if parameter is None and not (is_record and name.isidentifier()):
            found.append(f"{name} is not a parameter")
        elif not description:
            found.append(f"{name} has no description")
        elif not name.startswith("*"):
            if not re.sub(r"(^|, )(optional|default\b.*)$", "", kind):
                found.append(f"{name} has no type")
            elif not is_record:
                found += _wrong_default(parameter, kind) + _wrong_choices(parameter, kind)
    return found


def _parameters_by_entry_name(item):
    return {
        str(each.replace(default=REQUIRED, annotation=REQUIRED)): each  # with any stars
        for name, each in inspect.signature(item).parameters.items()
        if name != "self" and not name.startswith("_")
    }


def _options_in(parameters):
    """Return the keywords that `**options` takes, as if they were parameters."""
    if "**options" not in parameters:
        return {}
    [accepted] = typing.get_args(parameters["**options"].annotation)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return {
        name: inspect.Parameter(name, keyword, default=OPTION_DEFAULTS.get(name))
        for name in accepted.__annotations__
    }


def _wrong_default(parameter, kind):
    actual = parameter.default
    if written := re.search(r", default (.+)$", kind):
        try:
            code = re.sub(r"(?<=\d),(?=\d{3})", "", written[1])  # as in 1,000,000
            stated = eval(code, {"inf": math.inf, "math": math})
        except (NameError, SyntaxError):
            return [f"{parameter.name} has a default that is not Python: {written[1]}"]
    else:
        stated = None if kind.endswith(", optional") else REQUIRED
    if stated == actual and isinstance(stated, bool) == isinstance(actual, bool):
        return []
    truth = "is required" if actual is REQUIRED else f"has the default {actual!r}"
    return [f"{parameter.name} {truth}, but its entry says: {kind}"]


def _wrong_choices(parameter, kind):
    written, actual = re.search(r"\{(.*?)\}", kind), _literals_in(parameter.annotation)
    if written and actual and set(re.findall(r'"(.*?)"', written[1])) != actual:
        return [f"{parameter.name} takes {sorted(actual)}, but its entry says: {kind}"]
    return []


def _literals_in(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return set(parts)
    return set().union(*map(_literals_in, parts))


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_has_an_entry_with_the_right_default(name):
    found = faults(CALLABLES[name])
    assert not found, "; ".join(found)


def test_probability_describes_every_option():
    described = entries(sections(inspect.getdoc(sp.probability))["Other Parameters"])
    assert {entry.name for entry in described} == set(ProbabilityOptions.__annotations__)


def test_every_kind_of_callable_is_checked():
    names = "quantile", "JumpModel", "JumpModel.from_sbml", "StrictWalks.run", "plot.walks"
    assert {f"splitting.{name}" for name in (*names, "theory.Event.variance")} <= set(CALLABLES)


RIGHT = """Do nothing.

Parameters
----------
model : Model
    The model.
n : int, default 1
    The size.
tail : {"lower", "upper"}, default "upper"
    The side.
rng : int, optional
    The seed.
**options
    The keywords below.

Other Parameters
----------------
checkpoint_every : float, default 60
    The seconds between saves.
"""


def documented_as(docstring):
    def function(
        model,
        n=1,
        tail: Literal["upper", "lower"] = "upper",
        rng=None,
        **options: Unpack[ProbabilityOptions],
    ): ...

    function.__doc__ = docstring
    return function


@pytest.mark.parametrize(
    ("right", "wrong", "fault"),
    [
        ("default 1\n", "default 2\n", "n has the default 1"),
        ("default 1\n", "default True\n", "n has the default 1"),
        ("default 1\n", "default one\n", "n has a default that is not Python"),
        ("int, default 1\n", "int, optional\n", "n has the default 1"),
        ("int, default 1\n", "int\n", "n has the default 1"),
        ("int, default 1\n", "default 1\n", "n has no type"),
        ("int, optional", "int, default 1000", "rng has the default None"),
        ("int, optional", "int", "rng has the default None"),
        (": Model", ": Model, optional", "model is required"),
        (" : Model", "", "model has no type"),
        ("    The size.\n", "", "n has no description"),
        ("model : Model\n    The model.\n", "", "model has no entry"),
        ("model : Model\n    The model.\nn :", "model, n :", "n has no entry of its own"),
        ("rng :", "n :", "n has 2 entries"),
        ("rng :", "seed :", "seed is not a parameter"),
        ('"lower", ', "", "tail takes ['lower', 'upper']"),
        ("**options\n    The keywords below.\n", "", "**options has no entry"),
        ("default 60", "default 30", "checkpoint_every has the default 60"),
    ],
)
def test_the_check_sees_a_fault(right, wrong, fault):
    assert not faults(documented_as(RIGHT))
    assert fault in "; ".join(faults(documented_as(RIGHT.replace(right, wrong))))


def test_the_check_sees_a_field_that_a_record_leaves_out():
    record = dataclasses.make_dataclass("Record", ["count", "status", "_hidden"])
    record.__doc__ = "A result.\n\nAttributes\n----------\ncount : int\n    The count.\n"
    assert faults(record) == ["status has no entry of its own"]


def test_the_site_shows_types_and_defaults_as_they_are_written():
    shown = as_markdown(RIGHT, classes={"Model"}).replace("\\", "")
    assert "<b>model</b> : `Model`\n:   The model." in shown
    assert '<b>tail</b> : {"lower", "upper"}, default "upper"\n' in shown
    assert "<b>rng</b> : int, optional\n" in shown
    assert "<b>checkpoint_every</b> : float, default 60\n" in shown


def test_every_public_name_has_one_entry_on_the_page_that_the_overview_names():
    overview, found = (ROOT / "docs" / "api.md").read_text("utf-8"), []
    for page in (ROOT / "docs" / "api").glob("*.md"):
        names = re.findall(r"^::: splitting\.(\S+)$", page.read_text("utf-8"), re.M)
        [row] = [line for line in overview.splitlines() if f"(api/{page.name})" in line]
        assert re.findall(r"`(?:splitting\.)?(\w+)`", row) == names
        found += names
    # The entries of `plot` and `theory` hold all the names of those modules.
    assert sorted(found) == sorted(sp.__all__)
