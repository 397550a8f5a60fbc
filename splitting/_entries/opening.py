"""What every call does before the planner takes over."""

from collections.abc import Mapping
from typing import Any

from splitting._basics.checks import one_of, walk_count
from splitting._basics.types import Seed
from splitting._inference.estimators import UNBIASED
from splitting._methods.frame import Method
from splitting._models.calls import fingerprint_of, require_model
from splitting._models.protocol import Model
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings


def checked_size(model: Model, n_walks: int, estimator: str) -> int:
    """Check the arguments that all questions share, and return `n_walks` as an integer."""
    require_model(model)
    one_of("estimator", estimator, UNBIASED)
    return walk_count(n_walks)


def open_session(
    model: Model, method: Method | None, call: Mapping[str, Any], rng: Seed, settings: Settings
) -> Session:
    """Take up the checkpoint, if any. `call` holds all else that its file must match."""
    fingerprint = method.fingerprint(model, settings) if method else fingerprint_of(model)
    # The default and the walks begin alike, so either resumes the other's file.
    return Session(fingerprint, {**call, "method": method and method.identity}, rng, settings)
