"""The formulas that the benchmarks count."""

import os
from pathlib import Path

import numpy as np

from splitting._models.sat.dimacs import read_dimacs
from splitting._models.sat.generate import demo_formula

UF75 = Path(os.environ.get("SPLITTING_UF75", Path(__file__).parents[2] / "shared/cnf/uf75-01.cnf"))


def uf75():
    """SATLIB's uf75-01 where the file is at hand, and otherwise the demo's formula of its size."""
    if not UF75.exists():
        return demo_formula()
    literals, lengths = read_dimacs(UF75).clauses
    return [clause.tolist() for clause in np.split(literals, np.cumsum(lengths)[:-1])]
