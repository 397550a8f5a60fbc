"""The command `splitting diffusion` estimates the chance of crossing the double well."""

import argparse
from typing import Any

from splitting import DoubleWellModel, probability
from splitting._cli.flags import Commands, add_run_flags, run_options
from splitting._cli.output import figures, print_json


def add_to(commands: Commands) -> None:
    """Add the `diffusion` subcommand and its arguments to the command line."""
    summary = "estimate the probability that a diffusion crosses the double well"
    parser = commands.add_parser("diffusion", help=summary, description=summary)
    add_well_flags(parser)
    add_run_flags(parser, walks=1000)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.set_defaults(run=run)


def add_well_flags(parser: Any) -> None:
    """Add the flags that describe a `DoubleWellModel` to a parser or a group of arguments."""
    for name, default, meaning in [
        ("a", 0.6, "coupling of the two coordinates"),
        ("b", 0.3, "depth of the wells along u2"),
        ("beta", 10, "inverse temperature"),
        ("dt", 1, "time step"),
    ]:
        parser.add_argument(
            f"--{name}", type=float, default=default, help=f"{meaning} (default: {default})"
        )
    parser.add_argument(
        "--start",
        type=float,
        nargs=2,
        default=(-0.9, 0),
        metavar=("U1", "U2"),
        help="the point at which paths start (default: -0.9 0)",
    )
    parser.add_argument(
        "--horizon", type=float, metavar="T", help="count only the crossings made by time T"
    )
    parser.add_argument(
        "--sampling",
        choices=["branching", "perfect"],
        default="branching",
        help="how to draw a path above a level: by branching from an earlier path, or by drawing "
        "whole paths until one gets there (default: branching)",
    )


def well_from(arguments: argparse.Namespace) -> DoubleWellModel:
    """Return the model that the flags of `add_well_flags` describe."""
    names = ("a", "b", "beta", "dt", "start", "horizon", "sampling")
    return DoubleWellModel(**{name: getattr(arguments, name) for name in names})


def run(arguments: argparse.Namespace) -> None:
    """Estimate the probability of crossing the double well, and print it as text or JSON."""
    model = well_from(arguments)
    estimate = probability(model, at_least=1, **run_options(arguments))
    if arguments.json:
        fields = figures("probability", estimate.probability, estimate.log10_probability, estimate)
        print_json(fields, estimate, arguments.seed)
    else:
        print(f"{model}; seed {arguments.seed}\n{estimate}")
