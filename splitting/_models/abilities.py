"""What a model can do besides drawing. Other layers ask with `can`, and probe no names.

Users' own models may have those that `Model` lists. The rest are for the models that ship, and
those of one kind of model are in its own folder.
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
    names = (*vars(ability), *vars(ability).get("__annotations__", ()))
    return tuple(name for name in names if not name.startswith("_"))


def can(model: object, ability: Callable[..., Ability]) -> TypeGuard[Ability]:
    """`isinstance` for these protocols, which would take a tenth of a batch's time."""
    return all(hasattr(model, name) for name in _members(ability))


class HasLowerTail(Protocol):
    def mirrored(self) -> Model: ...


class FacesOneWay(Protocol):
    """Its scores depend on which tail is the event, even where it is not mirrored."""

    def facing_down(self) -> Model: ...


class ShowsSamples(Protocol):
    def samples(self, states: Array, rng: np.random.Generator) -> Array | None: ...


class Recognisable(Protocol):
    """A checkpoint knows it by the user's code, and by so many of its first scores."""

    user_functions: tuple[object, ...]
    probe_size: int


InPlaceMover: TypeAlias = Callable[[Floats, Floats, float, Context], None]
"""Takes the donors' states and scores, and the level."""


class MovesInPlace(Protocol):
    """A model that needs no checks on its draws saves a third of a cheap batch's time."""

    def in_place_mover(self) -> InPlaceMover | None: ...


class MayMixSlowly(Protocol):
    """A model that can tell when its draws stayed too near their donors, and can do better."""

    def has_short_steps(self, context: Context, depth: float) -> bool: ...
    def thorough(self) -> Model: ...


class Rescores(Protocol):
    def scores_of(self, states: Array, context: Context) -> Floats:
        """The scores that these states have now."""
        ...


@dataclass(frozen=True)
class Finding:
    """A result, for its model to look over."""

    value: float
    """The threshold, or the quantile."""
    log_probability: float
    samples: Array | None
    n_walks: int | None
    """In all the replicas. None if the method was not the walks."""
    strict: bool = False
    """Whether a score equal to `value` is outside the event."""


class Diagnoses(Protocol):
    def diagnose(self, finding: Finding) -> Diagnostics:
        """What it knows against a result that no method could."""
        ...


class HasDeadEnds(Protocol):
    def dead_end(self, level: float) -> Diagnostic | None:
        """Why no draw can get past `level` once every walk is there, if none can."""
        ...
