"""This stub gives the types of `tape.pyx`, where each name is documented."""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from types import FrameType
from typing import Any

from splitting._basics.types import Array, Floats

MOST_KEPT: int

class Law(IntEnum):
    RANDOM = auto()

class Tape:
    n_runs: int
    failure: BaseException | None
    def __init__(
        self,
        fill_normals: Callable[[Floats, int], None],
        site_of: Callable[[FrameType], int],
        watch: Callable[[int], None],
    ) -> None: ...
    def load(self, source: Array | None, seed: int, change: tuple[float, ...]) -> None: ...
    def load_in_order(self, source: Array) -> None: ...
    def run(
        self,
        function: Callable[[Any], Any],
        rng: object,
        cut: float,
        as_score: Callable[[Any, bool], float],
    ) -> float: ...
    def packed(self) -> Array: ...

class Reader:
    tape: Tape
    salt: int
    def __init__(self, tape: Tape, salt: int) -> None: ...
    def serve(self, capsule: object) -> None: ...
    def bits(self) -> int: ...
    def below(self, n: object) -> int | None: ...
    def orders(self, n_rows: int, n: int) -> Array: ...
    def fill(self, law: Law, out: Floats, a: Floats, b: Floats) -> None: ...

class Sampler:
    def __init__(
        self,
        reader: Reader,
        law: Law,
        names: tuple[str, ...],
        defaults: Sequence[float],
        general: Callable[..., Any],
    ) -> None: ...
    def __call__(self, *arguments: Any, **options: Any) -> Any: ...

class Integers:
    def __init__(self, reader: Reader, general: Callable[..., Any]) -> None: ...
    def __call__(self, *arguments: Any, **options: Any) -> Any: ...

class Checked:
    def __init__(self, reader: Reader, method: Callable[..., Any]) -> None: ...
    def __call__(self, *arguments: Any, **options: Any) -> Any: ...

def summaries(tapes: Array | Sequence[Array], cut: float) -> Floats: ...
def variates(law: Law, normals: Floats, a: Floats, b: Floats) -> Floats | None: ...
