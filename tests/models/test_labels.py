"""Series and data frames are read by their labels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import splitting as sp
from benchmarks import chains

INPUTS = {"wind": stats.norm(), "fixed": 2.0, "snow": stats.norm(), "dead": stats.norm()}
NAMES = ["dead", "snow", "wind"]
FRAME = pd.DataFrame([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]], NAMES, NAMES)
WITH_CONSTANT = FRAME.reindex(index=["fixed", *NAMES], columns=["fixed", *NAMES])
IN_ORDER = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]


def fingerprint(inputs, correlation):
    return sp.FunctionModel(len, inputs, correlation=correlation).fingerprint()


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.iloc[::-1], FRAME.reset_index(drop=True), WITH_CONSTANT, pd.DataFrame(IN_ORDER)],
)
def test_a_correlation(frame):
    assert fingerprint(INPUTS, frame) == fingerprint(INPUTS, IN_ORDER)
    assert fingerprint(pd.Series(INPUTS), frame) == fingerprint([*INPUTS.values()], IN_ORDER)


def test_a_correlation_of_inputs_with_no_names():
    assert fingerprint(3, FRAME.iloc[::-1]) == fingerprint(3, FRAME.to_numpy())
    numbered = pd.DataFrame(FRAME.to_numpy(), [2, 1, 0], [2, 1, 0])
    assert fingerprint(3, numbered) == fingerprint(3, IN_ORDER)


def test_other_labels_are_refused_by_name():
    with pytest.raises(ValueError, match="lack 'snow', and also have 'Snow'"):
        fingerprint(INPUTS, FRAME.rename(index={"snow": "Snow"}, columns={"snow": "Snow"}))
    with pytest.raises(ValueError, match="'x1', which is not a literal"):
        sp.SatModel([[1]], weights=pd.Series({"x1": 0.5}))
    with pytest.raises(ValueError, match="literal 1 has two weights"):
        sp.SatModel([[1, 2]], weights=pd.Series([0.1, 0.2], [1, 1]))


@pytest.mark.parametrize(
    "weights", [pd.Series({3: 1e-6, 1: 0.5, -2: 0.75}), pd.Series([0.5, 0.25, 1e-6])]
)
def test_weights(weights):
    model = sp.SatModel([[1], [-2], [3]], weights=weights).simplified()
    assert sp.count_solutions(model).count == pytest.approx(3.75e-7)


def test_paired_samples():
    before = pd.Series([1.0, 5, 9, 13, 17], [*"abcde"])
    call = {"permutation_type": "samples", "alternative": "greater"}
    long = pd.Series([*before + 1, *before])
    for data in [((before + 1)[::-1], before), (long[:5], long[5:]), (long[:5], before)]:
        assert sp.permutation_test(data, **call).pvalue == pytest.approx(1 / 32)
    with pytest.raises(ValueError, match="sample 1 .* lack 'e', and also have 'z'"):
        sp.permutation_test((before, before.rename({"e": "z"})), **call)


def test_many_tests():
    control = pd.DataFrame({"low": [0.0, 1, 2], "high": [10.0, 11, 12]})
    result = sp.permutation_test((control + 5, control[["high", "low"]]))
    assert result.statistic.tolist() == [5, 5]


def test_a_chain():
    jumps = ["arrive", "move", "leave"]
    labelled = chains.TANDEM | {
        "start": pd.Series({"first": 1, "second": 0}),
        "changes": pd.DataFrame(chains.TANDEM["changes"], jumps, ["first", "second"]).iloc[:, ::-1],
        "rates": lambda x: pd.DataFrame(chains.TANDEM["rates"](x), columns=jumps).iloc[:, ::-1],
    }
    one, other = (
        sp.monte_carlo(sp.JumpModel(**chain), at_least=4, n_samples=500, rng=0).probability
        for chain in (labelled, chains.TANDEM)
    )
    assert one == other


def test_a_noise():
    start, noise = pd.Series({"u": 0.5, "v": 0}), pd.Series({"v": 0, "u": 1})
    model = sp.DiffusionModel(np.zeros_like, noise, start, chains.first, dt=0.01, horizon=10)
    assert 0.4 < sp.monte_carlo(model, at_least=1, n_samples=2000, rng=0).probability < 0.6


START = pd.Series({"u": 0.1, "v": 0.0})


def reversed_frame(values):
    return pd.DataFrame(values, columns=["u", "v"])[["v", "u"]]


def pull(points):
    return -points * [1, 5]


def scales(points):
    return np.tile([0.3, 0.9], (len(points), 1))


def step(points, rng):
    return points + 0.1 * pull(points) + 0.3 * scales(points) * rng.standard_normal(points.shape)


def sampler(n, rng):
    return rng.uniform([0.1, 1], [0.2, 2], (n, 2))


def diffusion(drift=pull, noise=scales, start=START):
    return sp.DiffusionModel(drift, noise, start, chains.first, dt=0.1)


def markov(function=step, start=START):
    return sp.MarkovModel(function, start, chains.first)


def shuffling_sampler(n, rng):
    frame = pd.DataFrame(sampler(n, rng), columns=["u", "v"])
    return frame if n == 3 else frame[["v", "u"]]


@pytest.mark.parametrize(
    ("labelled", "plain"),
    [
        (diffusion(drift=lambda p: reversed_frame(pull(p))), diffusion()),
        (diffusion(drift=lambda p: pd.DataFrame(pull(p), columns=["du", "dv"])), diffusion()),
        (diffusion(noise=lambda p: reversed_frame(scales(p))), diffusion()),
        (markov(lambda p, rng: reversed_frame(step(p, rng))), markov()),
        (markov(start=shuffling_sampler), markov(start=sampler)),
        (
            diffusion(lambda p: reversed_frame(pull(p)), start=shuffling_sampler),
            diffusion(start=sampler),
        ),
        (
            diffusion(noise=pd.Series([0.9, 0.3], [1, 0]), start=pd.Series([0.1, 0])),
            diffusion(noise=[0.3, 0.9]),
        ),
    ],
)
def test_the_results_of_path_functions(labelled, plain):
    one, other = (
        sp.monte_carlo(model, at_least=0.3, n_samples=500, rng=0) for model in (labelled, plain)
    )
    assert 0 < one.probability == other.probability


def test_a_drift_with_a_wrong_label_is_refused():
    model = diffusion(lambda p: pd.DataFrame(pull(p), columns=["u", "w"]))
    with pytest.raises(ValueError, match="labels of drift .* lack 'v', and also have 'w'"):
        sp.probability(model)


RUNS = pd.DataFrame(np.random.default_rng(1).normal(0, 2, (30, 2)), columns=["a", "b"])
SCORES = RUNS.a + 2 * RUNS.b


@pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
@pytest.mark.parametrize(
    "known",
    [
        (RUNS, SCORES.sort_values()),
        (RUNS.sort_values("b"), SCORES),
        (RUNS, SCORES.sort_values().to_frame()),
        ({"a": RUNS.a.sort_values(), "b": RUNS.b}, SCORES),
        (RUNS[10:], SCORES[10:].reset_index(drop=True)),
    ],
)
def test_known_runs(known):
    model = sp.FunctionModel(lambda x: x["a"] + 2 * x["b"], dict.fromkeys("ab", stats.norm()))
    runs = sp.probability(model, above=8, method=sp.Surrogate(known), max_evaluations=1).details
    np.testing.assert_allclose(runs.scores, runs.inputs["a"] + 2 * runs.inputs["b"])


def test_a_default_correlation_beside_shuffled_inputs():
    laws = pd.Series([stats.norm(), stats.expon(), stats.uniform()], [2, 0, 1])
    expected = np.array(IN_ORDER)[np.ix_(laws.index, laws.index)]
    assert fingerprint(laws, pd.DataFrame(IN_ORDER)) == fingerprint([*laws], expected)
