"""How a chain with rates looks ahead when it must beat its mean by far.

The mean of the final coordinate underrates whatever has a small chance to add much. The logarithm
of the mean of exp(tilt * coordinate) does not. Where the rates are linear in the state that is
too, and its coefficients solve a Riccati equation, backwards from the horizon.
"""

import numpy as np
import scipy

from splitting._basics.types import Floats

# Over the coordinate's largest jump. The steps are small, as half the best tilt triples a variance.
_TILTS = 0.25 * np.sqrt(2) ** np.arange(9)
_MOST_EXPONENT = 10  # a jump that multiplies the mean by more shows that it is becoming infinite
_MOST_STIFFNESS = 1e12  # a rate times the horizon. With more, rounding can stall the solver.
_TOLERANCE = 1e-2  # it only chooses cells


def tilted_rows(
    rates: Floats, changes: Floats, aim: Floats, start: Floats, goal: float, times: Floats
) -> Floats | None:
    """A linear function for each time left, at the tilt that gives the least Chernoff bound.

    `rates` has a linear function in each column. Each such function, and `start`, has one more
    entry for a constant. None if no tilt is better than none.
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
