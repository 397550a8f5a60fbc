"""This module runs a user's own estimator as a row of a comparison, and checks what it returns."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np

from splitting._basics.checks import real_number, whole_number
from splitting._basics.warnings import shortened
from splitting._inference.results import Estimate
from splitting._methods.frame import Probability
from splitting._study.samplers import Outcome, Sampler, outcome_of

OwnFunction: TypeAlias = Callable[[Any, np.random.Generator], Estimate | tuple[float, int]]


def name_of(function: object) -> str:
    """Return a function's name, or for a callable object the name of its class."""
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def require_two_arguments(function: OwnFunction) -> None:
    """Raise `TypeError` if the function cannot be called as `function(model, rng)`."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # a compiled function may not tell its signature
        return
    try:
        signature.bind("model", "rng")
    except TypeError as error:
        raise TypeError(
            f"the method {name_of(function)} cannot be called as function(model, rng): {error}"
        ) from None


@dataclass(frozen=True)
class OwnSampler(Sampler):
    """This sampler calls a user's `function(model, rng)` once for each run."""

    function: OwnFunction

    has_size: ClassVar[bool] = False

    def run(self, question: Probability, key: int) -> list[Outcome]:
        """Call the user's function with a generator seeded by `key`, and return its one outcome."""
        [name] = self.rows
        try:
            result = self.function(question.model, np.random.default_rng(key))
        except Exception as error:
            error.add_note(f"The method {name} raised this during a comparison.")
            raise
        if not isinstance(result, Estimate):
            return [_outcome_of_pair(name, result)]
        if result.status == "stopped":
            # Leaving such runs out would bias the row towards the runs that happened to be cheap.
            raise ValueError(
                f"the method {name} returned a run that was stopped, and so has no estimate. "
                + " ".join(result.warnings)
            )
        return [outcome_of(result)]


def _outcome_of_pair(name: str, result: object) -> Outcome:
    """Return the outcome for the pair `(probability, n_evaluations)` that a function gave.

    Such an outcome has no interval. Raise `ValueError` if `result` is not a valid pair.
    """
    wanted = f"the method {name} must return an Estimate or a pair (probability, n_evaluations)"
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError(f"{wanted}, not the {type(result).__name__} {shortened(repr(result))}")
    try:
        probability = real_number("the probability", result[0])
        n_evaluations = whole_number("n_evaluations", result[1])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}, but {error}") from None
    if not 0 <= probability <= 1:
        raise ValueError(f"{wanted}, but the probability {probability:g} is not between 0 and 1")
    log_estimate = math.log(probability) if probability else -math.inf
    return Outcome(log_estimate, (math.nan, math.nan), n_evaluations, n_evaluations)
