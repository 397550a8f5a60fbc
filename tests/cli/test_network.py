"""The command `splitting network` is run on a small Antimony file."""

import json

import pytest
from scipy import stats

from splitting._cli import main

pytest.importorskip("antimony")
QUESTION = "--target", "X >= 12", "--horizon", "2"


@pytest.fixture
def network(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gene.ant").write_text("=> X; k * j\nX = 0; k = 1; j = 1")

    def run(*flags):
        try:
            code = main(["network", "gene.ant", *flags])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_the_answer_is_printed_as_text_or_json(network):
    code, out, _ = network(*QUESTION)
    assert code == 0
    assert f"= {stats.poisson.sf(11, 2):.4g}" in out
    _, out, _ = network(*QUESTION, "--set", "k=3", "--set", "j = 0.5", "--json", "--rtol", "0.1")
    assert json.loads(out)["probability"] == pytest.approx(stats.poisson.sf(11, 3), rel=1e-6)


def test_the_curve_is_drawn_beside_the_json(network, tmp_path):
    code, out, _ = network(*QUESTION, "--plot", "curve.png", "--json")
    assert (code, json.loads(out)["method"]) == (0, "exact")
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (QUESTION[2:], "--target"),
        (("--target", "x >= 12"), "Did you mean 'X'"),
        ((*QUESTION, "--set", "k"), "NAME=NUMBER"),
        ((*QUESTION, "--set", "K=2"), "Did you mean 'k'"),
        ((*QUESTION[:2], "--plot", "curve.png"), "needs a positive --horizon"),
        ((*QUESTION, "--plot", "curve.txt"), ".png, .pdf or .svg"),
    ],
)
def test_a_slip_gets_one_line(flags, message, network):
    code, out, error = network(*flags)
    assert (bool(code), out, error.count("\n")) == (True, "", 1)
    assert message in error
