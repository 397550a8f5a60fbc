"""These types describe importance sampling on a jump chain, for the model and the method."""

from typing import NamedTuple, Protocol

from splitting._basics.types import Floats
from splitting._runtime.context import Context


class Tilt(NamedTuple):
    """A tilt changes the chances of a chain's jumps, so that rare jumps are taken more often."""

    power: float = 1.0
    """Each chance is raised to this power, and the chances are then normalised."""
    floor: float = 0.0
    """This least chance is used in place of a power, until the path has taken a rare jump."""
    n_steps: int = 0
    """This many first jumps are tilted. Later ones follow the rates, so that the path ends."""


class BiasedPaths(NamedTuple):
    """These are the outcomes of tilted paths. A weight is a path's likelihood ratio."""

    scores: Floats
    log_weights: Floats
    n_steps: Floats


class CanBeBiased(Protocol):
    """A model with this ability knows its rates, so the widening method can tilt its jumps."""

    def biased_paths(self, n: int, tilt: Tilt, level: float, context: Context) -> BiasedPaths:
        """Draw `n` paths under a tilt. A path may end as soon as it has reached `level`."""
