"""This module predicts a chain's coordinate under an exponential tilt, for a far-off event.

The mean of the final coordinate underrates whatever has a small chance to add much. The logarithm
of the mean of exp(tilt * coordinate) does not. If the rates are linear in the state then so is that
logarithm, and its coefficients solve a Riccati equation, backwards from the horizon.
"""

import numpy as np
import scipy

from splitting._basics.types import Floats

# These tilts are tried, each divided by the coordinate's largest jump. They are close together,
# since half the best tilt triples the variance.
_TILTS = 0.25 * np.sqrt(2) ** np.arange(9)
# If one jump multiplies the mean by more than exp of this, the mean is about to become infinite.
_MOST_EXPONENT = 10
# If a rate times the horizon is larger than this, rounding can stall the solver.
_MOST_STIFFNESS = 1e12
_TOLERANCE = 1e-2  # The solution only chooses cells, so it can be rough.


def tilted_rows(
    rates: Floats, changes: Floats, aim: Floats, start: Floats, goal: float, times: Floats
) -> Floats | None:
    """Return a linear predictor of the final coordinate for each of the `times` left.

    The tilt is the one with the least Chernoff bound on reaching `goal` from `start`. Return None
    if no tilt improves on the untilted bound.

    Each column of `rates` is a linear function that gives one jump's rate, each row of `changes` is
    that jump, and `aim` gives the coordinate. The linear functions, and `start`, have one more
    entry for a constant.
    """
    changes, rates = np.pad(changes, ((0, 0), (0, 1))), rates * times[-1]
    if not np.abs(rates).max() < _MOST_STIFFNESS:
        return None

    def factors(row: Floats) -> Floats:
        each: Floats = np.exp((changes @ row).clip(max=_MOST_EXPONENT))
        return each

    def room(_: float, row: Floats) -> float:
        return float(_MOST_EXPONENT - (changes @ row).max())

    room.terminal = True  # type: ignore[attr-defined]
    best, least, largest = None, 0.0, np.abs(changes @ aim).max()
    for tilt in _TILTS / largest if largest > 0 else ():
        solution = scipy.integrate.solve_ivp(
            lambda _, row: rates @ (factors(row) - 1),
            (0, 1),
            tilt * aim,
            "BDF",  # fast reactions make it stiff
            times / times[-1],
            events=room,
            jac=lambda _, row: (rates * factors(row)) @ changes,
            rtol=_TOLERANCE,
            atol=_TOLERANCE**2 / np.abs(changes).max(),
        )
        if solution.status or not (bound := start @ solution.y[:, -1] - tilt * goal) < least:
            break
        best, least = solution.y.T / tilt, bound
    return best
