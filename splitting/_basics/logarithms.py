"""Numbers held as natural logarithms, which may lie outside the range of a float."""

import math

import numpy as np

from splitting._basics.types import Floats

LOG_2 = math.log(2)
LOG_10 = math.log(10)


def exp(logarithm: float) -> float:
    """Like `math.exp`, but infinite where that overflows."""
    try:
        return math.exp(logarithm)
    except OverflowError:
        return math.inf


def log_of_mean(logarithms: Floats) -> float:
    largest = float(logarithms.max())
    if not math.isfinite(largest):
        return largest
    return largest + math.log(np.exp(logarithms - largest).mean())


def scientific(logarithm: float, digits: int = 4) -> str:
    if not math.isfinite(logarithm):
        return f"{exp(logarithm):g}"
    exponent = math.floor(logarithm / LOG_10)
    mantissa, carry = f"{math.exp(logarithm - exponent * LOG_10):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+03d}"


def readable(logarithm: float, digits: int = 4) -> str:
    """Plain digits for everyday sizes, and scientific notation for the rest."""
    value = exp(logarithm)
    if 1e-3 <= value < 10**digits - 1:
        return f"{value:.{digits}g}"
    if 1 < value < 1e6:
        return f"{value:.0f}"
    return scientific(logarithm, digits)
