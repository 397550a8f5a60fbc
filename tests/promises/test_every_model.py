"""One example of each model, method and function. `.ci/wheel` runs it on the installed wheel."""

import numpy as np
import pytest
from scipy import stats

import splitting as sp
from benchmarks import chains

LEVEL = 0.999999
QUEUE = chains.queue(1, 3, 8, stop=lambda x: x[:, 0] == 0)
RUIN = 2 / (3**8 - 1)
pytestmark = pytest.mark.filterwarnings("ignore:The result descends")


def step(queue, rng):
    return queue + np.where(rng.random(queue.shape) < 0.25, 1, -1)


# class: its arguments, the level to reach, the answer, and the methods besides the usual two
MODELS = {
    sp.DistributionModel: ({"distribution": stats.poisson(3)}, 15, stats.poisson.sf(14, 3), ()),
    sp.FunctionModel: (
        {"score": lambda x: x["a"] + x["b"], "inputs": {"a": stats.norm(), "b": 1.0}},
        5,
        stats.norm.sf(4),
        ("widening", "importance"),
    ),
    sp.SimulationModel: (
        {"run": lambda rng: rng.gamma(2) + rng.spawn(1)[0].exponential()},
        10,
        stats.gamma.sf(10, 3),
        ("widening",),
    ),
    sp.SatModel: (
        {"clauses": [[1, 2], [3, 4]], "weights": [0.1] * 4},
        2,
        0.19**2,
        ("widening",),
    ),
    sp.JumpModel: (QUEUE, 8, RUIN, ("widening",)),
    sp.MarkovModel: (
        {"step": step, "start": 1, "coordinate": chains.first, "upper": 8},
        8,
        RUIN,
        ("ensemble",),
    ),
    sp.DiffusionModel: (
        {"drift": np.zeros_like, "noise": 1, "start": 0.5, "coordinate": chains.first, "dt": 0.01},
        1,
        0.5,
        ("replay",),
    ),
    sp.DoubleWellModel: ({"beta": 40, "dt": 0.1}, 1, 9.35364e-5, ()),
}


def assert_covers(result, truth):
    low, high = result.confidence_interval(LEVEL)
    assert result.status == "complete"
    assert low <= truth <= high
    assert np.ptp(result.confidence_interval()) < truth


def test_no_model_is_left_out():
    names = {name for name in sp.__all__ if name.endswith("Model")}
    assert names == {"Model", *(kind.__name__ for kind in MODELS)}


@pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, method) for kind, row in MODELS.items() for method in ("auto", "walks", *row[-1])],
)
def test_probability(kind, method, rng):
    arguments, level, truth, _ = MODELS[kind]
    assert_covers(sp.probability(kind(**arguments), at_least=level, method=method, rng=rng), truth)


def from_a_file(folder):
    pytest.importorskip("antimony")
    (path := folder / "queue.ant").write_text("=> N; 1\nN => ; 3 * min(N, 1)\nN = 1")
    return sp.JumpModel.from_sbml(path, target="N >= 8", stop="N == 0")


MOVES = np.diag([1.0] * 8, 1) + np.diag([3.0] * 8, -1)
GENERATOR = MOVES - np.diag(MOVES.sum(axis=1))
OTHER_CHAINS = {
    "reactions": lambda _: sp.JumpModel.from_reactions(
        {"-> N": 1, "N ->": "3"}, {"N": 1}, target="N >= 8", stop="N == 0"
    ),
    "a file": from_a_file,
    "a generator": lambda _: sp.JumpModel.from_matrix(GENERATOR, 1, target=[8], stop=[0]),
    "a transition matrix": lambda _: sp.MarkovModel.from_matrix(
        np.eye(9) + GENERATOR / 4, 1, target=[8], stop=[0]
    ),
}


@pytest.mark.parametrize("name", OTHER_CHAINS)
def test_the_other_ways_to_give_a_chain(name, tmp_path):
    model = OTHER_CHAINS[name](tmp_path)
    assert sp.probability(model).probability == pytest.approx(RUIN, rel=1e-9)
    assert sp.first_passage(model, [1, 1000]).probability[-1] == pytest.approx(RUIN, rel=1e-6)
    assert sp.steady_state(model).probability == pytest.approx(3.0**-8, rel=0.4)


def test_a_diffusion_from_formulas(rng):
    ends = {"target": "x >= 1", "stop": "x <= 0"}
    model = sp.DiffusionModel.from_formulas({"x": 0}, 1, {"x": 0.5}, dt=0.01, **ends)
    assert_covers(sp.probability(model, rng=rng), 0.5)
    assert sp.simulate(model, [0, 1], 3, rng).shape == (3, 2, 1)


def test_the_other_functions(rng):
    normal, chain = sp.FunctionModel(chains.first, 1), sp.JumpModel(**QUEUE)
    point = stats.norm.isf(1e-4)
    assert_covers(sp.monte_carlo(normal, above=2, n_samples=10**5, rng=rng), stats.norm.sf(2))
    assert_covers(sp.quantile(normal, 1e-4, rng=rng), point)
    assert_covers(sp.expected_shortfall(normal, 1e-4, rng=rng), stats.norm.pdf(point) / 1e-4)
    assert_covers(sp.mean_time(chain, rng=rng), chains.exact_mean_time(QUEUE))
    signs = np.repeat([1, -1], [36, 4])
    test = sp.permutation_test((signs,), permutation_type="samples", rng=rng)
    assert_covers(test, 2 * stats.binom.sf(35, 40, 0.5))
    ring = sp.SatModel([[-i, -(i % 100 + 1)] for i in range(1, 101)])
    assert_covers(sp.count_solutions(ring.simplified(), rng=rng), ((1 + 5**0.5) / 2) ** 100)
