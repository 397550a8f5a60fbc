"""This stub gives the types of `callbacks.pyx`, where each name is documented."""

from typing import Any

from splitting._basics.types import Array, Floats, Integers, Words

class Closure:
    capsule: object
    takes_data: bool

class WithoutIdling(Closure):
    def __init__(self, rates: Any, stop: Any, is_idle: Array) -> None: ...

class ByPiece(Closure):
    def __init__(self, rates: Any, beginnings: Floats, place: int) -> None: ...

class MatrixRates(Closure):
    def __init__(self, starts: Integers, heads: Integers, values: Floats, width: int) -> None: ...

class MatrixHeads(MatrixRates): ...

class Table(Closure):
    def __init__(self, values: Floats) -> None: ...

def call_each(compiled: Any, points: Floats, width: int, unwritten: float) -> Floats: ...
def call_on_pairs(compiled: Any, before: Floats, after: Floats) -> None: ...
def raise_ceilings(points: Integers, ceilings: Words) -> bool: ...
