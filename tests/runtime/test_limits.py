"""Large jobs, each in a process with 2 GB of memory. A hang fails; nothing is timed."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""), reason="no such cap"
)
PRELUDE = """
import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import io, itertools, warnings, numpy as np, pytest, splitting as sp
from scipy import stats
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
# Unlike ru_maxrss, this peak is not inherited from the process that runs the tests.
peak_kilobytes = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
JOBS = {
    "a large variable number": """
text = "p cnf 10000000 1\\nc p show 1 0\\n1 10000000 0\\n"
with pytest.raises(ValueError, match="variable 2 is not a function"):
    sp.SatModel.from_dimacs(io.StringIO(text))
model = sp.SatModel([[1, 10**6 * {times}], [-1, 2]]).simplified()
assert sp.count_solutions(model).log10_count == pytest.approx((10**6 * {times} - 1) * np.log10(2))
""",
    "resampling": """
x, y = rng.normal(size=(2, 40_000 * {times}))
result = sp.permutation_test((x, y), n_resamples=500, alternative="less", batch=10, rng=0)
assert result.pvalue == pytest.approx(stats.ttest_ind(x, y, alternative="less").pvalue, abs=0.1)
""",
    "walks on large samples": """
x, y = rng.normal(size=(2, 40_000 * {times}))
x += y.mean() - x.mean() + 3 * (2 / len(x)) ** 0.5
low, high = sp.permutation_test((x, y), alternative="greater", rng=0).confidence_interval(0.9999)
assert 0 < low < stats.norm.sf(3) < high < 1
""",
    "importance sampling": """
model = sp.FunctionModel(lambda x: x[:, 0], 10_000 * {times})
with pytest.raises(ValueError, match="up to 2,000 inputs"):
    sp.probability(model, above=4, method="importance")
""",
    "a hard projection": """
n = round(40 * {times} ** (1 / 3))
pigeons = np.arange(1, n * (n + 1) + 1).reshape(-1, n)
lines = [f"p cnf {{pigeons.size}} 0", "c p show " + " ".join(map(str, range(pigeons.size // 2)))]
lines += [" ".join(map(str, row)) + " 0" for row in pigeons]
lines += [f"-{{a}} -{{b}} 0" for hole in pigeons.T for a, b in itertools.combinations(hole, 2)]
with pytest.raises(ValueError, match="not proven, within max_time,"):
    sp.SatModel.from_dimacs(io.StringIO("\\n".join(lines)), max_time=0.5)
""",
    "forced variables": """
n, sizes = 100_000 * {times}, [3] * 750 + [2] * 60
core = [(rng.choice(300, k, replace=False) + 1) * rng.choice([-1, 1], k) for k in sizes]
large = sp.SatModel([[v + 1] for v in range(n)] + [(c + np.sign(c) * n).tolist() for c in core])
assert repr(large.simplified()) == repr(sp.SatModel(core).simplified())
""",
    "a sparse table": """
carrier, case = np.zeros((2, n := 3000 * {times}))
carrier[:10], case[2 : 2 + n // 10] = 1, 1
result = sp.permutation_test((carrier, case), permutation_type="pairings", rng=0)
low, high = result.confidence_interval(0.9999)
assert low < 2 * stats.hypergeom.sf(7, n, n // 10, 10) < high < 2 * low
""",
    "a million states": """
d = 5 + ({times} > 1)
changes = np.vstack([np.eye(d, dtype=int), -np.eye(d, dtype=int)])
rates = lambda x: np.hstack([(x < 9) | (np.arange(d) == 0), 2.0 * (x > 0)])
model = sp.JumpModel(changes, rates, [0] * d, target=lambda x: x[:, 0] == 10)
assert sp.mean_time(model, method="exact").mean_time == pytest.approx(2036, rel=1e-6)
assert peak_kilobytes() < 10**6
""",
    "a plateau": """
x, y = (np.repeat([1, 2, 3], np.array([5, 20, 35])[::way] * {times}) for way in (1, -1))
gap = lambda x, y, axis: np.median(x, axis=axis) - np.median(y, axis=axis)
assert sp.permutation_test((x, y), gap, rng=0).estimates.item().method == "exact"
""",
}


@pytest.mark.parametrize("times", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", JOBS)
def test_it_fits(name, times):
    command = [sys.executable, "-c", PRELUDE + JOBS[name].format(times=times)]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=one_thread, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
