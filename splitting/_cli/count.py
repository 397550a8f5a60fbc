"""The command `splitting count` counts the solutions of a formula in a DIMACS file."""

import argparse
import math
import time
from decimal import Decimal

import numpy as np

from splitting import CountEstimate, SatModel, count_solutions
from splitting._basics.checks import positive_number
from splitting._basics.logarithms import LOG_10, scientific
from splitting._cli.flags import Commands, add_run_flags, run_options, whole
from splitting._cli.output import check_writable, figures, print_json

# Simplifying may take this share of the time that is left of --max-time.
_TO_SIMPLIFY = 0.5


def add_to(commands: Commands) -> None:
    """Add the `count` subcommand and its arguments to the command line."""
    summary = "estimate how many solutions a CNF formula has"
    parser = commands.add_parser("count", help=summary, description=summary)
    parser.add_argument(
        "file", help="a DIMACS CNF file, which may be compressed, or - for standard input"
    )
    add_run_flags(parser, walks=None)
    parser.add_argument(
        "--method",
        choices=["auto", "walks", "widening"],
        default="auto",
        help="how to estimate the count; widening needs a weighted formula (default: auto)",
    )
    parser.add_argument(
        "--sweeps",
        type=whole,
        default=4,
        metavar="N",
        help="the Gibbs sweeps over the variables that make one draw (default: 4)",
    )
    parser.add_argument(
        "--ignore-projection",
        action="store_true",
        help="count over all the variables, even if the file asks for a subset of them",
    )
    parser.add_argument(
        "--no-simplify", action="store_true", help="count the formula without simplifying it first"
    )
    parser.add_argument(
        "--solutions",
        metavar="FILE",
        help="write the solutions that were found to FILE, one to a line",
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the result as one JSON object")
    form.add_argument(
        "--competition",
        action="store_true",
        help="print the result in the format of the Model Counting Competition",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Read, simplify and count the formula, and print the result in the form that was asked for.

    With ``--solutions``, also write the result's solutions to that file, one on each line.
    """
    began = time.monotonic()
    options = run_options(arguments)
    model = SatModel.from_dimacs(
        arguments.file,
        n_sweeps=arguments.sweeps,
        ignore_projection=arguments.ignore_projection,
        max_time=arguments.max_time,
    )
    if arguments.solutions:
        check_writable(arguments.solutions, arguments.file)
    limit = (
        math.inf if arguments.max_time is None else positive_number("max_time", arguments.max_time)
    )

    def time_left(share: float) -> float | None:
        """Return this share of the seconds left of --max-time, or None if there is no limit."""
        return None if limit == math.inf else max(1e-9, share * (began + limit - time.monotonic()))

    counted = model if arguments.no_simplify else model.simplified(max_time=time_left(_TO_SIMPLIFY))
    options["max_time"] = time_left(1)
    result = count_solutions(counted, method=arguments.method, **options)
    summary = _summary(model, counted, result, arguments.seed)
    if arguments.json:
        fields = figures("count", result.count, result.log10_count, result)
        for name in ("n_variables", "n_clauses", "weighted"):
            fields[name] = getattr(model, name)
        fields |= {"exact": result.exact, "exact_count": _digits(result.exact_count)}
        fields["removed"] = dict(counted.removed)
        print_json(fields, result.estimate, arguments.seed)
    elif arguments.competition:
        print(*_competition_lines(counted, result, summary), sep="\n")
    else:
        print(summary)
    if arguments.solutions:
        variables = np.arange(1, model.n_variables + 1)
        with open(arguments.solutions, "w") as file:
            for solution in result.solutions:
                print(*np.where(solution, variables, -variables).tolist(), 0, file=file)


def _digits(count: int | None) -> str | None:
    """Return a count in decimal digits, however long. `str` refuses over 4,300 digits."""
    return None if count is None else f"{Decimal(count):f}"


def _sizes(model: SatModel) -> str:
    """Return the numbers of a formula's variables and clauses, as text."""
    return f"{model.n_variables:,} variables, {model.n_clauses:,} clauses"


def _summary(model: SatModel, counted: SatModel, result: CountEstimate, seed: int) -> str:
    """Return the usual output, on the formula, its simplified form `counted`, and the count."""
    lines = [f"{_sizes(model)}{', weighted' if model.weighted else ''}; seed {seed}"]
    if counted.unsatisfiable:
        lines.append("proven to have no solution" + " of any weight" * model.has_zero_weights)
    elif removed := ", ".join(f"{n:,} {kind}" for kind, n in counted.removed.items() if n):
        lines.append(f"simplified to {_sizes(counted)}; variables removed: {removed}")
    return "\n".join([*lines, str(result)])


def _competition_lines(model: SatModel, result: CountEstimate, summary: str) -> list[str]:
    """Return the result in the Model Counting Competition's format, with `summary` as comments."""
    lines = [f"c o {line}" for line in summary.splitlines()]
    if model.has_weights_above_one:
        lines.append("c o WARNING some weights are above 1; they were applied as they stand")
    # Weights of 0 can make a count 0 though the formula has solutions.
    verdict = "UNSATISFIABLE" if model.unsatisfiable and not model.has_zero_weights else "UNKNOWN"
    lines.append(f"s {'SATISFIABLE' if len(result.solutions) else verdict}")
    lines.append(f"c s type {'p' * model.projected}{'w' * model.weighted}mc")
    # The competition would take any printed count for an answer, even a stalled run's 0.
    if result.status != "complete":
        return lines
    lines.append(f"c s log10-estimate {result.log10_count:#.15g}")
    if result.exact_count is not None:
        return [*lines, f"c s exact arb int {_digits(result.exact_count)}"]
    kind, number = (
        "exact" if result.exact else "approx",
        scientific(result.log10_count * LOG_10, 10),
    )
    return [*lines, f"c s {kind} double prec-sci {number}"]
