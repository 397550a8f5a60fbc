"""No array given to a model's public methods can make a kernel stray. `make sanitize` watches."""

import contextlib

import numpy as np
import pytest
from scipy import stats
from test_processes import compiled_progress, compiled_well_drift

import splitting as sp
from splitting._models.sat.generate import random_formula

MODELS = {
    "formula": lambda: sp.SatModel(random_formula(70, 200, 0)),
    "well": lambda: sp.DoubleWellModel(max_steps=1000),
    "compiled": lambda: sp.DiffusionModel(
        compiled_well_drift, 0.4, (-0.9, 0), compiled_progress, dt=0.1, max_steps=1000
    ),
    "function": lambda: sp.FunctionModel(
        lambda x: x[:, 0], [stats.norm(), stats.expon(), stats.poisson(2), stats.bernoulli(0.3)]
    ),
}


def other_layouts(array):
    frozen = array.copy()
    frozen.flags.writeable = False
    unaligned = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    unaligned[...] = array
    swapped = array.astype(array.dtype.newbyteorder())
    return [np.asfortranarray(array), np.repeat(array, 2, axis=0)[::2], swapped, frozen, unaligned]


@pytest.mark.parametrize("name", MODELS)
def test_other_layouts_are_converted(simd, name):
    model = MODELS[name]()
    states, scores = model.draw(70, sp.Context(np.random.default_rng(0)))

    def moved(*donors):
        context = sp.Context(np.random.default_rng(1))
        return model.draw_above(scores.min(), sp.Draws(*donors), context).scores.tolist()

    expected = moved(states.copy(), scores)
    for donors in zip(other_layouts(states), other_layouts(scores), strict=True):
        assert moved(*donors) == expected


@pytest.mark.parametrize("name", MODELS)
def test_wrong_shapes_are_refused(simd, name, rng):
    model, context = MODELS[name](), sp.Context(rng)
    states, scores = model.draw(70, context)
    for wrong in (states[:, :-1], np.hstack([states] * 2), states[:, 0], states[:9], states[None]):
        with pytest.raises(ValueError, match="not|must|dimensions"):
            model.draw_above(scores.min(), sp.Draws(wrong.copy(), scores), context)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", MODELS)
def test_nonsense_gives_an_error_or_the_right_shape(simd, name, rng):
    model, context = MODELS[name](), sp.Context(rng)
    states, scores = model.draw(70, context)
    assert len(model.draw(0, context).scores) == 0
    for junk in (np.nan, np.inf, -np.inf, -1e300, 1e300, -1):
        spoilt = np.full(states.shape, junk), np.full(70, junk)
        for level, donors in [
            (junk, (states.copy(), scores)),
            (0, (spoilt[0], scores)),
            (0, (states.copy(), spoilt[1])),
        ]:
            with contextlib.suppress(ValueError, OverflowError):
                assert model.draw_above(level, sp.Draws(*donors), context).scores.shape == (70,)
