"""`make against-release`: whole runs, timed in turn with the same runs of the released commit."""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from .tables import print_table

RELEASE = "23e9c0d"
ROOT = Path(__file__).parents[1]
SEEDS_A_ROUND = 10


def _cases():
    import splitting as sp
    from benchmarks.formulas import uf75
    from benchmarks.problems import PROBLEMS

    formula, well = sp.SatModel(uf75()), sp.DoubleWellModel(beta=40, dt=0.1)
    cases = {}
    for name in ("linear, d=10", "linear, d=100", "53 of 60 coins"):
        score, inputs, threshold, truth = PROBLEMS[name]
        model = sp.FunctionModel(score, inputs)
        cases[name] = partial(sp.probability, model, **threshold), truth
        cases[f"{name}, 30 walks"] = partial(cases[name][0], n_walks=30, method="walks"), truth
    return cases | {
        "uf75-01": (partial(sp.probability, formula, at_least=325), None),
        "double well": (partial(sp.probability, well, at_least=1), 9.35364e-5),
    }


def serve():
    """Answer each line of input, a case and a first seed, with its time and its errors."""
    warnings.simplefilter("ignore")
    cases = _cases()
    print(json.dumps(list(cases)), flush=True)
    for name, first in map(json.loads, sys.stdin):
        run, truth = cases[name]
        began = time.process_time()
        values = [run(rng=seed).probability for seed in range(first, first + SEEDS_A_ROUND)]
        errors = [(value / truth - 1) ** 2 if truth else 0 for value in values]
        print(json.dumps([time.process_time() - began, np.mean(errors)]), flush=True)


def built_release():
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)
    return folder


def in_process_of(package_folder, script):
    """Start a script with the package from a folder, or with None from this checkout."""
    folders = map(str, [package_folder or ROOT, ROOT])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", "-c", script], env=environment, **pipes)


def _server(package_folder):
    return in_process_of(package_folder, "import tools.against_release as tool; tool.serve()")


def _ask(server, *request):
    print(json.dumps(request), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30)
    seeds, rows = SEEDS_A_ROUND * np.arange(parser.parse_args().rounds), []
    with _server(built_release()) as old, _server(ROOT) as new:
        names, _ = (json.loads(server.stdout.readline()) for server in (old, new))
        for name in names:
            rounds = [
                [_ask(server, name, seed) for server in (old, new)] for seed in seeds.tolist()
            ]
            times, errors = np.transpose(rounds)
            error = f"{errors[1].sum() / errors[0].sum():.2f}" if errors.any() else ""
            milliseconds = 1000 * np.median(times[1]) / SEEDS_A_ROUND
            rows.append(
                f"{name} | {milliseconds:.1f} | {np.median(times[1] / times[0]):.2f} | {error}"
            )
    print_table("run | ms | time over the release's | error over the release's", rows)


if __name__ == "__main__":
    main()
