"""Each way to make a path model meets each question about it, under each of the run's options."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import splitting as sp

pytestmark = pytest.mark.filterwarnings("ignore::splitting.SplittingWarning")
START = stats.binom(2, 0.3)


def of_reactions(rate, horizon, _):
    reactions, start = {"-> N": "k", "N ->": "N"}, pd.Series({"N": START})
    return sp.JumpModel.from_reactions(reactions, start, {"k": rate}, target="N >= 7", **horizon)


def of_a_file(rate, horizon, folder):
    pytest.importorskip("antimony")
    (path := folder / "queue.ant").write_text("=> N; k\nN => ; N\nN = 0; k = 9\nat N > 3: k = 1")
    return sp.JumpModel.from_sbml(path, {"k": rate, "N": START}, target="N >= 7", **horizon)


def with_breaks(rate, horizon, _):
    def rates(n, t):
        return np.column_stack([np.full(len(n), rate if t < 1 else 1.0), n[:, 0]])

    start = [START]
    return sp.JumpModel([1, -1], rates, start, lambda n: n[:, 0], upper=7, breaks=[1], **horizon)


def of_formulas(rate, horizon, _):
    start, parameters = pd.Series({"x": stats.norm(0, 0.3)}), pd.Series({"k": rate})
    return sp.DiffusionModel.from_formulas(
        {"x": "-k * x"}, 1, start, parameters, dt=0.1, target="x >= 2.5", **horizon
    )


def queue_matrix(rate):
    moves = np.diag(np.full(7, rate), 1) + np.diag(np.arange(1.0, 8), -1)
    labels = list("abcdefgh")
    return pd.DataFrame(moves - np.diag(moves.sum(axis=1)), labels, labels)


FIRST = pd.Series([0.25, 0.75, 0, 0, 0, 0, 0, 0], list("bacdefgh"))


def of_a_generator(rate, horizon, _):
    return sp.JumpModel.from_matrix(queue_matrix(rate), FIRST, target=["h"], **horizon)


def of_a_transition_matrix(rate, horizon, _):
    steps = {name: 10 * value for name, value in horizon.items()}
    return sp.MarkovModel.from_matrix(
        queue_matrix(rate) / 10 + np.eye(8), FIRST, target=["h"], **steps
    )


def curve(model, **options):
    return sp.first_passage(model, [1, 2], **options)


QUESTIONS = {"probability": sp.probability, "curve": curve}
IN_THE_LONG_RUN = {"mean time": sp.mean_time, "steady state": sp.steady_state}
# For each model, the questions that it takes and the samplers that can answer them.
SAMPLED = {
    of_reactions: (QUESTIONS | IN_THE_LONG_RUN, ["walks", "ensemble"]),
    of_a_file: (QUESTIONS | IN_THE_LONG_RUN, ["ensemble"]),
    with_breaks: (QUESTIONS, ["walks"]),
    of_formulas: (QUESTIONS, ["ensemble", "replay"]),
}
CASES = [
    pytest.param(make, name, method, id=f"{make.__name__}-{name}-{method}")
    for make, (questions, methods) in SAMPLED.items()
    for name in questions
    for method in methods
]


@pytest.fixture
def asking(tmp_path):
    """Return a function that makes a model, and one that asks a question about a model."""

    def parts(make, name, method):
        def model(rate=1.0):
            return make(rate, {"horizon": 2} if name == "probability" else {}, tmp_path)

        def ask(model, **options):
            question = (QUESTIONS | IN_THE_LONG_RUN)[name]
            return question(model, **{"method": method, "n_walks": 60, "rng": 1} | options)

        return model, ask

    return parts


def figures(result):
    return np.ravel(result.confidence_interval()).tolist()


@pytest.mark.parametrize(("make", "name", "method"), CASES)
def test_a_run_is_the_same_after_a_budget_a_checkpoint_and_pickling(
    make, name, method, asking, tmp_path
):
    model, ask = asking(make, name, method)
    whole, file = ask(model()), tmp_path / "run.npz"
    assert whole.status == "complete"
    assert figures(pickle.loads(pickle.dumps(whole))) == figures(whole)
    part = ask(model(), max_evaluations=whole.n_evaluations // 2, checkpoint=file)
    assert part.status == "stopped"
    with pytest.raises(ValueError, match="different problem"):
        ask(model(rate=1.3), checkpoint=file)
    copy = (cloudpickle if make is with_breaks else pickle).dumps(model())
    assert figures(ask(pickle.loads(copy), checkpoint=file)) == figures(whole)


@pytest.mark.parametrize(("make", "name", "method"), CASES)
def test_replicas_are_the_same_on_an_executor_and_agree_with_the_default(
    make, name, method, asking
):
    model, ask = asking(make, name, method)
    here = ask(model(), n_replicas=2)
    with ThreadPoolExecutor(2) as executor:
        assert figures(ask(model(), n_replicas=2, executor=executor)) == figures(here)
    low, high = ask(model(), n_walks=200).confidence_interval(0.99999)
    others = ask(model(), method="auto").confidence_interval(0.99999)
    assert np.all((low <= others[1]) & (others[0] <= high))


@pytest.mark.parametrize("name", QUESTIONS | IN_THE_LONG_RUN)
@pytest.mark.parametrize("make", [of_a_generator, of_a_transition_matrix])
def test_a_matrix_is_solved_exactly_whatever_the_options(make, name, asking, tmp_path):
    model, ask = asking(make, name, "auto")
    plain = ask(model())
    low, high = plain.confidence_interval()
    assert low == pytest.approx(high, rel=1e-6)
    options = {"max_evaluations": 10, "max_time": 60, "checkpoint": tmp_path / "run.npz"}
    with ThreadPoolExecutor(2) as executor:
        other = ask(pickle.loads(pickle.dumps(model())), n_replicas=2, executor=executor, **options)
    assert figures(pickle.loads(pickle.dumps(other))) == figures(plain)
