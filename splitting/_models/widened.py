"""What tempering asks of a model."""

from typing import Protocol

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.protocol import Draws
from splitting._runtime.context import Context


class WidenedLaw(Protocol):
    """The laws whose density is in proportion to `exp(-exponent * energy)`.

    The exponent 1 is the model's own law. A standard normal at `1 / t**2` has the deviation `t`.
    """

    @property
    def n_inputs(self) -> int: ...
    @property
    def n_normals(self) -> int: ...
    @property
    def climbs_at(self) -> float | None:
        """An exponent at which the score's slope may be followed, if plain draws find nothing."""

    @property
    def move_range(self) -> tuple[int, int, int]:
        """Moves at each exponent: the fewest, those to begin with, and the most."""

    @property
    def has_rare_parts(self) -> bool:
        """Whether it could see anything that the walks do not."""

    def draw(self, n: int, exponent: float, context: Context) -> Draws: ...
    def energies(self, states: Array) -> Floats: ...
    def log_normaliser(self, exponent: float) -> float: ...
    def moved(
        self,
        draws: Draws,
        families: Array,
        exponent: float,
        level: float,
        n_moves: int,
        context: Context,
    ) -> Draws:
        """Markov moves that keep the law given `score >= level`. They may overwrite `draws`."""

    def samples(self, states: Array, rng: np.random.Generator) -> Array: ...


class VariesInLength(Protocol):
    """A widened law whose states differ in their numbers of normals.

    Its `log_normaliser` leaves the normals out, since each state has its own.
    """

    def lengths(self, states: Array) -> Floats: ...


class CanBeWidened(Protocol):
    def widened(self) -> WidenedLaw | None:
        """None if there is nothing to widen."""
