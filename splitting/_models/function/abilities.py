"""These protocols describe what methods may ask of a function of random inputs."""

from collections.abc import Sequence
from typing import Protocol

from splitting._basics.types import Array, Floats
from splitting._models.abilities import Rescores
from splitting._models.function.atom_table import AtomTable
from splitting._models.function.costly import CostlyFunction
from splitting._models.function.failing import FailureReport
from splitting._models.function.sampled import SampledInputs
from splitting._models.widened import WidenedLaw
from splitting._runtime.context import Context
from splitting._runtime.failures import Failures


class InputSpace(WidenedLaw, Rescores, Protocol):
    """This is the space that importance sampling draws from.

    Most columns of a state are independent standard normals. The column of a discrete input that is
    in `table` holds the index of its atom instead.
    """

    @property
    def normal_columns(self) -> Array:
        """Return the indices of the columns that hold standard normals."""

    @property
    def table(self) -> AtomTable | None:
        """Return the table of the discrete inputs that are held as atoms, or None if none is."""

    def from_normals(self, states: Floats) -> Floats:
        """Convert states of the walks, in which every input is a normal, to this space."""


class LivesInNormalSpace(Protocol):
    """The model's states are vectors of standard normals, as importance sampling needs."""

    def input_space(self) -> InputSpace:
        """Return the space of inputs on which importance sampling can fit a proposal."""


class MayBeCostly(Protocol):
    """The model can be used by the surrogate method."""

    def as_costly(self) -> CostlyFunction:
        """Return the model as the surrogate method needs it, so that no evaluation is wasted."""


class HasInputs(Protocol):
    """The model's samples are inputs with laws of their own, at which its score may fail."""

    def sampled_inputs(self, samples: Array) -> SampledInputs | None:
        """Pair the samples with their inputs' laws, or return None if they are not inputs."""

    def failure_report(
        self, failures: Sequence[Failures], samples: Array | None, total: int
    ) -> FailureReport:
        """Summarise for the user the evaluations that failed, out of `total` evaluations."""

    def rows_that_differ(self, context: Context) -> list[float]:
        """Test whether an input's score depends on the other inputs in a vectorised call.

        Return two different scores of one input if it does, and an empty list otherwise.
        """
        ...
