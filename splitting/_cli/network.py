"""The command `splitting network` estimates the chance that a reaction network reaches a target."""

import argparse
import sys

import numpy as np

from splitting import JumpModel, first_passage, plot, probability
from splitting._cli.diffusion import add_sampling
from splitting._cli.flags import Commands, add_run_flags, run_options
from splitting._cli.output import figure_for, figures, print_json

_N_TIMES = 40  # on the curve


def add_to(commands: Commands) -> None:
    """Add the `network` subcommand and its arguments to the command line."""
    summary = "estimate the probability that the network of an SBML file reaches a target"
    parser = commands.add_parser("network", help=summary, description=summary)
    parser.add_argument("file", metavar="FILE", help="an SBML file, or an Antimony file (.ant)")
    parser.add_argument(
        "--target", required=True, metavar="FORMULA", help='the condition to reach, as in "I >= 20"'
    )
    parser.add_argument("--horizon", type=float, metavar="T", help="reach it by this time")
    parser.add_argument("--stop", metavar="FORMULA", help="a condition that ends a path")
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace a parameter or a first amount of the file (may be repeated)",
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="make a second run, and draw the chance by each time in FILE (.png, .pdf or .svg)",
    )
    add_sampling(parser)
    add_run_flags(parser, walks=1000)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.set_defaults(run=run)


def _setting(text: str) -> tuple[str, float]:
    """Return the name and the number in a value of --set."""
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER, as in k=0.5") from None


def run(arguments: argparse.Namespace) -> None:
    """Estimate the probability of the target, print it as text or JSON, and draw any curve."""
    names = "target", "stop", "horizon", "sampling"
    ends = {name: getattr(arguments, name) for name in names}
    model = JumpModel.from_sbml(arguments.file, dict(arguments.set), **ends)
    if arguments.plot and not 0 < (arguments.horizon or 0) < np.inf:
        raise ValueError("--plot needs a positive --horizon, which is the curve's last time")
    figure, options = figure_for(arguments.plot, arguments.file), run_options(arguments)
    estimate = probability(model, **options)
    if arguments.json:
        fields = figures("probability", estimate.probability, estimate.log10_probability, estimate)
        print_json(fields, estimate, arguments.seed)
    else:
        by = "" if arguments.horizon is None else f" by the time {arguments.horizon:g}"
        print(f"{arguments.file}: {arguments.target}{by}; seed {arguments.seed}\n{estimate}")
    if figure is not None:
        del options["estimator"]
        times = np.linspace(0, arguments.horizon, _N_TIMES + 1)[1:]
        curve = first_passage(model, times, **options)
        for warning in curve.warnings:
            print("splitting: warning about the curve:", warning, file=sys.stderr)
        plot.first_passage(curve, ax=figure.subplots()).set_title(arguments.target)
        figure.savefig(arguments.plot, dpi=130)
