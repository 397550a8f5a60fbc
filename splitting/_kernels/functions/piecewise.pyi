"""This stub gives the types of `piecewise.pyx`, where each name is documented."""

import numpy as np
from numpy.typing import NDArray

from splitting._basics.types import Floats

def staircase(
    cuts: Floats, values: Floats, columns: NDArray[np.intp], normals: Floats, out: Floats
) -> int: ...
def polynomials(
    tables: Floats,
    columns: NDArray[np.intp],
    table_of: NDArray[np.intp],
    reach: float,
    normals: Floats,
    out: Floats,
) -> int: ...
