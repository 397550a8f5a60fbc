"""The ensemble's grid and flows, against NumPy."""

import numpy as np
import pytest

import splitting as sp
from splitting._kernels.ensembles import population as kernel
from splitting._methods.ensemble.axes import Axes, graded
from splitting._methods.ensemble.cells import empty_grid
from splitting._methods.ensemble.running import Allocation, Task


def grid_of(kinds, edges, most):
    rows = np.full((len(kinds), kernel.MOST_BINS), np.inf)
    rows[:, : len(edges)] = edges
    d = len(kinds)
    axes = Axes(np.array(kinds), rows, None, np.zeros(d), np.ones(d), np.zeros((2, 1, d + 1)))
    return empty_grid(axes, 0, most)


def motion(step, start):
    return sp.MarkovModel(step, start, target=lambda x: x[:, 0] < -1, horizon=4).motion()


EDGES = {
    "none": [],
    "one": [0.5],
    "graded": graded(3, 0.1),
    "as many as fit": np.arange(kernel.MOST_BINS - 1) / 7,
    "too uneven for the table": np.geomspace(1e-30, 1e30, 200),
    "too far apart to subtract": [-1.5e308, 0, 1.5e308],
    "too close to divide by": [0, 5e-324, 1e-323],
}


@pytest.mark.parametrize("name", EDGES)
def test_bins_are_those_of_searchsorted(name, rng):
    edges = np.array(EDGES[name], float)
    values = [*edges, *np.nextafter(edges, -np.inf), *rng.normal(0, 30, 50), -np.inf, np.inf]
    task, found = Task(motion(lambda x, rng: x, (0.0,)), np.inf, None), []
    for value in [*values, np.nan]:
        grid = grid_of([kernel.FEATURE], edges, 3)
        with_value = Task(task.path, np.inf, lambda x, value=value: np.full(len(x), value))
        with_value.launch(grid, None, Allocation(1, copies=1, fewest=1, floor=1e-9), 1, rng)
        found.append(grid.bins[2, 0])
    assert found == [*edges.searchsorted(values, "right"), 0]


@pytest.mark.parametrize("edges", [[1, 0], np.arange(kernel.MOST_BINS)])
def test_edges_that_could_not_be_searched_are_refused(edges):
    with pytest.raises(ValueError, match="axes"):
        grid_of([0], edges, 3)


def test_the_largest_grid_keeps_all_its_flows(rng):
    task = Task(motion(lambda x, rng: rng.random(x.shape), (0.0, 0.0)), np.inf, None)
    grid, flows = grid_of([0, 1], np.arange(1, 170) / 170, 30_000), kernel.Flows(30_000)
    rule = Allocation(200_000, copies=140_000, fewest=1, floor=1e-30)
    for _ in task.slices(task.launch(grid, flows, rule, 1, rng), rng):
        pass
    weights = flows.between()[2]
    assert len(weights) > 10 * grid.n_cells
    assert weights.sum() == pytest.approx(4)
