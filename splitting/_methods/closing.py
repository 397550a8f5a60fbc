"""What a result gets from its whole call, whichever method gave it."""

from dataclasses import replace
from typing import TypeVar

from splitting._basics.types import Array
from splitting._inference.results import Estimate, QuantileEstimate
from splitting._models.abilities import HasInputs, can
from splitting._models.protocol import Model
from splitting._runtime.session import Session

Result = TypeVar("Result", Estimate, QuantileEstimate)


def closed(result: Result, model: Model, samples: Array | None, session: Session) -> Result:
    total = session.n_evaluations
    result = replace(result, n_evaluations=total, warnings=result.warnings + session.doubts)
    if not can(model, HasInputs):
        return result
    if isinstance(result, Estimate) and samples is not None and len(samples):
        result = replace(result, _sampled=model.sampled_inputs(samples))
    report = model.failure_report(session.failures, samples, total)
    if not report.n_failed:
        return result
    return replace(
        result,
        n_failed=report.n_failed,
        failed_inputs=report.inputs,
        notes=result.notes + report.notes,
        warnings=result.warnings + report.doubts,
    )
