"""`make peers`."""

import argparse
import warnings

import splitting as sp
from benchmarks.bench_counting import Uf75
from benchmarks.bench_paths import EulerKernel
from splitting import _kernels

from ..tables import print_table
from .chains import chain_rows
from .counting import application_rows, counting_rows
from .functions import print_functions
from .networks import network_rows
from .permutations import permutation_rows
from .questions import answer_rows, steady_rows
from .surrogate import print_surrogate


def baseline_rows():
    for name in _kernels.AVAILABLE:
        counting, paths = Uf75(), EulerKernel()
        counting.setup(name)
        ratios = counting.track_time_over_one_chain, paths.track_time_over_a_scalar_loop
        yield " | ".join([name, *(f"{1 / ratio(name):.3g} times" for ratio in ratios)])


TABLES = {
    "functions": print_functions,
    "surrogate": print_surrogate,
    "counting": lambda _: print_table(
        "formula | splitting | seconds | pyganak | pyapproxmc", counting_rows()
    ),
    "applications": lambda _: print_table(
        "file | variables | count over the truth | command, s | in Python, s | pyganak, s "
        "| pyapproxmc, s",
        application_rows(),
    ),
    "permutations": lambda n_seeds: print_table(
        "test | p | tool | mean / p | ms | error x time, over ours",
        permutation_rows(n_seeds // 3 + 1),
    ),
    "chains": lambda _: print_table(
        "chain | states | ms | error | Storm, ms | Storm's error | its time over ours", chain_rows()
    ),
    "steady": lambda _: print_table(
        "chain | states | share | ms | Storm's difference | Storm, ms | its time over ours",
        steady_rows(),
    ),
    "answers": lambda _: print_table("question | largest difference from Storm", answer_rows()),
    "networks": lambda _: print_table(
        "network | ms | dense rebop's time over ours | sparse rebop's | difference of the means",
        network_rows(),
    ),
    "kernels": lambda _: print_table(
        "instruction set | uf75-01 run | double-well Monte Carlo", baseline_rows()
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sp.SplittingWarning)
    for table in arguments.tables:
        TABLES[table](arguments.seeds)


if __name__ == "__main__":
    main()
