"""A few trial steps, to catch two slips that would give a wrong number and no error."""

import numpy as np

from splitting._basics.types import Array
from splitting._models.paths.hidden_state import Stepper

_ROWS, _TRIALS = 64, 24


def _trials(step: Stepper, point: Array) -> Array:
    rng = np.random.default_rng(0)
    return np.array([step(np.tile(point, (_ROWS, 1)), rng).copy() for _ in range(_TRIALS)])


def needs_floats(step: Stepper, point: Array) -> bool:
    """Whether a step from an integer point is real, and would be cut short if written in place."""
    try:
        with np.errstate(all="ignore"):
            return bool((_trials(step, point.astype(np.float64)) % 1).any())
    except Exception:  # it needs integers, or has a fault that the run will show
        return False


def require_own_noise(step: Stepper, point: Array) -> None:
    moved = np.nan_to_num(_trials(step, point))
    rows_agree = (moved == moved[:, :1]).all(axis=(0, 1))
    if (rows_agree & (moved != moved[:1]).any(axis=(0, 1))).any():
        raise ValueError(
            "step gave every row the same random move, but each row is a path of its own. Draw a "
            "number for each, as in rng.random(len(states))."
        )
