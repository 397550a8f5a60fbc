from typing import Any

from splitting._basics.types import Floats, Words

class Formula:
    def __init__(self, program: object) -> None: ...
    def draw(self, rows: Words, seed: int, offset: int) -> None: ...
    def count_false(self, rows: Words, counts: Words) -> None: ...
    def sweep(
        self,
        donors: Words,
        donor_scores: Floats,
        rows: Words,
        scores: Floats,
        level: int,
        top: int,
        n_sweeps: int,
        seed: int,
        offset: int,
    ) -> None: ...

def fill_normals(out: Floats, seed: int, first: int = 0) -> None: ...
def ziggurat_edges() -> list[float]: ...

class Dynamics:
    def launch(self, rows: Floats, seed: int, offset: int) -> None: ...
    def advance(
        self, rows: Floats, lower: float, upper: float, horizon: float, limit: float, budget: int
    ) -> int: ...

class DoubleWell(Dynamics):
    def __init__(self, a: float, b: float, spread: float, dt: float) -> None: ...

class Callbacks(Dynamics):
    def __init__(
        self, drift: Any, noise: Any, coordinate: Any, matrix: Floats, diagonal: bool, dt: float
    ) -> None: ...

def propose_pcn(states: Floats, out: Floats, step: float, seed: int) -> None: ...
def accept(
    states: Floats, scores: Floats, proposals: Floats, proposed_scores: Floats, level: float
) -> int: ...

class SmoothedFormula:
    def __init__(self, layout: object) -> None: ...
    def sweep(
        self, states: Floats, scores: Floats, level: float, n_sweeps: int, seed: int
    ) -> None: ...
