"""A model supports the widening method (`_methods/widening`) through these protocols."""

from typing import Protocol

import numpy as np

from splitting._basics.types import Array, Floats
from splitting._models.protocol import Draws
from splitting._runtime.context import Context


class WidenedLaw(Protocol):
    """This is a family of tempered laws, with densities proportional to `exp(-exponent * energy)`.

    The exponent is an inverse temperature. At 1 the law is the model's own, and a smaller exponent
    widens it: at `1 / t**2`, a standard normal has the standard deviation `t`.
    """

    @property
    def n_inputs(self) -> int:
        """Return the number of random inputs in a state."""

    @property
    def n_normals(self) -> int:
        """Return how many of the inputs are widened as normal variables."""

    @property
    def climbs_at(self) -> float | None:
        """Return the exponent at which to reach the event by levels, if plain draws miss it.

        None means that only plain draws are to be used.
        """

    @property
    def move_range(self) -> tuple[int, int, int]:
        """Return the least, the initial and the greatest number of Markov moves at an exponent."""

    @property
    def has_rare_parts(self) -> bool:
        """Return whether widening could find a part of the event that the walks would miss."""

    def draw(self, n: int, exponent: float, context: Context) -> Draws:
        """Draw and score `n` independent states from the law at this exponent."""

    def energies(self, states: Array) -> Floats:
        """Return each state's energy: -log of its density in the model, up to a constant."""

    def log_normaliser(self, exponent: float) -> float:
        """Return the log of the integral of `exp(-exponent * energy)`, up to a constant."""

    def moved(
        self,
        draws: Draws,
        families: Array,
        exponent: float,
        level: float,
        n_moves: int,
        context: Context,
    ) -> Draws:
        """Return the draws after `n_moves` Markov moves, which may overwrite `draws`.

        The moves leave invariant the law at `exponent`, given `score >= level`. `families` holds
        the index of each draw's first ancestor.
        """

    def samples(self, states: Array, rng: np.random.Generator) -> Array:
        """Convert internal states to the samples that the user sees."""


class VariesInLength(Protocol):
    """The states of this widened law differ in how many normal variables they hold.

    Its `log_normaliser` leaves the normals out, since their part differs from state to state.
    """

    def lengths(self, states: Array) -> Floats:
        """Return the number of widened normal variables in each state."""


class CanBeWidened(Protocol):
    """The model can be used by the widening method."""

    def widened(self) -> WidenedLaw | None:
        """Return the model's family of widened laws, or None if it has nothing to widen."""
