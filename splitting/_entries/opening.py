"""These functions check the arguments that several calls share, and open a call's session."""

from collections.abc import Mapping
from typing import Any

from splitting._basics.checks import one_of, walk_count
from splitting._basics.types import Seed
from splitting._inference.estimators import UNBIASED
from splitting._methods.frame import Method
from splitting._models.calls import fingerprint_of, require_model
from splitting._models.paths.base import PathModel
from splitting._models.paths.jump import JumpModel
from splitting._models.paths.markov import MarkovModel
from splitting._models.protocol import Model
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings


def checked_size(model: Model, n_walks: int, estimator: str) -> int:
    """Check the arguments that all questions share, and return `n_walks` as an integer."""
    require_model(model)
    one_of("estimator", estimator, UNBIASED)
    return walk_count(n_walks)


def require_path_model(function: str, model: object) -> PathModel:
    """Return the model if it is a path model, or raise a `TypeError` that names `function`."""
    if not isinstance(model, PathModel):
        raise TypeError(
            f"{function} takes a JumpModel, MarkovModel, DiffusionModel or DoubleWellModel, not "
            f"{type(model).__name__}"
        )
    return model


def chain_with_cycles(function: str, model: object) -> JumpModel:
    """Return the model as a `JumpModel` with constant rates, or refuse it on behalf of `function`.

    Mean times and steady states need constant rates, so that all of a chain's cycles are alike.
    """
    chain = model.as_jumps if isinstance(model, MarkovModel) else model
    if not isinstance(chain, JumpModel):
        raise TypeError(
            f"{function} takes a JumpModel or a chain from MarkovModel.from_matrix, not "
            f"{'another ' * isinstance(model, MarkovModel)}{type(model).__name__}"
        )
    if len(breaks := chain.chain().breaks):
        raise ValueError(
            f"{function} needs rates that never change, but this model has breaks, the last at "
            f"t={breaks[-1]:.6g}. Ask first_passage for the chance of the target by each time, or "
            "make a model with the rates of one piece alone."
        )
    return chain


def open_session(
    model: Model, method: Method | None, call: Mapping[str, Any], rng: Seed, settings: Settings
) -> Session:
    """Return the session for a call, resumed from its checkpoint if there is one.

    The checkpoint must have been written for the same model, method and seed, and for the same
    values of the arguments in `call`.
    """
    fingerprint = method.fingerprint(model, settings) if method else fingerprint_of(model)
    # The default and the walks begin alike, so either resumes the other's file.
    return Session(fingerprint, {**call, "method": method and method.identity}, rng, settings)
