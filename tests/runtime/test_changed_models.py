"""A checkpoint answers for no other model, and keeps no passing error."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba_callbacks import field, scalar
from scipy import stats

import splitting as sp
from benchmarks.chains import first

pytestmark = pytest.mark.filterwarnings("ignore:The result descends", "ignore:max_evaluations")


def jumps(rate):
    def rates(x):
        return np.column_stack([rate["it"] * (2 - x), x > 0])

    return sp.JumpModel([[1], [-1]], rates, 0, first, upper=2, stop=lambda x: x[:, 0] == 0)


def compiled_jumps(rate):
    fail = rate["it"]

    @field
    def rates(x, out):
        out[0], out[1] = fail * (2 - x[0]), x[0] > 0

    return sp.JumpModel([[1], [-1]], rates, 1, scalar(lambda x: x[0]), upper=2, lower=0)


def far_rate(rate):
    def rates(x):
        return np.column_stack([np.ones(len(x)), np.where(x > 40, 1e6 * rate["it"], 3)])

    return sp.JumpModel([[1], [-1]], rates, 1, first, upper=60, lower=0)


def far_stop(rate):
    def stop(x):
        return x[:, 0] == (30 if rate["it"] > 1e-6 else 35)

    return sp.JumpModel(
        [[1], [-1]], lambda x: x * 0 + [1, 5], 1, first, upper=60, lower=0, stop=stop
    )


def uniform_step(rate):
    return sp.MarkovModel(
        lambda x, rng: x + np.where(rng.random(x.shape) < rate["it"], 1, -1), 1, first, upper=5
    )


def binomial_step(rate):
    return sp.MarkovModel(
        lambda x, rng: x - 1 + rng.binomial(9, rate["it"], x.shape), 1, first, upper=5
    )


def far_drift(rate):
    def drift(u):
        return -u * np.where(u > 2, 1e6 * rate["it"], 1)

    return sp.DiffusionModel(drift, 0.5, 0.1, first, dt=0.1, upper=3)


@pytest.mark.parametrize(
    "make", [jumps, compiled_jumps, far_rate, far_stop, uniform_step, binomial_step, far_drift]
)
def test_other_dynamics_are_refused(make, tmp_path):
    call = {"at_least": 2, "rng": 0, "checkpoint": tmp_path / "run.npz", "max_evaluations": 1}
    call["method"] = "walks"
    for _ in range(2):
        assert sp.probability(make({"it": 1e-6}), **call).status == "stopped"
    with pytest.raises(ValueError, match="other rates, steps or stops"):
        sp.probability(make({"it": 1.5e-6}), **call)


class Licensed:
    """The walks miss most of the event, so the result rests on the check."""

    def __init__(self, n_bad_calls=0, far_out=math.inf):
        self.n_bad_calls, self.far_out = n_bad_calls, far_out
        self.n_seen, self.outage = 0, math.inf

    def __call__(self, x):
        self.n_seen += len(x)
        if (self.n_seen > self.outage and self.n_bad_calls) or x[:, 1].min() < -self.far_out:
            self.n_bad_calls -= 1
            raise ConnectionError("no licence")
        return np.maximum(x[:, 0], np.where(x[:, 1] > 5.2, 6, -9))


def checked(score, **options):
    return sp.probability(sp.FunctionModel(score, 2), at_least=6, rng=0, **options)


def with_an_outage(n_bad_calls):
    score = Licensed(n_bad_calls)
    score.outage = checked(Licensed(), method="walks").n_evaluations + 100
    return score


def test_a_passing_error_changes_nothing():
    healthy = checked(Licensed())
    assert healthy.probability == pytest.approx(stats.norm.sf(5.2), rel=0.5)
    assert checked(with_an_outage(1)).probability == healthy.probability


def test_an_outage_is_raised_and_loses_nothing(tmp_path):
    with pytest.raises(ConnectionError, match="no licence"):
        checked(with_an_outage(100), checkpoint=tmp_path / "run.npz")
    resumed = checked(Licensed(), checkpoint=tmp_path / "run.npz")
    assert resumed.probability == checked(Licensed()).probability


def test_a_check_that_failed_is_made_again(tmp_path):
    runs = [checked(Licensed(far_out=5), checkpoint=tmp_path / "run.npz") for _ in range(2)]
    assert runs[0].cross_check == "failed"
    assert repr(runs[0]) == repr(runs[1])
    mended = checked(Licensed(), checkpoint=tmp_path / "run.npz")
    assert mended.probability == checked(Licensed()).probability


def tandem(target):
    def rates(q):
        return np.column_stack([np.ones(len(q)), 2 * (q[:, 0] > 0), 4 * (q[:, 1] > 0)])

    changes, empty = [[1, 0], [-1, 1], [0, -1]], lambda q: ~q.any(axis=1)
    return sp.JumpModel(changes, rates, (1, 0), target=lambda q: q[:, 1] >= target, stop=empty)


def compiled_tandem(target):
    @field
    def rates(q, out):
        out[0], out[1], out[2] = 1.0, 2.0 * (q[0] > 0), 4.0 * (q[1] > 0)

    ends = {"target": scalar(lambda q: q[1] >= target), "stop": scalar(lambda q: q[0] + q[1] == 0)}
    return sp.JumpModel([[1, 0], [-1, 1], [0, -1]], rates, (1, 0), **ends)


def drifting(edge, **options):
    edge = {"hidden from the code's digest": edge / 20}
    ends = {"target": lambda u: u >= sum(edge.values()), "stop": lambda u: u <= 0}
    return sp.DiffusionModel(lambda u: -u, 0.3, 0.1, dt=0.1, **ends, **options)


def hinted(edge):
    return drifting(edge, coordinate=lambda u: np.minimum(u[:, 0], 0.9))


def compiled_hinted(edge):
    @field
    def drift(u, out):
        out[0] = -u[0]

    ends = {"target": scalar(lambda u: u[0] >= edge / 20), "stop": scalar(lambda u: u[0] <= 0)}
    return sp.DiffusionModel(drift, 0.3, 0.1, scalar(lambda u: min(u[0], 0.9)), dt=0.1, **ends)


def stepping(edge):
    def step(n, rng):
        return n + np.where(rng.random(n.shape) < 0.3, 1, -1)

    return sp.MarkovModel(step, 1, target=lambda n: n >= edge, stop=lambda n: n == 0)


def leaping(edge):
    ends = {"target": lambda x: x >= edge, "horizon": 2}
    return sp.MarkovModel(lambda x, rng: x + rng.normal(0, 4, x.shape), 0.0, **ends)


@pytest.mark.parametrize("moved", [19, 21])
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (tandem, {"method": "ensemble"}),
        (compiled_tandem, {"method": "ensemble"}),
        (drifting, {}),
        (leaping, {"method": "replay"}),
        (stepping, {"n_replicas": 2, "executor": ThreadPoolExecutor(1)}),
        (hinted, {"method": "walks"}),
        (hinted, {"method": "walks", "n_replicas": 2, "executor": ThreadPoolExecutor(1)}),
        (compiled_hinted, {"method": "walks"}),
    ],
)
def test_a_target_that_has_moved_a_little_is_refused(make, options, moved, tmp_path):
    call = {"n_walks": 100, "rng": 0, "checkpoint": (path := tmp_path / "run.npz")} | options
    first_result, saved = sp.probability(make(20), **call), path.read_bytes()
    with pytest.raises(ValueError, match="its model had (another target|other rates, steps)"):
        sp.probability(make(moved), **call)
    assert path.read_bytes() == saved
    assert sp.probability(make(20), **call).probability == first_result.probability


def test_other_features_are_refused(tmp_path):
    call = {"n_walks": 100, "rng": 0, "checkpoint": tmp_path / "run.npz"}
    results = [sp.probability(drifting(20), method=sp.Ensemble(abs), **call) for _ in range(2)]
    assert results[0].probability == results[1].probability
    with pytest.raises(ValueError, match="other features"):
        sp.probability(drifting(20), method=sp.Ensemble(np.square), **call)


def test_another_random_start_is_refused(tmp_path):
    def model(spread):
        ends = {"target": lambda u: u > 9, "horizon": 1}
        return sp.DiffusionModel(np.zeros_like, 1, stats.norm(0, spread), dt=0.1, **ends)

    call = {"rng": 0, "checkpoint": tmp_path / "run.npz", "max_evaluations": 1}
    sp.probability(model(1), **call)
    with pytest.raises(ValueError, match="other scores or starts"):
        sp.probability(model(1.1), **call)


def test_a_step_with_its_own_generator_resumes(tmp_path):
    own = np.random.default_rng(1)
    model = sp.MarkovModel(lambda n, _: n + own.choice([1, -1, -1], n.shape), 1, first, upper=12)
    call = {"method": "walks", "rng": 0, "checkpoint": tmp_path / "run.npz"}
    assert sp.probability(model, **call).probability == sp.probability(model, **call).probability


def test_a_score_that_changed_only_where_a_later_stage_went_is_refused(tmp_path):
    checked(score := Licensed(), checkpoint=tmp_path / "run.npz")
    with pytest.raises(ValueError, match="other scores"):
        checked(lambda x: np.where(x[:, 1] > 5.2, 0, score(x)), checkpoint=tmp_path / "run.npz")


def test_plain_draws_whose_hits_are_no_longer_hits_are_refused(tmp_path):
    call = {"above": 3, "n_samples": 10**4, "rng": 0, "checkpoint": tmp_path / "run.npz"}
    sp.monte_carlo(sp.FunctionModel(lambda x: x[:, 0], 1), **call)
    with pytest.raises(ValueError, match="other scores"):
        sp.monte_carlo(sp.FunctionModel(lambda x: np.minimum(x[:, 0], 3), 1), **call)


def test_a_checkpoint_simulates_no_whole_paths(tmp_path):
    def rates(n):
        calls.append(len(n))
        return np.column_stack([np.ones(len(n)), 2 * (n > 0)])

    calls = []
    queue = sp.JumpModel([1, -1], rates, 0, target=lambda n: n == 40, horizon=1e6)
    saved = sp.probability(queue, checkpoint=tmp_path / "run.npz")
    # The mean time to 40 is 2**41 - 42, and the chain forgets its start long before the horizon.
    assert saved.probability == pytest.approx(1e6 / 2**41, rel=1e-3)
    assert len(calls) < 1000
