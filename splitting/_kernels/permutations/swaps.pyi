from splitting._basics.types import Array, Floats

SUBSET: int
SIGNS: int
PAIRS: int

def stir(blocks: Array, n_swaps: int, seed: int) -> None: ...

class Sums:
    def __init__(self, kind: int, values: Floats, weights: Floats) -> None: ...
    def move(
        self, states: Array, scores: Floats, level: float, n_swaps: int, seed: int, first: int
    ) -> None: ...
