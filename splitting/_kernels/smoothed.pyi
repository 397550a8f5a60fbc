from splitting._types import Floats, Integers

class SmoothedFormula:
    def __init__(self, literals: Integers, lengths: Integers, true: Floats) -> None: ...
    def sweep(
        self, states: Floats, scores: Floats, level: float, n_sweeps: int, seed: int
    ) -> None: ...
