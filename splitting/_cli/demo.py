"""The command `splitting demo` counts the solutions of a formula whose count is known."""

import argparse
import time

import splitting as sp
from splitting._basics.logarithms import LOG_10, readable
from splitting._cli.flags import Commands, add_basics, add_walks
from splitting._inference.estimators import UNBIASED
from splitting._models.sat.generate import DEMO_COUNT, demo_formula


def add_to(commands: Commands) -> None:
    """Add the `demo` subcommand and its arguments to the command line."""
    summary = "count a random formula's solutions with each estimator, beside the exact count"
    parser = commands.add_parser("demo", help=summary, description=summary)
    add_walks(parser, 10_000)
    add_basics(parser, seed=0)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Run the walks on the demo's formula, and print each estimate beside the exact count."""
    model = sp.SatModel(demo_formula(), 75)
    start = time.perf_counter()
    walks = sp.NonStrictWalks(model, arguments.walks, rng=arguments.seed, workers=arguments.workers)
    record = walks.run(at_least=model.n_clauses)
    print(
        f"Random 3-SAT: {model.n_variables} variables, {model.n_clauses} clauses. One assignment "
        f"in {2**model.n_variables / DEMO_COUNT:.1e} is a solution.\n"
        f"{record.n_walks:,} walks took {record.draws_per_walk:.0f} draws each, in "
        f"{time.perf_counter() - start:.2f} s.\n"
    )
    print(f"{'':14}{'count':>10}   95% interval")
    print(f"{'exact (Ganak)':14}{DEMO_COUNT:>10}")
    warnings: dict[str, None] = {}
    for estimator in (*UNBIASED.values(), sp.UncorrectedEstimator):
        estimate = estimator(record).probability(at_least=model.n_clauses)
        count = sp.CountEstimate(estimate, model.n_variables)
        value = readable(count.log10_count * LOG_10)
        interval = " to ".join(readable(end * LOG_10) for end in count.log10_confidence_interval())
        print(f"{estimate.estimator:14}{value:>10}   {interval}")
        warnings |= dict.fromkeys(estimate.warnings)
    print(
        "\nThe score is the number of satisfied clauses, so many assignments tie.\n"
        "The last row ignores the ties, which makes it far too low."
    )
    for warning in warnings:
        print("warning:", warning)
