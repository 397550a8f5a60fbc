"""The command `splitting compare` runs `compare` on a law, a formula or the double well."""

import argparse
import math
import os
import runpy
from typing import Any

import scipy

from splitting import DistributionModel, Model, SatModel, compare, plot
from splitting._cli.diffusion import add_well_flags, well_from
from splitting._cli.flags import Commands, add_basics, add_progress, add_walks, whole
from splitting._cli.output import check_writable
from splitting._figures.style import matplotlib_module
from splitting._study.lineup import METHODS

_THRESHOLDS = {"above": ">", "at_least": ">=", "below": "<", "at_most": "<="}
_NAMES = (*METHODS, "all")


def add_to(commands: Commands) -> None:
    """Add the `compare` subcommand and its arguments to the command line."""
    summary = "run several methods many times on one problem, and show their bias, error and cost"
    parser = commands.add_parser("compare", help=summary, description=summary)
    parser.add_argument(
        "problem",
        help="the name of a SciPy distribution such as poisson, double-well, or a CNF file",
    )
    parser.add_argument(
        "parameters", nargs="*", help="the distribution's parameters, written as 3 or as mu=3"
    )
    thresholds = parser.add_mutually_exclusive_group()
    for kind, symbol in _THRESHOLDS.items():
        thresholds.add_argument(
            f"--{kind.replace('_', '-')}",
            type=float,
            metavar="Q",
            help=f"estimate P[X {symbol} Q]; a distribution needs one of these four thresholds",
        )
    parser.add_argument(
        "--runs",
        type=whole,
        default=100,
        metavar="N",
        help="the number of runs of each method (default: 100)",
    )
    parser.add_argument(
        "--methods",
        nargs="+",
        type=_method_text,
        metavar="NAME",
        help=f"the methods to compare: {', '.join(_NAMES)}, or FILE.py:FUNCTION for a "
        "function(model, rng) of your own",
    )
    parser.add_argument(
        "--budget",
        type=whole,
        metavar="N",
        help="size every method to about N evaluations a run, in place of --walks",
    )
    parser.add_argument(
        "--truth",
        type=float,
        help="the exact probability, or a formula's exact count, for the bias",
    )
    parser.add_argument("--csv", metavar="FILE", help="write the table's figures to FILE as CSV")
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="draw box plots of the estimates in FILE (.png, .pdf or .svg)",
    )
    add_walks(parser, 1000)
    add_basics(parser)
    add_progress(parser)
    add_well_flags(parser.add_argument_group("the double well"))
    parser.set_defaults(run=run)


def _method_text(text: str) -> str:
    """Return a value of --methods, after checking that it is a name or FILE.py:FUNCTION."""
    if text in _NAMES or text.rpartition(":")[0].endswith(".py"):
        return text
    raise argparse.ArgumentTypeError(
        f"invalid choice: {text!r} (choose from {', '.join(_NAMES)}, or give FILE.py:FUNCTION)"
    )


def _method(text: str) -> Any:
    """Return a method's name as it is, or the function that FILE.py:FUNCTION stands for."""
    if text in _NAMES:
        return text
    path, _, name = text.rpartition(":")
    try:
        function = runpy.run_path(path).get(name)
    except SyntaxError as error:
        raise ValueError(f"{path} is not valid Python: {error}") from None
    if not callable(function):
        raise ValueError(f"{path} defines no function called {name!r}")
    return function


def _law(name: str, parameters: list[str]) -> Any:
    """Return the frozen SciPy law of this name, with parameters given as "3" or "mu=3"."""
    family = getattr(scipy.stats, name, None)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise ValueError(f"{name!r} is not a SciPy law such as poisson, double-well, or a file")
    try:
        pairs = [text.split("=", 1) for text in parameters]
        values = [float(pair[0]) for pair in pairs if len(pair) == 1]
        return family(*values, **{pair[0]: float(pair[1]) for pair in pairs if len(pair) == 2})
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} takes numbers for {family.shapes or 'loc, scale'}; got {parameters}"
        ) from None


def run(arguments: argparse.Namespace) -> None:
    """Build the model that the arguments name, compare the methods on it, and print the table."""
    threshold = {k: getattr(arguments, k) for k in _THRESHOLDS if getattr(arguments, k) is not None}
    problem, truth = arguments.problem, arguments.truth
    model: Model
    if problem == "double-well":
        model, threshold = well_from(arguments), threshold or {"at_least": 1}
    elif os.path.isfile(problem) or not problem.isidentifier():
        model = SatModel.from_dimacs(problem)
        for warning in model.warnings:
            print("warning:", warning)
        if truth is not None and not threshold:
            if not truth > 0 or math.log2(truth) > model.log2_scale:
                raise ValueError(f"this formula cannot have the count --truth {truth:g}")
            truth = 2 ** (math.log2(truth) - model.log2_scale)
        threshold = threshold or {"at_least": model.n_clauses}
    else:
        model = DistributionModel(_law(problem, arguments.parameters))
        if not threshold:
            raise ValueError("a law needs a threshold: --above, --at-least, --below or --at-most")
    if arguments.parameters and not isinstance(model, DistributionModel):
        raise ValueError(f"only a law takes parameters; got {arguments.parameters}")
    figure = matplotlib_module("figure").Figure(layout="constrained") if arguments.plot else None
    if figure is not None and not arguments.plot.lower().endswith((".png", ".pdf", ".svg")):
        raise ValueError("--plot writes a .png, .pdf or .svg file")
    for path in filter(None, (arguments.csv, arguments.plot)):
        check_writable(path, problem)
    comparison = compare(
        model,
        **threshold,
        n_walks=arguments.walks,
        n_runs=arguments.runs,
        methods=arguments.methods and list(map(_method, arguments.methods)),
        budget=arguments.budget,
        truth=truth,
        rng=arguments.seed,
        workers=arguments.workers,
        progress=arguments.progress,
    )
    print(f"{model}; seed {arguments.seed}\n{comparison}")
    comparison.to_csv(arguments.csv)
    if figure is not None:
        plot.box_plots(comparison, ax=figure.subplots())
        figure.savefig(arguments.plot, dpi=130)
