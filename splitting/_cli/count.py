"""`splitting count`."""

import argparse

import numpy as np

from splitting import CountEstimate, SatModel, count_solutions
from splitting._basics.logarithms import LOG_10, scientific
from splitting._cli.flags import Commands, add_run_flags, run_options, whole
from splitting._cli.output import check_writable, figures, print_json


def add_to(commands: Commands) -> None:
    summary = "estimate how many solutions a CNF formula has"
    parser = commands.add_parser("count", help=summary, description=summary)
    parser.add_argument("file", help="a DIMACS file, maybe compressed, or - for standard input")
    add_run_flags(parser, walks=None)
    parser.add_argument(
        "--method", choices=["auto", "walks", "widening"], default="auto", help="default: auto"
    )
    parser.add_argument("--sweeps", type=whole, default=4, metavar="N", help="a draw (default: 4)")
    parser.add_argument(
        "--ignore-projection", action="store_true", help="count over all the variables anyway"
    )
    parser.add_argument("--solutions", metavar="FILE", help="write those found, one to a line")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument(
        "--competition", action="store_true", help="print the Model Counting Competition's lines"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    model = SatModel.from_dimacs(
        arguments.file, n_sweeps=arguments.sweeps, ignore_projection=arguments.ignore_projection
    )
    if arguments.solutions:
        check_writable(arguments.solutions, arguments.file)
    result = count_solutions(model, method=arguments.method, **run_options(arguments))
    if arguments.json:
        fields = figures("count", result.count, result.log10_count, result)
        for name in ("n_variables", "n_clauses", "weighted"):
            fields[name] = getattr(model, name)
        print_json(fields, result.estimate, arguments.seed)
    elif arguments.competition:
        print(*_competition_lines(model, result, arguments.seed), sep="\n")
    else:
        print(_summary(model, result, arguments.seed))
    if arguments.solutions:
        variables = np.arange(1, model.n_variables + 1)
        with open(arguments.solutions, "w") as file:
            for solution in result.solutions:
                print(*np.where(solution, variables, -variables).tolist(), 0, file=file)


def _summary(model: SatModel, result: CountEstimate, seed: int) -> str:
    sizes = f"{model.n_variables:,} variables, {model.n_clauses:,} clauses"
    return f"{sizes}{', weighted' if model.weighted else ''}; seed {seed}\n{result}"


def _competition_lines(model: SatModel, result: CountEstimate, seed: int) -> list[str]:
    lines = [f"c o {line}" for line in _summary(model, result, seed).splitlines()]
    if model.has_weights_above_one:
        lines.append("c o WARNING some weights are above 1; they were applied as they stand")
    lines.append("s SATISFIABLE" if len(result.solutions) else "s UNKNOWN")
    lines.append(f"c s type {'wmc' if model.weighted else 'mc'}")
    # The competition takes any count for an answer, and a stalled run's 0 is none.
    if result.status == "complete":
        lines.append(f"c s log10-estimate {result.log10_count:#.15g}")
        lines.append(f"c s approx double prec-sci {scientific(result.log10_count * LOG_10, 10)}")
    return lines
