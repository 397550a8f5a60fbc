"""This module declares the flags that several commands share."""

import argparse
import secrets
import sys
from typing import Any, TypeAlias

from splitting._inference.estimators import UNBIASED

Commands: TypeAlias = "argparse._SubParsersAction[Any]"  # noqa: SLF001 - it has no public name


def whole(text: str) -> int:
    """Parse a flag's value as a whole number that is not negative, written as 1000000 or 1e6."""
    if text.isdecimal():
        return int(text)
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def add_basics(parser: argparse.ArgumentParser, seed: int | None = None) -> None:
    """Add --seed and --workers. If `seed` is None, the default seed is a fresh random one."""
    parser.add_argument(
        "--seed",
        type=whole,
        default=secrets.randbelow(10**9) if seed is None else seed,
        help="the seed of the random numbers "
        f"(default: {'a fresh one, which is printed' if seed is None else seed})",
    )
    parser.add_argument(
        "--workers",
        type=int,
        default=-1,
        metavar="N",
        help="the number of cores to use (default: all of them)",
    )


def add_walks(parser: argparse.ArgumentParser, walks: int | None) -> None:
    """Add --walks with this default. None leaves the number to be chosen for the formula."""
    parser.add_argument(
        "--walks",
        type=whole,
        default=walks,
        metavar="N",
        help="the number of walks; four times as many halve the error "
        f"(default: {walks or 'chosen from the size of the formula'})",
    )


def add_progress(parser: argparse.ArgumentParser) -> None:
    """Add --progress and --no-progress."""
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        default=sys.stderr.isatty(),
        help="show a progress bar (default: when standard error is a terminal)",
    )


def add_run_flags(parser: argparse.ArgumentParser, walks: int | None) -> None:
    """Add all the flags that `run_options` reads, with `walks` as the default of --walks."""
    add_walks(parser, walks)
    add_basics(parser)
    parser.add_argument(
        "--estimator",
        choices=list(UNBIASED),
        default="non-strict",
        help="the formula that turns the walks' counts into an estimate (default: non-strict)",
    )
    parser.add_argument(
        "--rtol",
        type=float,
        help="the precision to aim for; 0.1 asks for an interval of 10%% either way",
    )
    parser.add_argument(
        "--max-time",
        type=float,
        metavar="SECONDS",
        help="stop after this long; an unfinished run gives only an upper bound",
    )
    add_progress(parser)


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `probability` or `count_solutions` that the flags give."""
    return {
        "n_walks": arguments.walks,
        "estimator": arguments.estimator,
        "rng": arguments.seed,
        "workers": arguments.workers,
        "rtol": arguments.rtol,
        "max_time": arguments.max_time,
        "progress": arguments.progress,
    }
