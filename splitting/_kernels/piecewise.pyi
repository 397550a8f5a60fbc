import numpy as np
from numpy.typing import NDArray

from splitting._types import Floats

def evaluate(
    tables: Floats,
    columns: NDArray[np.intp],
    table_of: NDArray[np.intp],
    reach: float,
    normals: Floats,
    out: Floats,
) -> int: ...
