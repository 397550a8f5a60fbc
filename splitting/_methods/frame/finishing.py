"""This module adds to a result the facts about its whole call, whichever method gave the result."""

from dataclasses import replace
from typing import TypeVar

from splitting._basics.types import Array
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._models.abilities import can
from splitting._models.function.abilities import HasInputs
from splitting._models.protocol import Model
from splitting._runtime.session import Session

Result = TypeVar("Result", Estimate, QuantileEstimate)


def finished(result: Result, model: Model, samples: Array | None, session: Session) -> Result:
    """Return the result with the call's total evaluations, warnings and failed evaluations.

    `samples` are states in the event. For a model that has inputs, an `Estimate` also gets the
    inputs that those states stand for.
    """
    result = result._adding(*session.diagnostics, n_evaluations=(total := session.n_evaluations))
    if not can(model, HasInputs):
        return result
    if (
        isinstance(result, Estimate)
        and samples is not None
        and len(samples)
        and not result._sampled
    ):
        result = replace(result, _sampled=model.sampled_inputs(samples))
    n_failed, inputs, diagnostics = model.failure_report(session.failures, samples, total)
    return result._adding(*diagnostics, n_failed=n_failed, failed_inputs=inputs)
