from typing import Any

from splitting._basics.types import Array, Floats, Words

COORDINATE: int
TIME: int
RARE_JUMPS: int
TOTAL_DISTANCE: int
LARGEST_DISTANCE: int
TREND: int
LINEAR: int
FEATURE: int
MOST_AXES: int
MOST_BINS: int
HIT: int
LOST: int
DURATION: int

class Grid:
    guide: Grid | None
    n_cells: int
    most: int
    is_full: bool
    bins: Array
    examples: Floats
    def __init__(
        self, axes: Any, horizon: float, most: int, bins: Array, values: Floats, spreads: Floats
    ) -> None: ...

class Flows:
    is_full: bool
    ends: Floats
    def __init__(self, n_cells: int) -> None: ...
    def between(self) -> tuple[Array, Array, Floats]: ...

class Population:
    n: int
    n_rounds: int
    n_steps: int
    n_children_made: int
    has_dead_end: bool
    dead_end: Floats
    hits: Floats
    stray_hits: Floats
    durations: Floats
    hit_centre: Floats
    points: Floats
    new_points: Floats
    timed_hits: Floats
    def __init__(
        self, task: Any, grid: Grid, flows: Flows | None, rule: Any, seeds: Words, normals: int
    ) -> None: ...
    def last_ends(self, hits: bool) -> Floats: ...
    def start(self, points: Floats, weights: Floats, in_stop: Array, importance: float) -> None: ...
    def take(self, points: Floats, shares: Floats | None = None) -> None: ...
    def jump(self, rates: Floats) -> None: ...
    def diffuse(self, drifts: Floats, noise: Floats, dt: float) -> None: ...
    def select(self, coordinates: Floats, hits: Array, going: Array, features: Floats) -> None: ...

class Rounds:
    def __init__(self, population: Population, path: Any, bound: float) -> None: ...
    def run(self, most_rounds: int, most_children: int) -> bool: ...

def make_tails(normals: Floats, rule: dict[str, float], direction: Floats, seed: int) -> Floats: ...
