"""This module reads an SBML or Antimony file into a libsbml document.

The file first goes through Python's own XML parser, which refuses entities and enforces limits that
keep libsbml quick and within its stack. libsbml then gets only the core of the model, as UTF-8.

The messages here call the file "it", because `read_network` puts the file's name before them.
"""

import codecs
import gzip
import io
import os
import re
import zlib
from collections import Counter
from importlib import import_module
from itertools import accumulate
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import XMLGenerator
from xml.sax.xmlreader import AttributesImpl

from splitting._basics.warnings import shortened
from splitting._runtime.archive import FilePath

MOST_BYTES, MOST_DEPTH, MOST_TERMS = 50 * 2**20, 200, 5000
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level(\d)(?:/version(\d))?(?:/core)?")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
_MATHML = "http://www.w3.org/1998/Math/MathML"
_DECORATIONS = "layout", "render", "groups", "fbc"  # packages that change no rate
_HARMLESS = "listOfPorts", "listOfModelDefinitions", "listOfUncertainties"
_COMMENTS = "notes", "annotation", "annotation-xml", "message"
_RANDOM = "http://sbml.org/annotations/distribution"
_ONLY_IN_LEVEL_3 = "localParameter", "priority"
_COUNTED = (
    *("species", "parameter", "localParameter", "reaction", "speciesReference", "kineticLaw"),
    *("assignmentRule", "rateRule", "algebraicRule", "initialAssignment", "stoichiometryMath"),
    *("event", "eventAssignment", "trigger", "delay", "priority"),
)
_MARKS = {  # those of UTF-32 come first, since one of them begins as one of UTF-16 does
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    codecs.BOM_UTF8: "utf-8-sig",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
# A declaration that can be read as ASCII is not in UTF-16 or UTF-32, whatever it says.
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!(?i:utf-?(?:16|32)))([\w.-]+)""")


def library(name: str) -> Any:
    """Import libsbml or antimony, or raise an error that says how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        package = "python-libsbml" if name == "libsbml" else name
        raise ImportError(
            f"reading this file needs {package}: run `pip install {package}`, or install this "
            "package with its extra [sbml]"
        ) from error


def read_document(path: FilePath) -> tuple[Any, set[str]]:
    """Return libsbml's document, and the ids of the functions that stand for random draws."""
    libsbml, text = library("libsbml"), _decoded(_contents(path))
    if os.fsdecode(path).lower().removesuffix(".gz").endswith((".ant", ".antimony")):
        text = _from_antimony(text)
    core = _Core(text)
    document = libsbml.readSBMLFromString(core.text)
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    if document.getModel() is None:
        cause = next((f": {e.getShortMessage()}" for e in errors if e.isError() or e.isFatal()), "")
        raise ValueError(f"it holds no SBML model{cause}")
    # libsbml passes over what it does not expect, which would change the model with no sign.
    read = Counter(each.getElementName() for each in _elements(document.getModel()))
    read["stoichiometryMath"] = sum(
        each.isSetStoichiometryMath()
        for reaction in document.getModel().getListOfReactions()
        for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
    )
    for element, n in core.counts.items():
        if read[element] < n:
            level = f"Level {document.getLevel()} Version {document.getVersion()}"
            raise ValueError(f"libsbml could not read its <{element}> elements, as SBML {level}")
    return document, core.random_functions


def _elements(model: Any) -> list[Any]:
    """Return all the elements of a libsbml model as a Python list."""
    listed = model.getListOfAllElements()
    return [listed.remove(0) for _ in range(listed.getSize())]


def _contents(path: FilePath) -> bytes:
    """Return a file's bytes, unpacked if its name ends in .gz. Refuse a file that is too large."""
    with (gzip.open if os.fsdecode(path).lower().endswith(".gz") else open)(path, "rb") as file:
        try:
            data: bytes = file.read(MOST_BYTES + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"it cannot be unpacked ({error})") from None
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES // 2**20} MB")
    return data


