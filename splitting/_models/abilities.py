"""These protocols describe what a model may be able to do besides drawing.

Other layers test for an ability with `can`, and never probe for an attribute by name. A user's own
model may have the members that `Model` lists. The rest are for the package's models, and an ability
that only one kind of model has is defined in that model's folder.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, TypeAlias, TypeGuard, TypeVar

import numpy as np

from splitting._basics.diagnostics import Diagnostic, Diagnostics
from splitting._basics.types import Array, Floats
from splitting._models.protocol import Model
from splitting._runtime.context import Context

Ability = TypeVar("Ability")


@cache
def _members(ability: Any) -> tuple[str, ...]:
    """Return the names of the public methods and attributes that a protocol declares."""
    names = (*vars(ability), *vars(ability).get("__annotations__", ()))
    return tuple(name for name in names if not name.startswith("_"))


def can(model: object, ability: Callable[..., Ability]) -> TypeGuard[Ability]:
    """Return whether the model has every member of the protocol `ability`.

    This replaces `isinstance`, which on a protocol would take a tenth of a batch's time.
    """
    return all(hasattr(model, name) for name in _members(ability))


class HasLowerTail(Protocol):
    """The model supports events in its lower tail, which `below` and `at_most` ask about."""

    def mirrored(self) -> Model:
        """Return a copy of the model with the score negated, so that its tails change places."""


class FacesOneWay(Protocol):
    """The model's scores depend on which tail is the event, even if it is not mirrored.

    For example, a failed evaluation that counts as in the event scores +inf if the event is the
    upper tail, and -inf if it is the lower.
    """

    def facing_down(self) -> Model:
        """Return a copy for an event in the lower tail, without negating the score."""


class ShowsSamples(Protocol):
    """The model's samples have another form than its internal states."""

    def samples(self, states: Array, rng: np.random.Generator) -> Array | None:
        """Convert internal states to the samples that the user sees, or None if there are none."""


class Recognisable(Protocol):
    """The model tells a checkpoint how to check that it is the same model as before."""

    user_functions: tuple[object, ...]
    """These are the user's functions, whose code the checkpoint hashes."""
    probe_size: int
    """The checkpoint stores the scores of this many seeded draws, and compares them on resuming."""


InPlaceMover: TypeAlias = Callable[[Floats, Floats, float, Context], None]
"""A mover takes the donors' states, their scores, the level and the context.

It overwrites the states and the scores with new draws at or above the level.
"""


class MovesInPlace(Protocol):
    """The model's draws need no checks, which would take a third of a cheap batch's time."""

    def in_place_mover(self) -> InPlaceMover | None:
        """Return an unchecked, in-place form of `draw_above`, or None if the checks are needed."""


class MayMixSlowly(Protocol):
    """The model can tell when its Markov moves mixed badly, and can make more of them."""

    def has_short_steps(self, context: Context, depth: float) -> bool:
        """Return whether a finished run's steps were so short that its estimate is suspect.

        `context` holds the step sizes that the run tuned, and `depth` is -log of its estimate.
        """

    def thorough(self) -> Model:
        """Return a copy of the model that takes more Markov steps for each draw."""


class Rescores(Protocol):
    """The model can score stored states again, by which a checkpoint detects a changed score."""

    def scores_of(self, states: Array, context: Context) -> Floats:
        """Evaluate the score afresh at each of the given states."""
        ...


@dataclass(frozen=True)
class Finding:
    """A finding summarises a result, so that the model can check it for known problems."""

    value: float
    """This is the event's threshold, or the estimated quantile."""
    log_probability: float
    samples: Array | None
    n_walks: int | None
    """This counts the walks of all the replicas. It is None if another method gave the result."""
    strict: bool = False
    """This is true if a score equal to `value` is outside the event."""


class Diagnoses(Protocol):
    """The model adds warnings of its own to a result."""

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return warnings about a result that only the model, and no method, could know of."""
        ...


class HasDeadEnds(Protocol):
    """The model can tell when a level is impossible to pass, so that the walks stop at once."""

    def dead_end(self, level: float) -> Diagnostic | None:
        """Explain why no walk can pass `level` once all are there, or return None if one can."""
        ...
