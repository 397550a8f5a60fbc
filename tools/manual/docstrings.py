"""Turn the package's numpydoc docstrings into the Markdown of the API reference.

mkdocstrings has a numpydoc parser of its own, but it guesses at defaults: it takes the first of a
set of choices for one, and it drops those of the other parameters. Here each type is shown as it is
written, and `tests/promises/test_reference.py` holds what is written to the signatures.
"""

import ast
import re
import textwrap
from typing import NamedTuple

import griffe

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
_ENTRY = re.compile(r"^(\S.*)\n?((?:(?: .*)?\n)*)", re.M)
_DOCTEST = re.compile(r"^>>>.*(?:\n.+)*", re.M)
_NAMED_LISTS = ("Parameters", "Other Parameters", "Attributes")
_TYPED_LISTS = ("Returns", "Yields", "Raises", "Warns")


class Entry(NamedTuple):
    """One item of a section: the line `name : type`, and the indented description under it."""

    name: str
    type: str
    description: str


def sections(docstring):
    """Return the text of each section by its title. The opening text has the title ""."""
    opening, *rest = _HEADING.split(docstring)
    return {"": opening} | dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section):
    """Return the entries of a section that is a list, such as Parameters."""
    found = []
    for line, description in _ENTRY.findall(section + "\n"):
        name, _, kind = line.partition(" :")
        found.append(Entry(name.strip(), kind.strip(), textwrap.dedent(description).strip()))
    return found


def as_markdown(docstring, classes):
    """Return a docstring as Markdown. Where a type names one of `classes`, that becomes a link."""
    blocks = []
    for title, text in sections(docstring).items():
        if title:
            blocks.append(f"{title}\n{{ .doc-section-title }}")
        if title in (*_NAMED_LISTS, *_TYPED_LISTS):
            blocks += [_definition(entry, title, classes) for entry in entries(text)]
        elif title == "See Also":
            blocks.append("\n".join(map(_cross_reference, entries(text))))
        else:
            text = _DOCTEST.sub(lambda example: f"```pycon\n{example[0]}\n```", text)
            blocks.append(text)
    return re.sub(r"::$", ":", "\n\n".join(blocks), flags=re.M)


def _definition(entry, title, classes):
    name, kind = entry.name, entry.type
    if title in _TYPED_LISTS and not kind:
        name, kind = "", name
    kind = re.sub(r"\w+", lambda word: f"`{word[0]}`" if word[0] in classes else word[0], kind)
    term = [f"<b>{_escaped(name)}</b>"] * bool(name) + [_escaped(kind)] * bool(kind)
    description = textwrap.indent(entry.description or "&nbsp;", "    ").lstrip()
    return f"{' : '.join(term)}\n:   {description}"


def _escaped(text):
    return re.sub(r"[*\[\]{}]", r"\\\g<0>", text)


def _cross_reference(entry):
    names = ", ".join(f"`{name}`" for name in entry.name.split(", "))
    description = " ".join(f"{entry.type} {entry.description}".split())
    return f"- {names}: {description}" if description else f"- {names}"


class Reference(griffe.Extension):
    """Prepare the package for mkdocstrings, once griffe has read its source."""

    def on_package(self, *, pkg, **_):
        everything = list(_objects_in(pkg))
        public = [pkg[name] for name in map(str, pkg.exports)] + [pkg["theory.Event"]]
        classes = {item.name: item for item in public if item.is_class}
        for item in everything:
            if item.docstring:
                item.docstring.value = as_markdown(item.docstring.value, classes)
        for item in classes.values():
            _drop_hooks([item.final_target if item.is_alias else item, *item.mro()])


def _objects_in(parent):
    yield parent
    for member in parent.members.values():
        if not member.is_alias:
            yield from _objects_in(member)


def _drop_hooks(lineage):
    """Leave out the members that a class and its bases list in `_hooks`, as `help()` does."""
    lists = [each.members["_hooks"].value for each in lineage if "_hooks" in each.members]
    names = {name for listed in lists for name in _strings_in(str(listed))}
    for each in lineage:
        for name in names & each.members.keys():
            each.del_member(name)


def _strings_in(source):
    return [node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)]