def _decoded(data: bytes) -> str:
    """Return a file's text, by its byte-order mark or else by the encoding that it declares.

    Identifiers and formulas are ASCII, so a wrong declaration can spoil only comments and titles.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    declared = _DECLARATION.match(data)
    encoding = marked or (declared[1].decode() if declared else "utf-8")
    try:
        return io.TextIOWrapper(io.BytesIO(data), encoding, "replace").read()
    except (LookupError, UnicodeError):
        raise ValueError(f"it declares the unknown encoding {shortened(encoding)!r}") from None


def _from_antimony(text: str) -> str:
    """Translate Antimony to SBML, after checking that the text is within the limits."""
    antimony = library("antimony")
    depths = accumulate(1 if each == "(" else -1 for each in re.findall("[()]", text))
    if max(depths, default=0) > MOST_DEPTH:
        raise ValueError(f"its brackets are nested deeper than the limit of {MOST_DEPTH}")
    if max(len(re.findall(r"[-+*/^]", line)) for line in text.split("\n")) > MOST_TERMS:
        raise ValueError(f"one of its lines has more than the limit of {MOST_TERMS:,} terms")
    if re.search(r'(^|;)\s*import\s*"', text, re.MULTILINE):
        raise ValueError(
            "it imports another file, which is never opened; put the model in one file"
        )
    if text.lstrip().startswith("<"):
        raise ValueError("it seems to be XML, and not Antimony; give it the ending .xml")
    # Comments can hide an import from the test above. Without its keyword it is a syntax error.
    text = re.sub(r"\bimport\b", "imported", text, flags=re.ASCII)
    try:
        if antimony.loadAntimonyString(text + "\n") < 0:
            raise ValueError(f"it is not an Antimony model: {shortened(antimony.getLastError())}")
        return str(antimony.getSBMLString(antimony.getMainModuleName()))
    finally:
        antimony.clearPreviousLoads()


class _Core:
    """This filters an SBML text down to the elements of SBML's core and of MathML.

    It raises an error if leaving an element out would change the model. `counts` has the number of
    each kind of element that was kept, to compare with what libsbml reads.
    """

    def __init__(self, text: str) -> None:
        self.counts, self.random_functions = Counter[str](), set[str]()
        self._body = io.StringIO()
        self._writer = XMLGenerator(self._body, short_empty_elements=True)
        self._n_children: list[int] = []  # for each open element
        self._skipped_from: float = float("inf")  # the depth of the element that is being left out
        self._function, self._root = "", ("", dict[str, str]())
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._characters, _refuse_entity
        parser.buffer_text = True
        try:
            parser.Parse(text.lstrip(), True)
        except (expat.ExpatError, UnicodeError) as error:
            raise ValueError(
                f"it is not an SBML file, since it is not well-formed XML ({error}). An Antimony "
                "file needs the ending .ant."
            ) from None

    @property
    def text(self) -> str:
        """The filtered document, under a root element that has a supported level and version."""
        namespace, attributes = self._root
        level, version = attributes.get("level", ""), attributes.get("version", "")
        # Some tools declare Level 2 in the namespace of Level 3, and then write either.
        if level == "2" and "level3" in namespace:
            has_level_3 = any(self.counts[name] for name in _ONLY_IN_LEVEL_3)
            level, version = ("3", "1") if has_level_3 else ("2", "4")
        if (level, version) not in {("3", "1"), ("3", "2"), *(("2", v) for v in "12345")}:
            found = f"Level {shortened(level) or '?'} Version {shortened(version) or '?'}"
            raise ValueError(f"it is SBML {found}, and only Levels 2 and 3 are supported")
        namespace = library("libsbml").SBMLNamespaces.getSBMLNamespaceURI(int(level), int(version))
        root = f'<sbml xmlns="{namespace}" level="{level}" version="{version}">'
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}{self._body.getvalue()}</sbml>'

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        """Handle an opening tag: check the limits, and copy the tag unless it is to be left out.

        `qualified` is the element's namespace and name, with a space between them. The root's tag
        is only recorded, since `text` writes a new one.
        """
        (namespace, _, name), depth = qualified.rpartition(" "), len(self._n_children)
        if depth >= MOST_DEPTH:
            raise ValueError(f"its elements are nested deeper than the limit of {MOST_DEPTH}")
        if depth and namespace == _MATHML:
            self._n_children[-1] += 1
            if self._n_children[-1] > MOST_TERMS:
                raise ValueError(
                    f"one of its formulas has more than the limit of {MOST_TERMS:,} terms"
                )
        self._n_children.append(0)
        if namespace == _RANDOM:
            self.random_functions.add(self._function)
        if not depth:
            if name != "sbml":
                raise ValueError(
                    f"it is not an SBML file, since its root element is <{shortened(name)}>"
                )
            self._root = namespace, attributes
        elif depth < self._skipped_from and not self._is_kept(namespace, name):
            self._skipped_from = depth
        elif depth < self._skipped_from:
            self.counts[name] += name in _COUNTED
            self._function = (
                attributes.get("id", "") if name == "functionDefinition" else self._function
            )
            own = {key: value for key, value in attributes.items() if " " not in key}
            own |= {"xmlns": _MATHML} if name == "math" else {}
            self._writer.startElement(name, AttributesImpl(own))

    def _is_kept(self, namespace: str, name: str) -> bool:
        """Return whether to copy an element. Raise an error if it is of an unsupported package."""
        if namespace in (self._root[0], _MATHML) or _CORE.fullmatch(namespace):
            return name not in _COMMENTS
        package = _PACKAGE.fullmatch(namespace)
        if package and package[1] not in _DECORATIONS and name not in _HARMLESS:
            raise ValueError(
                f"it uses <{name}> of the SBML package {package[1]!r}, which is not supported. "
                "Export it as one flat model of SBML's core."
            )
        return False

    def _end(self, qualified: str) -> None:
        """Handle a closing tag, and copy it if `_start` copied the opening one."""
        self._n_children.pop()
        if (depth := len(self._n_children)) == self._skipped_from:
            self._skipped_from = float("inf")
        elif 0 < depth < self._skipped_from:
            self._writer.endElement(name := qualified.rpartition(" ")[2])
            self._function = "" if name == "functionDefinition" else self._function

    def _characters(self, text: str) -> None:
        """Copy the text between tags, unless it lies in an element that is being left out."""
        if len(self._n_children) <= self._skipped_from:
            self._writer.characters(text)


def _refuse_entity(name: str, *_: object) -> None:
    """Raise ValueError. The XML parser calls this for each entity that a file declares."""
    raise ValueError(f"it declares the XML entity {shortened(name)!r}, and entities are never read")
