import inspect
import re

import matplotlib
import numpy as np
import pytest
from doc_pages import PAGES, ROOT, run_page
from matplotlib import pyplot
from scipy import stats
from statistics_harness import assert_calibrated

import splitting as sp
from splitting._basics.messages import MESSAGES


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def as_case(page):
    is_slow = page.name in ("lesson.md", "simulators.md", "command-line.md")
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("page", list(map(as_case, PAGES)))
def test_examples_print_what_the_page_shows(page):
    text = page.read_text("utf-8")
    assert run_page(page, {}) == text, "`make examples` writes the outputs again"
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.filterwarnings("ignore:The result descends")
@pytest.mark.slow
def test_the_rank_sum_model_is_calibrated(rng):
    page = {}
    run_page(ROOT / "docs" / "own-model.md", page)
    model, treated, control = page["model"], page["treated"], page["control"]
    truth = stats.mannwhitneyu(treated, control, alternative="greater", method="exact").pvalue
    assert 1e-11 < truth < 1e-9
    runs = [sp.probability(model, at_least=page["observed"], rng=rng) for _ in range(100)]
    assert_calibrated(runs, truth, resolution=0.1)
    assert (np.sort(runs[0].samples) == np.arange(1, 61)).all()


def test_the_table_of_diagnostics_is_that_of_the_code():
    page = (ROOT / "docs" / "results.md").read_text("utf-8").split("## Diagnostics")[1]
    listed = {}
    for table, severity in zip(page.split("| code |")[1:], ("warning", "note"), strict=True):
        for cell in re.findall(r"^\| (`.*?) \|", table.split("\n\n")[0], re.M):
            listed |= dict.fromkeys(re.findall(r"`(.*?)`", cell), severity)
    assert listed == {code: entry.severity for code, entry in MESSAGES.items()}
    paths = [path for path in (ROOT / "splitting").rglob("*.py") if path.parent.name != "messages"]
    source = "".join(path.read_text("utf-8") for path in paths)
    assert set(re.findall(r'(?:diagnostic|_find)\(\s*"([\w-]+)"', source)) <= set(listed)
    assert all(f'"{code}"' in source for code in listed)


def test_every_public_name_is_meant_and_documented():
    assert {name for name in vars(sp) if name[0] != "_"} == set(sp.__all__)
    for module in (sp, sp.plot, sp.theory):
        for item in (getattr(module, name) for name in module.__all__):
            assert item.__doc__
            members = inspect.getmembers(item) if inspect.isclass(item) else []
            for name, member in members:
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    assert member.__doc__, f"{item.__name__}.{name}"
