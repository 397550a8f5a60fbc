"""`make against-release` times whole runs in turn with the same runs of the last release."""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from .tables import print_table

RELEASE = "23e9c0d"
ROOT = Path(__file__).parents[1]


def _short_runs():
    """Return a run and its answer for each problem that takes some milliseconds."""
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


def _default_on_paths():
    """Return a default run and its answer for each path problem but the small chains."""
    import splitting as sp
    from benchmarks import dynamics

    problems = dynamics.LARGE_CHAINS | dynamics.DIFFUSIONS | dynamics.IN_STEPS | dynamics.fooling()
    cases = {name: (each.model(), each.truth) for name, each in problems.items()}
    cases["cold double well"] = dynamics.COLD_WELL, dynamics.COLD_WELL_TRUTH
    return {name: (partial(sp.probability, model), truth) for name, (model, truth) in cases.items()}


def _ensemble_to_ten_percent():
    """Return the ensemble's runs on models that are formulas, or NumPy functions in the release."""
    import splitting as sp
    from benchmarks.dynamics import DIFFUSIONS, LARGE_CHAINS
    from benchmarks.networks import AS_FORMULAS

    cases = {}
    for name, problem in (LARGE_CHAINS | DIFFUSIONS).items():
        model = AS_FORMULAS[name]() if hasattr(sp.JumpModel, "from_reactions") else problem.model()
        cases[name] = partial(sp.probability, model, method="ensemble", rtol=0.1), problem.truth
    return cases


# Each table has its cases, the number of rounds, and the number of seeds in a round.
TABLES = {
    "short": (cache(_short_runs), 30, 10),
    "paths": (cache(_default_on_paths), 5, 1),
    "ensemble": (cache(_ensemble_to_ten_percent), 10, 1),
}


def _answer(table, name=None, first_seed=0):
    """Return the names of a table's cases, or one case's mean time and error over a round."""
    cases, _, n_seeds = TABLES[table]
    if name is None:
        return list(cases())
    run, truth = cases()[name]
    began = time.process_time()
    values = [run(rng=seed).probability for seed in range(first_seed, first_seed + n_seeds)]
    errors = [(value / truth - 1) ** 2 if truth else 0 for value in values]
    return [(time.process_time() - began) / n_seeds, np.mean(errors)]


def serve():
    """Answer each line of input, which has the arguments of `_answer` as JSON."""
    warnings.simplefilter("ignore")
    for request in map(json.loads, sys.stdin):
        print(json.dumps(_answer(*request)), flush=True)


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


def _rows(table, old, new, n_rounds):
    """Yield a row for each case of a table, and a last one for their geometric mean."""
    _, usual_rounds, n_seeds = TABLES[table]
    seeds, ratios = range(0, n_seeds * (n_rounds or usual_rounds), n_seeds), []
    for name in _ask(new, table):
        rounds = [[_ask(server, table, name, seed) for server in (old, new)] for seed in seeds]
        times, errors = np.transpose(rounds)
        error = f"{errors[1].sum() / errors[0].sum():.2f}" if errors[0].any() else ""
        ratios.append(times[1].sum() / times[0].sum())
        yield f"{name} | {1000 * times[1].mean():,.1f} | {ratios[-1]:.2f} | {error}"
    yield f"geometric mean | | {geometric_mean(ratios):.2f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--rounds", type=int)
    arguments = parser.parse_args()
    header = "run | ms | time over the release's | error over the release's"
    with _server(built_release()) as old, _server(ROOT) as new:
        for table in arguments.tables:
            print_table(header, _rows(table, old, new, arguments.rounds))


if __name__ == "__main__":
    main()
