"""A fingerprint lets a model be recognised, in a checkpoint or in another process.

Two functions cannot be compared, but their results for the same arguments can.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from splitting._basics.types import Floats
from splitting._runtime.context import Context
from splitting._runtime.settings import Settings

Behaviour: TypeAlias = dict[str, Floats]
"""This maps the name of each part of a model to what that part computes at some states."""


@dataclass(frozen=True)
class Fingerprint:
    """This holds the ways to probe a model, whose results tell it from other models."""

    description: Callable[[], str]
    functions: tuple[object, ...]
    """These are the user's functions, whose code is hashed."""
    draws: Callable[[Context], Floats]
    """This returns the scores of the model's first few draws, or the starts of its paths."""
    dynamics: Callable[[Context], Floats] | None = None
    """This returns what else a path model computes, such as rates, to compare entry by entry."""
    behaviour: Callable[[Floats], Behaviour] | None = None
    """This returns what the model computes at the states that `Witnesses` kept from its runs."""
    former_draws: Callable[[Context], Floats] | None = None
    """This returns what checkpoints before format 4 hold instead of `draws`, if different."""
    is_costly: bool = False
    """This is true if each score is so costly that it must be saved as soon as it comes."""

    def unprobed(self) -> "Fingerprint":
        """Return the fingerprint for a score that is too costly to call on trial draws."""
        return replace(self, draws=lambda _: np.empty(0), is_costly=True)

    def probe(self, settings: Settings = Settings()) -> Floats:  # noqa: B008 - it is frozen
        """Return the numbers that `draws` gives from a fixed seed."""
        return self.draws(context_for_checks(settings))

    def probe_dynamics(self, settings: Settings = Settings()) -> Floats:  # noqa: B008
        """Return the numbers that `dynamics` gives from a fixed seed, or an empty array."""
        return self.dynamics(context_for_checks(settings)) if self.dynamics else np.empty(0)


def context_for_checks(settings: Settings) -> Context:
    """Return a fresh context with a fixed seed, so that every probe makes the same draws."""
    context = Context(np.random.default_rng(0))
    settings.apply_to(context)
    return context
