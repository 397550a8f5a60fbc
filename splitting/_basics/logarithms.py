"""These functions work on natural logarithms, since the numbers themselves may not fit a float."""

import math

import numpy as np

from splitting._basics.types import Floats

LOG_2 = math.log(2)
LOG_10 = math.log(10)


def exp(logarithm: float) -> float:
    """Return `math.exp(logarithm)`, or infinity where that would overflow."""
    try:
        return math.exp(logarithm)
    except OverflowError:
        return math.inf


def log_of_mean(logarithms: Floats) -> float:
    """Return the logarithm of the mean of some numbers, given their logarithms."""
    largest = float(logarithms.max())
    if not math.isfinite(largest):
        return largest
    return largest + math.log(np.exp(logarithms - largest).mean())


def scientific(logarithm: float, digits: int = 4) -> str:
    """Return the number with this natural logarithm in scientific notation, as in "1.2e-567"."""
    if not math.isfinite(logarithm):
        return f"{exp(logarithm):g}"
    exponent = math.floor(logarithm / LOG_10)
    mantissa, carry = f"{math.exp(logarithm - exponent * LOG_10):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+03d}"


def readable(logarithm: float, digits: int = 4) -> str:
    """Return the number with this natural logarithm as text.

    Everyday sizes are written in plain digits, and all others in scientific notation.
    """
    value = exp(logarithm)
    if 1e-3 <= value < 10**digits - 1:
        return f"{value:.{digits}g}"
    if 1 < value < 1e6:
        return f"{value:.0f}"
    return scientific(logarithm, digits)
