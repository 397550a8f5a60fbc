"""Files are read however they were saved, and those that are not models are refused quickly."""

import gzip
import sys

import pytest
from scipy import stats

import splitting as sp
from splitting._models.networks import sbml_file

pytest.importorskip("libsbml")
from sbml_files import NAMESPACES, document, math, reaction, species, tag

TEXT = document(species("X", 0, name="β ± 1"), reaction("birth", "", "X", 1))
LAW = math(1)


def declared(encoding):
    return TEXT.replace("UTF-8", encoding)


def in_model(element):
    return TEXT.replace("<model>", f"<model>{element}")


def with_package(name, element=""):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return in_model(element).replace("<sbml", f'<sbml xmlns:p="{uri}" p:required="true"')


def answer(path):
    return sp.probability(sp.JumpModel.from_sbml(path, target="X >= 12", horizon=2)).probability


SAVED = {
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "a byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": declared("UTF-16").encode("utf-16"),
    "UTF-16 with no mark": declared("UTF-16").encode("utf-16-be"),
    "UTF-16 that is declared as UTF-8": TEXT.encode("utf-16"),
    "UTF-8 that is declared as UTF-16": declared("UTF-16").encode(),
    "UTF-32": declared("UTF-32").encode("utf-32"),
    "Greek": declared("ISO-8859-7").encode("iso-8859-7"),
    "Greek that is declared as UTF-8": TEXT.encode("cp1253"),
    "Japanese": declared("Shift_JIS").encode("shift_jis"),
    "no declaration": TEXT.partition("\n")[2].encode(),
    "a blank first line": f"\n  {TEXT}".encode(),
    "notes that are not XHTML": in_model("<notes>a <b>plain</b> note &amp; more</notes>").encode(),
    "a unit that is not defined": TEXT.replace("<model>", '<model timeUnits="moon">').encode(),
    "Level 2 in the namespace of Level 3": TEXT.replace('level="3"', 'level="2"').encode(),
    "a package that is required and unused": with_package("comp").encode(),
    "a layout": with_package("layout", "<p:listOfLayouts/>").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(name, tmp_path):
    (path := tmp_path / "model.xml").write_bytes(SAVED[name])
    assert answer(path) == pytest.approx(stats.poisson.sf(11, 2), rel=1e-6)


def test_a_packed_file_with_any_name_is_read(tmp_path):
    (path := tmp_path / "modèle ±.XML.gz").write_bytes(gzip.compress(TEXT.encode()))
    assert answer(str(path)) == pytest.approx(stats.poisson.sf(11, 2), rel=1e-6)


def with_law(content):
    return TEXT.replace(LAW, tag("math", content, xmlns="http://www.w3.org/1998/Math/MathML"))


def doubling_functions(n):
    bodies = ["a", *(f"f{i}(a) + f{i}(a + 1)" for i in range(n))]
    functions = [
        tag("functionDefinition", math(f"lambda(a, {body})"), id=f"f{i}")
        for i, body in enumerate(bodies)
    ]
    return document(*functions, species("X", 0), reaction("birth", "", "X", f"f{n}(X)"))


NOT_MODELS = {
    "not well-formed XML": ["", "p cnf 1 1\n1 0\n", TEXT[:300], "\0\1\2" * 100],
    "root element is <html>": ["<html><body/></html>"],
    "holds no SBML model": [tag("sbml", xmlns=NAMESPACES[3, 2], level=3, version=2)],
    "only Levels 2 and 3": [tag("sbml", "<model/>", level=1, version=2)],
    "unknown encoding 'moon'": [declared("moon")],
    "package 'comp'": [with_package("comp", "<p:listOfSubmodels/>")],
    "nested deeper": [with_law("<apply><minus/>" * 10**5 + "<cn>1</cn>" + "</apply>" * 10**5)],
    "5,000 terms": [with_law(f"<apply><plus/>{'<cn>1</cn>' * 10**5}</apply>")],
}


@pytest.mark.parametrize("message", NOT_MODELS)
def test_what_is_not_a_model_is_refused(message, tmp_path):
    for text in NOT_MODELS[message]:
        (path := tmp_path / "model.xml").write_text(text, "utf-8")
        with pytest.raises(ValueError, match=f"model.xml cannot be used: .*{message}"):
            answer(path)


def test_the_limits_on_size_hold_after_unpacking_and_after_calls(tmp_path, monkeypatch):
    monkeypatch.setattr("splitting._models.networks.sbml_math._MOST_PARTS", 10_000)
    (path := tmp_path / "model.xml").write_text(doubling_functions(60))
    with pytest.raises(ValueError, match="limit of 10,000 parts"):
        answer(path)
    path = tmp_path / "model.xml.gz"
    path.write_bytes(gzip.compress(b" " * (sbml_file.MOST_BYTES + 1), 1))
    with pytest.raises(ValueError, match="limit of 50 MB"):
        answer(path)


def test_another_file_is_never_read(tmp_path):
    (other := tmp_path / "rate.txt").write_text("7")
    entity = f'<!DOCTYPE sbml [<!ENTITY rate SYSTEM "{other.as_uri()}">]>\n<sbml'
    (path := tmp_path / "model.xml").write_text(
        with_law("<cn>&rate;</cn>").replace("<sbml", entity)
    )
    with pytest.raises(ValueError, match="entity 'rate', and entities are never read"):
        answer(path)


def test_a_missing_file_or_library_is_named(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="absent.xml"):
        answer(tmp_path / "absent.xml")
    (path := tmp_path / "model.ant").write_text("=> X; 1")
    for module, package in [("antimony", "antimony"), ("libsbml", "python-libsbml")]:
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ImportError, match=rf"pip install {package}.*\[sbml\]"):
            answer(path)


ANTIMONY = """// A gene whose inducer is added at the time 1, with a rate of 2 ± 0.
function twice(a) 2 * a end
model induction
  making: $Gene => X; twice(k) * Gene
  X = 0; Gene = 1; k = 0.25
  at time >= 1: k = 0.75
end"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_an_antimony_file_is_read(encoding, line_end, tmp_path):
    pytest.importorskip("antimony")
    (path := tmp_path / "gene.ant").write_text(ANTIMONY, encoding, newline=line_end)
    assert answer(path) == pytest.approx(stats.poisson.sf(11, 2), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X => ; ; )", "not an Antimony model"),
        ('import "other.ant"', "imports another file"),
        (TEXT, "seems to be XML"),
        ("=> X; " + "(" * 9999 + "1" + ")" * 9999, "nested deeper"),
        ("X = 0; X' = 1; => Y; 1", "a rate rule for X"),
    ],
    ids=range(5),
)
def test_a_bad_antimony_file_is_refused(text, message, tmp_path):
    pytest.importorskip("antimony")
    (path := tmp_path / "gene.ant").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=message):
        answer(path)


@pytest.mark.parametrize("line", ["/* c */ import {}", "import /* c */ {}", "import \\\n {}"])
def test_no_spelling_of_an_import_opens_another_antimony_file(line, tmp_path):
    pytest.importorskip("antimony")
    (other := tmp_path / "other.ant").write_text(ANTIMONY + "\n// nuclear import", "utf-8")
    assert answer(other) > 0
    (path := tmp_path / "gene.ant").write_text(line.format(f'"{other.as_posix()}"'), "utf-8")
    with pytest.raises(ValueError, match="not an Antimony model"):
        answer(path)


def test_a_models_text_is_not_taken_for_a_path():
    with pytest.raises(ValueError, match="save it in a file"):
        answer(ANTIMONY)
