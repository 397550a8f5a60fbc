"""Comparisons that release 23e9c0d pickled, each with the CSV text that it gave there."""

import gzip
import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import splitting as sp

with gzip.open(Path(__file__).parents[1] / "data" / "comparisons-23e9c0d.pickle.gz") as file:
    STORED = file.read()


@pytest.mark.parametrize("number", range(3))
def test_it_keeps_its_columns_and_prints_and_plots(number):
    comparison, text = pickle.loads(STORED)[number]
    then, now = (pd.read_csv(io.StringIO(each)) for each in (text, comparison.to_csv()))
    pd.testing.assert_frame_equal(now.iloc[:, : then.shape[1]], then, rtol=1e-9, atol=0)
    assert now.evaluations.isna().all()
    title, header, *lines = str(comparison).splitlines()
    assert (title, "draws" in header) == (comparison.title, True)
    assert lines[-1].startswith("runs that warned: ")
    assert comparison._repr_html_().count("<tr>") == 1 + len(then)
    assert sp.plot.box_plots(comparison, ax=Figure().subplots()).get_title() == title


def test_the_other_figures_draw_them():
    comparisons = [comparison for comparison, _ in pickle.loads(STORED)[:2]]
    event = sp.theory.Event.from_distribution(stats.poisson(3), at_least=7)
    ax = sp.plot.step_counts(comparisons[0], event, ax=Figure().subplots())
    assert ax.get_xlabel() == "non-strict steps of 50 walks"
    ax = sp.plot.scaling(comparisons, ax=Figure().subplots())
    assert list(ax.containers[0][0].get_xdata()) == [50, 100]
    with pytest.raises(ValueError, match="earlier release"):
        sp.plot.scaling(comparisons, "evaluations")
