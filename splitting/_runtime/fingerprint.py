"""How a model is recognised, in a checkpoint or in another process.

A function cannot be compared with another, but what it gives for the same arguments can.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from splitting._basics.types import Floats
from splitting._runtime.context import Context
from splitting._runtime.settings import Settings

Behaviour: TypeAlias = dict[str, Floats]
"""What each part of a model, by its name, computes at some states."""


@dataclass(frozen=True)
class Fingerprint:
    description: Callable[[], str]
    functions: tuple[object, ...]
    """The user's, whose code is digested."""
    draws: Callable[[Context], Floats]
    """Numbers from the model's first few draws. They are their scores, or the starts of paths."""
    dynamics: Callable[[Context], Floats] | None = None
    """What else it computes, in numbers that are each accurate for their own size."""
    behaviour: Callable[[Floats], Behaviour] | None = None
    """What it computes at the `Witnesses` that its runs have left."""
    former_draws: Callable[[Context], Floats] | None = None
    """What checkpoints before format 4 hold in place of `draws`, where that differs."""
    is_costly: bool = False
    """Whether each score must be saved as soon as it comes."""

    def unprobed(self) -> "Fingerprint":
        """Return the fingerprint for a score that is too costly to call on trial draws."""
        return replace(self, draws=lambda _: np.empty(0), is_costly=True)

    def probe(self, settings: Settings = Settings()) -> Floats:  # noqa: B008 - it is frozen
        return self.draws(context_for_checks(settings))

    def probe_dynamics(self, settings: Settings = Settings()) -> Floats:  # noqa: B008
        return self.dynamics(context_for_checks(settings)) if self.dynamics else np.empty(0)


def context_for_checks(settings: Settings) -> Context:
    context = Context(np.random.default_rng(0))
    settings.apply_to(context)
    return context
