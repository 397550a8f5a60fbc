"""Scores that depend on the other rows in their call."""

import numpy as np
import pytest

import splitting as sp


def forgetful(x):
    return x[:, 0] - np.mean(x[:, 1:])


@pytest.mark.parametrize("method", ["auto", "widening", "importance"])
def test_a_forgotten_axis_is_a_warning(method, rng):
    with pytest.warns(sp.SplittingWarning) as heard:
        sp.probability(sp.FunctionModel(forgetful, 4), above=4, method=method, rng=rng)
    assert any("lacks axis=" in str(each.message) for each in heard)


def test_a_quantile_warns_too(rng):
    with pytest.warns(sp.SplittingWarning, match="lacks axis="):
        sp.quantile(sp.FunctionModel(forgetful, 4), 1e-4, rng=rng)


def test_a_loose_solver_and_a_score_that_needs_large_batches_stay_quiet(rng):
    def needy(x):
        assert len(x) > 2
        return x[:, 0]

    for score in (lambda x: x[:, 0] + 1e-3 / len(x), needy):
        assert not sp.probability(sp.FunctionModel(score, 2), above=3, rng=rng).warnings
