"""This package is the `splitting` command.

Each subcommand is a module, whose `add_to` declares its arguments and whose `run` carries it out.
"""

import argparse
import errno
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from splitting import SplittingWarning, __version__
from splitting._cli import compare, count, demo, diffusion, reproduce

_WINDOWS = os.name == "nt"
# With these error handlers, printing a file name that the console cannot encode would raise an
# error, after the work was already done.
_STRICT = ("strict", "surrogateescape")


class _Parser(argparse.ArgumentParser):
    """This parser reports an error in one line, and reads -1e1 as a number."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Older versions of argparse take -1e1 for a flag.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        """Print a usage error as one line, and exit with the code 2."""
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the process's own, and return the exit code."""
    parser = _Parser(prog="splitting", description="Estimate very small probabilities.")
    parser.add_argument("--version", action="version", version=f"splitting {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (count, diffusion, compare, reproduce, demo):
        command.add_to(commands)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _STRICT:
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(argv)
    try:
        # Results keep their warnings, and each command prints them in its own form.
        with warnings.catch_warnings(action="ignore", category=SplittingWarning):
            arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except MemoryError:
        return _fail("out of memory; try fewer walks")
    except OSError as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (ValueError, TypeError, ImportError) as error:
        return _fail(str(error))
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    """Return whether the error means that the reader of the output, such as `head`, has gone.

    Windows reports that as an invalid argument.
    """
    on_windows = _WINDOWS and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _fail(message: str, code: int = 1) -> int:
    """Print an error message as one line on standard error, and return the exit code."""
    print("splitting: error:", *message.split(), file=sys.stderr)
    return code
