"""Flags that several commands share."""

import argparse
import secrets
import sys
from typing import Any, TypeAlias

from splitting._inference.estimators import UNBIASED

Commands: TypeAlias = "argparse._SubParsersAction[Any]"  # noqa: SLF001 - it has no public name


def whole(text: str) -> int:
    """Takes 1e6 as well as 1000000."""
    if text.isdecimal():
        return int(text)
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def add_basics(parser: argparse.ArgumentParser, seed: int | None = None) -> None:
    parser.add_argument(
        "--seed",
        type=whole,
        default=secrets.randbelow(10**9) if seed is None else seed,
        help=f"default: {'a fresh one, which is printed' if seed is None else seed}",
    )
    parser.add_argument("--workers", type=int, default=-1, metavar="N", help="default: every core")


def add_walks(parser: argparse.ArgumentParser, walks: int | None) -> None:
    parser.add_argument(
        "--walks",
        type=whole,
        default=walks,
        metavar="N",
        help=f"number of walks (default: {walks or 'from the size of the formula'})",
    )


def add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        default=sys.stderr.isatty(),
        help="show a progress bar (default: when standard error is a terminal)",
    )


def add_run_flags(parser: argparse.ArgumentParser, walks: int | None) -> None:
    add_walks(parser, walks)
    add_basics(parser)
    parser.add_argument(
        "--estimator", choices=list(UNBIASED), default="non-strict", help="default: non-strict"
    )
    parser.add_argument("--rtol", type=float, help="the interval's relative half-width to reach")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="stop with a bound then")
    add_progress(parser)


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "n_walks": arguments.walks,
        "estimator": arguments.estimator,
        "rng": arguments.seed,
        "workers": arguments.workers,
        "rtol": arguments.rtol,
        "max_time": arguments.max_time,
        "progress": arguments.progress,
    }
