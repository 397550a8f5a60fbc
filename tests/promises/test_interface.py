"""No public name, argument or flag of a release has gone."""

import inspect
import json
import pydoc
import re
import tarfile
from pathlib import Path

import griffe
import pytest

import splitting as sp
from benchmarks import chains
from splitting._cli import main

ROOT, RELEASES = Path(__file__).parents[2], ["ef1a55d", "d9cb5e0", "23e9c0d"]
RELEASED = json.loads((ROOT / "tests" / "data" / "released-options.json").read_text())
"""What griffe cannot see: the commands' flags, and the keywords that go through `**options`."""
_SAME_NUMBERS = "ZERO_WITHOUT_STOP", "ONE_WITHOUT_TARGET"


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    """The text of a release's modules by path, as `tools/record_interface.py` outlined them."""
    with tarfile.open(ROOT / "tests" / "data" / "interfaces" / f"{request.param}.tar.gz") as files:
        return {member.name: files.extractfile(member).read().decode() for member in files}


def written(modules, folder):
    for name, text in modules.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def lost_keywords(old, new):
    """griffe lets these pass where there is `**options`, which here takes only known names."""
    for name in old.exports:
        pair = old[name], new.members.get(name)
        if pair[1] is not None and (pair[0].is_function or pair[0].is_class):
            before, now = ({parameter.name for parameter in item.parameters} for item in pair)
            yield from (f"{name}({keyword})" for keyword in before - now)


def breakages(old, new):
    options = {"allow_inspection": False, "try_relative_path": False, "resolve_aliases": True}
    packages = [griffe.load("splitting", search_paths=[folder], **options) for folder in (old, new)]
    return [*lost_keywords(*packages)] + [
        found.explain()
        for found in griffe.find_breaking_changes(*packages)
        # This is only the text of an assignment, as in a constructor or in __version__.
        if found.kind != griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
        and str(found.new_value and getattr(found.new_value, "default", "")) not in _SAME_NUMBERS
    ]


def test_the_python_interface(release, tmp_path):
    assert not breakages(written(release, tmp_path), ROOT)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_default_ends_are_still_0_and_1():
    for model in (sp.MarkovModel, sp.DiffusionModel):
        assert inspect.signature(model).parameters["lower"].default == 0
        assert inspect.signature(model).parameters["upper"].default == 1


def test_the_check_sees_a_loss(release, tmp_path):
    changed = dict(release)
    for old, new in [
        (r"\btail: str=", "side: str="),
        (r"\bn_walks: int=1000", "n_walks: int=500"),
        ("def standard_error", "def error"),
        ("from .* import monte_carlo", ""),
    ]:
        changed = {name: re.sub(old, new, text) for name, text in changed.items()}
    folders = written(release, tmp_path / "old"), written(changed, tmp_path / "new")
    found = " ".join(breakages(*folders))
    for loss in ("quantile(tail)", "1000 -> 500", "standard_error", "monte_carlo"):
        assert loss in found


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_the_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = set(re.findall(r"[\w-]+", re.sub(r"(?<=\w-)\n +", "", capsys.readouterr().out)))
    choices = [c for key, all_ in RELEASED["choices"].items() for c in all_ if command in key]
    assert words >= {*RELEASED["flags"][command], *choices}


@pytest.mark.filterwarnings("ignore:No walk got beyond")
@pytest.mark.parametrize("name", RELEASED["options"])
def test_the_options(name):
    model, options = sp.SatModel([[1, 2]]), dict.fromkeys(RELEASED["options"][name])
    if name in ("mean_time", "permutation_test"):
        model = sp.JumpModel(**chains.queue(1, 1, 2)) if name == "mean_time" else ([1, 2], [3])
    arguments = {
        "expected_shortfall": {"tail_probability": 0.9},
        "probability": {"at_least": 1},
        "quantile": {"tail_probability": 0.9},
        "monte_carlo": {"at_least": 1, "n_samples": 100},
    }
    result = getattr(sp, name)(model, **arguments.get(name, {}), **options, rng=0)
    if name.endswith("Walks"):
        result = result.run(at_least=1)
    assert result.status == "complete"


@pytest.mark.parametrize("method", ["auto", "walks", "widening", "importance", "surrogate"])
def test_the_methods_for_a_function(method):
    result = sp.probability(sp.FunctionModel(chains.first, 1), above=3, method=method, rng=0)
    assert result.probability == pytest.approx(1.35e-3, rel=0.4)


@pytest.mark.parametrize("method", ["auto", "walks", "widening", "exact", "ensemble"])
def test_the_methods_for_a_chain(method):
    result = sp.probability(sp.JumpModel(**chains.queue(1, 3, 5, lower=0)), method=method, rng=0)
    assert result.probability == pytest.approx(2 / (3**5 - 1), rel=0.4)


@pytest.mark.parametrize("name", [n for n in sp.__all__ if isinstance(getattr(sp, n), type)])
def test_help_shows_no_hook(name):
    shown = pydoc.render_doc(getattr(sp, name), renderer=pydoc.plaintext)
    hooks = "motion|chain|widened|diagnose|input_space|in_place_mover|applies_to|trial|scores_of"
    assert not re.findall(rf"^ \|  ({hooks})\(", shown, re.MULTILINE)
