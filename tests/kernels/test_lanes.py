"""The kernels that step many paths abreast give the same bits as their one-path twins."""

from dataclasses import replace

import pytest
from scipy import stats

import splitting as sp
from benchmarks.networks import big_fleet, double_well, rotated_well_12d, yeast_polarisation
from splitting import _kernels
from splitting._models.paths import from_formulas, jumps

pytestmark = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
network, diffusion = sp.JumpModel.from_reactions, sp.DiffusionModel.from_formulas
WIDE = {"A + B + C + D + E -> 2 F": "0.01 * A * B", "-> A + B + C + D + E": 1, "F ->": "F"}
MODELS = {
    "a horizon": lambda: yeast_polarisation("Gbg >= 44"),
    "many reactions": big_fleet,
    "a stop": lambda: network({"-> N": 1, "N ->": "2"}, {"N": 0}, target="N > 8", stop="N == 0"),
    "a dead end": lambda: network({"N -> 2 N": "N", "N ->": "2 * N"}, {"N": 2}, target="N > 8"),
    "wide changes": lambda: network(WIDE, dict.fromkeys("ABCDEF", 3), target="F > 7", horizon=5),
    "breaks": lambda: network(
        {"-> N": "3 * (1 < t < 2)", "N ->": "N"}, {"N": stats.poisson(1)}, target="N > 6", horizon=3
    ),
    "the double well": double_well,
    "many components": rotated_well_12d,
    "shared noise and the time": lambda: diffusion(
        {"x": "y - x", "y": "-x * t"},
        {"x": [0.3, 0, "0.1 * y"], "y": [0.2, 0, 1]},
        {"x": 0, "y": stats.norm()},
        dt=0.05,
        target="x >= 2 and y >= 0",
        horizon=2,
    ),
}


def walked(model, workers=1):
    result = sp.probability(model, method="walks", n_walks=150, workers=workers, rng=1)
    paths = sp.simulate(model, [0.5, 1], 77, rng=2)
    return result.log_probability, result.n_evaluations, paths.tolist()


@pytest.mark.parametrize("name", MODELS)
def test_lanes_give_the_bits_of_one_path_at_a_time(name, simd, monkeypatch):
    in_lanes, kernel = walked(MODELS[name]()), jumps._kernel
    monkeypatch.setattr(
        jumps, "_kernel", lambda chain, *rest: kernel(replace(chain, formulas=None), *rest)
    )
    monkeypatch.setattr(from_formulas, "_kernel", lambda sde, _, ends: simd.Callbacks(sde, ends))
    assert walked(MODELS[name]()) == in_lanes


@pytest.mark.parametrize("name", MODELS)
def test_workers_and_instruction_sets_change_no_bit(name, use_simd):
    expected = walked(MODELS[name](), workers=3)
    for each in _kernels.AVAILABLE:
        use_simd(each)
        assert walked(MODELS[name]()) == expected
