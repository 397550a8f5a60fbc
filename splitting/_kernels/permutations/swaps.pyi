"""This stub gives the types of `swaps.pyx`, where each name is documented."""

from splitting._basics.types import Array, Floats

SUBSET: int
SIGNS: int
PAIRS: int
GROUPS: int
PLACES: int

def correlation(before: Floats, after: Floats) -> float: ...
def stir(blocks: Array, n_swaps: int, seed: int) -> None: ...

class Sums:
    width: int
    def __init__(self, kind: int, values: Floats, weights: Floats) -> None: ...
    def draw(self, states: Array, scores: Floats, seed: int, first: int) -> None: ...
    def move(
        self, level: float, n_swaps: int, states: Array, scores: Floats, seed: int, first: int
    ) -> None: ...
