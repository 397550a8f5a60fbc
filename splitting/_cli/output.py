"""These functions print a command's result as JSON, and check its output files."""

import json
import math
import os
import sys

from splitting import CountEstimate, Estimate
from splitting._basics.logarithms import LOG_10, scientific


def _plain(value: float, log10: float) -> float | None:
    """Return the value, or None if its true size, `10 ** log10`, is beyond a float's range."""
    return value if log10 == -math.inf or sys.float_info.min <= value < math.inf else None


def figures(
    name: str, value: float, log10: float, result: Estimate | CountEstimate
) -> dict[str, object]:
    """Return the JSON fields for an estimate called `name`, and for its 95% interval.

    Each is given as a number and as a decimal logarithm, and the estimate also as text.
    """
    if isinstance(result, CountEstimate):
        log10_interval = list(result.log10_confidence_interval())
    else:
        log10_interval = [end / LOG_10 for end in result.log_confidence_interval()]
    return {
        name: _plain(value, log10),
        f"{name}_text": scientific(log10 * LOG_10, 7),
        f"log10_{name}": log10 if math.isfinite(log10) else None,
        "interval": list(map(_plain, result.confidence_interval(), log10_interval)),
        "log10_interval": [end if math.isfinite(end) else None for end in log10_interval],
        "confidence_level": 0.95,
    }


def print_json(fields: dict[str, object], estimate: Estimate, seed: int) -> None:
    """Print `fields` and the facts of the run as one JSON object, and any warnings to stderr."""
    names = ("status", "warnings", "notes", "method", "estimator", "n_walks", "n_evaluations")
    run = {name: getattr(estimate, name) for name in names}
    run["diagnostics"] = [each.code for each in estimate.diagnostics]
    print(json.dumps(fields | run | {"seed": seed}, allow_nan=False))
    for warning in estimate.warnings:
        print("splitting: warning:", warning, file=sys.stderr)


def check_writable(path: str, formula: str) -> None:
    """Raise an error if `path` cannot be written, or is the input file `formula`.

    Call this before the run, so that a bad path does not waste the run's time.
    """
    existed = os.path.lexists(path)
    if os.path.exists(path) and os.path.exists(formula) and os.path.samefile(path, formula):
        raise ValueError(f"writing {path} would overwrite the formula")
    open(path, "a").close()
    if not existed:
        os.remove(path)
