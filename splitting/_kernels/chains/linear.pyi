"""This stub gives the types of `linear.pyx`, where each name is documented."""

from splitting._basics.types import Array, Bools, Floats, Integers

class Trace:
    def __init__(self, border: Integers, shares: Floats, law: Floats) -> None: ...
    def prepare(self, weights: Floats) -> Floats: ...

def poisson_means(series: Floats, means: Floats) -> Floats: ...

class Rows:
    n: int
    arrays: tuple[Integers, Array, Floats]
    def __init__(self, starts: Integers, columns: Array, values: Floats) -> None: ...
    def transposed(self) -> Rows: ...
    def reached_from(self, seeds: Bools) -> Bools: ...
    def step(
        self,
        scale: float,
        stays: Floats,
        pair: Floats,
        total: Floats,
        weights: Floats,
        trace: Trace | None = None,
    ) -> None: ...
    def sweep(
        self,
        scales: Floats,
        stay: float,
        change: Floats,
        total: Floats,
        source: Floats | None = None,
    ) -> tuple[float, float]: ...

class Band:
    work: float
    least_pivot: float
    size: int
    n_done: int
    def __init__(self, rows: Rows, order: Integers, n_hubs: int, in_logs: bool = False) -> None: ...
    def eliminate(self, exits: Floats, work: float) -> None: ...
    def solve(self, source: Floats, forwards: bool) -> Floats: ...
