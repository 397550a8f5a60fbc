"""The installed wheel, used as a user would. `make ports` runs this on each platform."""

import json
import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from released_runs import pumps, total
from scipy import stats

import splitting as sp
from splitting import _kernels
from splitting._kernels.vectors.cpu import instruction_sets
from splitting._methods.plan.table import NAMES

for_ports = pytest.mark.skipif("SPLITTING_EXCHANGE" not in os.environ, reason="for `make ports`")
SCRIPT = """
import os, splitting as sp

def score(x):
    open(f"process {os.getpid()}", "w").close()
    return x.sum()

model = sp.FunctionModel(score, 2, vectorized=False)
one, two = (sp.probability(model, above=2, n_walks=100, rng=1, workers=n) for n in (1, 2))
assert one.probability == two.probability
"""


@for_ports
def test_the_wheel_is_what_runs():
    assert Path(sp.__file__).is_relative_to(sys.prefix)
    if platform.machine() == "AMD64":
        widest = "avx2" if "avx2" in instruction_sets() else "baseline"
        assert _kernels.simd.__name__.endswith(widest)


@pytest.mark.parametrize("method", NAMES)
def test_every_method(method, rng):
    """This also runs outside `make ports`, so that a new method cannot be left without a case."""
    if method in ("exact", "ensemble"):
        model, question = pumps(stop=lambda x: x[:, 0] == 0), {"at_least": 3}
        truth = 1 / (1 + 1 / 0.02 + 1 / (0.02 * 0.01))
    elif method == "replay":
        model = sp.DiffusionModel(lambda x: 0 * x, 1, 0, dt=1, target=lambda x: x > 4, horizon=1)
        question, truth = {}, stats.norm.sf(4)
    else:
        model, question, truth = sp.FunctionModel(total, 2), {"above": 5}, stats.norm.sf(5 / 2**0.5)
    result = sp.probability(model, method=method, rng=rng, **question)
    low, high = result.confidence_interval(0.999999)
    assert result.status == "complete"
    assert truth / 3 < low <= truth * (1 + 1e-12)
    assert truth * 3 > high >= truth * (1 - 1e-12)


@for_ports
def test_the_command_with_odd_names_and_an_old_console(tmp_path):
    def splitting(*arguments):
        command = [Path(sysconfig.get_path("scripts"), "splitting"), *arguments]
        environment = os.environ | {"PYTHONIOENCODING": "cp437"}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="cp437")

    (tmp_path / "a Δ.cnf").write_bytes(b"p cnf 3 1\r\n1 2 3 0\r\n")
    counted = splitting("count", "a Δ.cnf", "--json", "--solutions", "found Δ.txt")
    assert json.loads(counted)["exact_count"] == "7"
    assert (tmp_path / "found Δ.txt").read_text().endswith(" 0\n")
    assert "1512" in splitting("demo", "--workers", "2")
    assert "non-strict" in splitting("compare", "a Δ.cnf", "--runs", "4", "--workers", "2")


@for_ports
def test_workers_from_a_script_with_no_main_guard(tmp_path):
    (tmp_path / "my study.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "my study.py"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("process *"))) > 1
