"""A tail child is drawn from the far tails of a start's or a step's noise.

Resampling can only choose among steps that were drawn. So beside its plain child a particle gets
one whose normals are from a law with long tails. Each child's share of the weight is the plain
density over the sum of the two densities, which keeps the ensemble unbiased (Veach and Guibas's
balance heuristic).

That law is a mixture. Either one normal, or the normals' component along a learnt direction, is
spread evenly over the far tails. Or else all the normals are wider.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitting import _kernels
from splitting._basics.types import Floats
from splitting._kernels.ensembles.population import make_tails

FIRST_REACH = 8.0  # A uniform variate can go about as far as this normal one.
LEAST_REACH = 4.0  # Plain draws get this far themselves.
_MOST_REACH = 30.0
# The tails begin at this normal. Nearer ones are sampled well enough, and would add noise to a
# cell's weight.
_NEAR = 2.75
# The tail beyond the reach is left to plain draws. Its chance is this share of the answer.
_NEGLIGIBLE = 1e-4
# In this share of the tail children all the normals are wider, to reach several tails at once.
_WIDE_SHARE = 0.25
_WIDENING = 8  # Those normals' variance is raised by this, over the square root of their number.
_N_TRIALS = 2048  # `steepest` tries this many pairs of opposite rows of normals.


@dataclass(frozen=True)
class Tails:
    """This says which tails are sampled, and how far out."""

    reach: float = 0
    """This is the largest normal of a tail child. With 0 there are no tail children."""
    limit: float = _MOST_REACH
    """`reach` may grow up to this limit, which is lowered if the model fails far out."""
    are_rows_mixed: bool = False
    """This says that tail children were given up, since a row got another's random numbers."""
    in_steps: bool = False
    """This says whether the steps have tail children, and not only the start."""
    start_direction: Floats | None = None
    step_direction: Floats | None = None
    """Each direction is the unit vector of normals that brings the event nearer, if known."""

    @property
    def has_failed(self) -> bool:
        """Return whether an error in a pilot with tail children has lowered `limit`."""
        return self.limit < _MOST_REACH


def reach_for(answer: float) -> float:
    """Return the normal beyond which lies a negligible part of this answer."""
    return math.sqrt(-2 * math.log(_NEGLIGIBLE * min(answer, 1)))


def pairs(
    n: int, width: int, reach: float, direction: Floats | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the normals of `n` plain children, each followed by a tail child, and their shares.

    A row has `width` normals. A child's share is the part of its parent's weight that it gets.
    """
    normals, next_seed = np.empty((2 * n, width)), rng.bit_generator.random_raw
    _kernels.simd.fill_normals(normals.reshape(-1), int(next_seed()))
    return normals, make_tails(normals, *tail_law(width, reach, direction), int(next_seed()))


def tail_law(width: int, reach: float, direction: Floats | None) -> tuple[dict[str, float], Floats]:
    """Return the parameters of the tail children's law, and its direction, for the kernel."""
    wide_share = _WIDE_SHARE * (width > 1)
    law = {
        "near": _NEAR,
        "reach": reach,
        "wide_share": wide_share,
        "deviation": min(reach / 3, math.sqrt(1 + _WIDENING / math.sqrt(width))),
        "directed_share": 0 if direction is None else (1 - wide_share) / 2,
    }
    return law, np.zeros(width) if direction is None else direction


def steepest(
    rises: Callable[[Floats], Floats], width: int, rng: np.random.Generator
) -> Floats | None:
    """Return the unit vector along which a function of `width` normals rises most, on average.

    `rises` takes a row of normals for each trial. Return None if there is only one normal, or no
    slope.
    """
    if width < 2:
        return None
    normals = rng.standard_normal((_N_TRIALS, width))
    changes = rises(normals) - rises(-normals)
    kept = np.isfinite(changes)
    if width < _N_TRIALS // 8 < np.count_nonzero(kept):  # a fit is exact for a linear function
        slopes = np.linalg.lstsq(normals[kept], changes[kept])[0]
    else:
        slopes = changes[kept] @ normals[kept]
    size = np.linalg.norm(slopes)
    return np.asarray(slopes / size, np.float64) if 0 < size < math.inf else None
