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


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


def test_every_public_name_is_meant_and_documented():
    assert {name for name in vars(sp) if name[0] != "_"} == set(sp.__all__)
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in sp.__all__:
        assert f"::: splitting.{name}\n" in reference
    for module in (sp, sp.plot, sp.theory):
        for item in (getattr(module, name) for name in module.__all__):
            assert item.__doc__
            members = inspect.getmembers(item) if inspect.isclass(item) else []
            for name, member in members:
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    assert member.__doc__, f"{item.__name__}.{name}"
