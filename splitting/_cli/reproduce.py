"""The command `splitting reproduce` repeats the experiments of Walter's paper."""

import argparse
import math
from pathlib import Path

import numpy as np

from splitting import SatModel
from splitting._basics.logarithms import LOG_2
from splitting._cli.figures import paper_figures
from splitting._cli.flags import Commands, add_basics, add_progress
from splitting._figures.style import matplotlib_module
from splitting._models.sat.generate import DEMO_COUNT, demo_formula
from splitting._runtime.executors import process_pool
from splitting._runtime.progress import counter
from splitting._runtime.threads import worker_count
from splitting._study.paper import PAPER_SIZES, QUICK_SIZES, Laboratory
from splitting._study.report import report

# The paper's formula, SATLIB's uf75-01, is recognised by the digest of its clauses. Its exact count
# is from Ganak.
_UF75_DIGEST, _UF75_COUNT = "62523f5c97080963f2d43027e90a7854", 2258


def add_to(commands: Commands) -> None:
    """Add the `reproduce` subcommand and its arguments to the command line."""
    summary = "repeat the experiments of Walter's paper, and draw its figures"
    parser = commands.add_parser("reproduce", help=summary, description=summary)
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="the folder to write the report and the figures to",
    )
    parser.add_argument(
        "--cnf",
        metavar="FILE",
        help="the formula to count; the paper's is SATLIB's uf75-01 (default: the demo's formula)",
    )
    parser.add_argument("--quick", action="store_true", help="use smaller samples than the paper's")
    add_basics(parser, seed=0)
    add_progress(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the experiments, and write the report and the six figures to the folder --out."""
    matplotlib_module("figure")
    count: int | None
    if arguments.cnf is None:
        formula, count, is_uf75 = SatModel(demo_formula(), 75), DEMO_COUNT, False
        name = "the demo's random formula, not the paper's uf75-01"
    else:
        formula, name = SatModel.from_dimacs(arguments.cnf), Path(arguments.cnf).name
        is_uf75 = formula.digest() == _UF75_DIGEST
        count = _UF75_COUNT if is_uf75 else None
    arguments.out.mkdir(parents=True, exist_ok=True)
    sizes = QUICK_SIZES if arguments.quick else PAPER_SIZES
    rng, workers = np.random.default_rng(arguments.seed), worker_count(arguments.workers)
    with counter(Laboratory.total_work(sizes), "", arguments.progress) as advance:
        laboratory = Laboratory(sizes, rng, process_pool(workers), advance)
        counting = laboratory.counting(formula, math.log(count) - 75 * LOG_2 if count else None)
        diffusions = [laboratory.diffusion(b) for b in (0.3, 1)]
    text = "\n\n".join(report(diffusions, counting, sizes, name, is_uf75))
    (arguments.out / "report.md").write_text(f"{text}\n\nSeed {arguments.seed}.\n", "utf-8")
    for stem, figure in paper_figures(diffusions, counting, name, rng):
        figure.savefig(arguments.out / f"{stem}.png", dpi=130)
    print(f"Wrote {arguments.out / 'report.md'} and six figures. The formula is {name}.")
