"""Children from the far tails of a start's or a step's noise.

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

FIRST_REACH = 8.0  # about as far as a uniform variate can go
LEAST_REACH = 4.0  # plain draws get this far themselves
_MOST_REACH = 30.0
_NEAR = 2.75  # nearer tails are sampled well enough, and would add noise to a cell's weight
_NEGLIGIBLE = 1e-4  # of the answer: the chance of the tail that is left to plain draws
_WIDE_SHARE = 0.25  # of the tail children. All their normals are wider, for several tails at once.
_WIDENING = 8  # the variance that is added, times the root of the number of normals
_N_TRIALS = 2048


@dataclass(frozen=True)
class Tails:
    """Which tails are sampled, and how far out."""

    reach: float = 0
    """The largest normal of a tail child. With 0 there are none."""
    limit: float = _MOST_REACH
    """The most that `reach` may become, which is less if the model has failed far out."""
    are_rows_mixed: bool = False
    """Whether they were given up because a row got the random numbers of another."""
    in_steps: bool = False
    start_direction: Floats | None = None
    step_direction: Floats | None = None
    """Each is the unit vector along which the normals bring the event nearer, if it is known."""

    @property
    def has_failed(self) -> bool:
        return self.limit < _MOST_REACH


def reach_for(answer: float) -> float:
    """Return the normal beyond which lies a negligible part of this answer."""
    return math.sqrt(-2 * math.log(_NEGLIGIBLE * min(answer, 1)))


def pairs(
    n: int, width: int, reach: float, direction: Floats | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the normals of `n` plain children, each followed by a tail child, and their shares."""
    normals, next_seed = np.empty((2 * n, width)), rng.bit_generator.random_raw
    _kernels.simd.fill_normals(normals.reshape(-1), int(next_seed()))
    return normals, make_tails(normals, *tail_law(width, reach, direction), int(next_seed()))


def tail_law(width: int, reach: float, direction: Floats | None) -> tuple[dict[str, float], Floats]:
    """Return the numbers of the tail children's law, and its direction."""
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
    """Return the unit vector along which a function of rows of normals rises most, on average."""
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
