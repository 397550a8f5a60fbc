from splitting._types import Floats, Words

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
