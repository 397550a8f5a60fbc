"""These trial steps catch two mistakes that would give a wrong answer and no error."""

import numpy as np

from splitting._basics.types import Array
from splitting._models.paths.hidden_state import Stepper

_ROWS, _TRIALS = 64, 24  # copies of the point in a call, and calls


def _trials(step: Stepper, point: Array) -> Array:
    """Step many copies of one point, and return an array by trial, row and component."""
    rng = np.random.default_rng(0)
    return np.array([step(np.tile(point, (_ROWS, 1)), rng).copy() for _ in range(_TRIALS)])


def needs_floats(step: Stepper, point: Array) -> bool:
    """Return whether a step from a whole-number point can give fractions.

    A step that wrote those into an integer array would silently truncate them.
    """
    try:
        with np.errstate(all="ignore"):
            return bool((_trials(step, point.astype(np.float64)) % 1).any())
    except Exception:  # it needs integers, or has a fault that the run will show
        return False


def require_own_noise(step: Stepper, point: Array) -> None:
    """Raise an error if a step draws one random move and gives it to every row."""
    moved = np.nan_to_num(_trials(step, point))
    rows_agree = (moved == moved[:, :1]).all(axis=(0, 1))
    if (rows_agree & (moved != moved[:1]).any(axis=(0, 1))).any():
        raise ValueError(
            "step gave every row the same random move, but each row is a path of its own. Draw a "
            "number for each, as in rng.random(len(states))."
        )
