"""Calls to a model, with checks on what comes back."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from splitting._basics.diagnostics import Diagnostic, Diagnostics
from splitting._basics.threshold import Target, Threshold
from splitting._basics.types import FLOAT, Array, Floats
from splitting._models import abilities
from splitting._models.abilities import Finding, can
from splitting._models.paths.base import NO_COORDINATE, PathModel
from splitting._models.paths.probe import behaviour_at, first_starts
from splitting._models.protocol import Draws, Model
from splitting._models.widened import CanBeWidened, WidenedLaw
from splitting._runtime.context import Context, count
from splitting._runtime.fingerprint import Fingerprint

_PROBE_SIZE = 8


def require_model(model: object) -> None:
    if isinstance(model, type) or not can(model, Model):
        raise TypeError(
            f"{model!r} is not a model: it needs the methods draw and draw_above. Wrap a SciPy "
            "law in DistributionModel, and a score function in FunctionModel."
        )


def event_of(model: Model, *thresholds: float | None) -> Threshold:
    """From `above`, `at_least`, `below` and `at_most`. A path model needs none."""
    if not isinstance(model, PathModel):
        return Threshold.choose(*thresholds)
    if all(value is None for value in thresholds):
        return Target("at_least", model.upper)
    if not model.has_coordinate:
        raise ValueError(NO_COORDINATE)
    return Threshold.choose(*thresholds)


def oriented(model: Model, lower_tail: bool) -> Model:
    """The model whose upper tail is the tail that is wanted."""
    if not lower_tail:
        return model
    if can(model, abilities.HasLowerTail):
        return model.mirrored()
    advice = "Give it a method mirrored(), or negate its score and the threshold."
    raise ValueError(
        f"{type(model).__name__} has no lower tail, so below=, at_most= and tail='lower' do not "
        "apply to it. " + getattr(model, "lower_tail_advice", advice)
    )


def widened(model: Model) -> WidenedLaw | None:
    return model.widened() if can(model, CanBeWidened) else None


def is_exact(model: Model) -> bool:
    return bool(getattr(model, "exact", False))


def batch_multiple_of(model: Model) -> int:
    return getattr(model, "batch_multiple", 1)


def log10_floor_of(model: Model) -> float:
    """How small a probability may get before a run gives up, unless the caller says."""
    return getattr(model, "log10_floor", -1000.0)


def samples_of(model: object, states: Array, key: int) -> Array | None:
    if can(model, abilities.ShowsSamples):
        return model.samples(states, np.random.default_rng([key, 1]))
    return states


def mixing_advice_of(model: Model) -> str:
    """Follows "Raise n_walks, or"."""
    return getattr(model, "mixing_advice", "make draw_above move further from its donors")


def hindrance_of(model: Model) -> Diagnostic | None:
    """What may have kept the walks from finishing."""
    return getattr(model, "hindrance", None)


def diagnose(model: Model, finding: Finding) -> Diagnostics:
    return model.diagnose(finding) if can(model, abilities.Diagnoses) else ()


def fingerprint_of(model: Model) -> Fingerprint:
    functions: tuple[object, ...] = model.draw, model.draw_above
    size = _PROBE_SIZE
    if can(model, abilities.Recognisable):
        functions, size = model.user_functions, model.probe_size
    scores = partial(_first_scores, model, size)
    fingerprint = Fingerprint(partial(_description, model), functions, scores)
    if not isinstance(model, PathModel):
        return fingerprint
    # A whole path may be far longer than all that the method itself simulates.
    return replace(
        fingerprint,
        draws=partial(first_starts, model.motion()),
        dynamics=model.probed_dynamics,
        behaviour=partial(behaviour_at, model.motion()),
        former_draws=scores,
    )


def _description(model: Model) -> str:
    return model.fingerprint() if hasattr(model, "fingerprint") else type(model).__qualname__


def _first_scores(model: Model, n: int, context: Context) -> Floats:
    return request(model, n, context).scores


def request(
    model: Model, n: int, context: Context, level: float = -math.inf, donors: Draws | None = None
) -> Draws:
    """Get `n` draws, above a level if there are donors, and see that they are paid for."""
    budget = context.budget
    budget.check(context.n_evaluations + n)
    budget.charged = False
    result = model.draw(n, context) if donors is None else model.draw_above(level, donors, context)
    if not budget.charged:
        count(context, n)
    states, scores = _as_arrays(type(model).__name__, result, n)
    worst = scores.argmin()  # or the first NaN
    if scores[worst] >= level:
        return Draws(states, scores)
    name = type(model).__name__
    if math.isnan(scores[worst]):
        raise ValueError(f"{name} gave a NaN score to the state {states[worst]!r}")
    if not is_exact(model):
        raise ValueError(
            f"{name}.draw_above returned the score {float(scores[worst])!r}, under the level "
            f"{level!r}. A rejected move must return its donor; only a model with exact = True "
            "may return lower draws."
        )
    return Draws(states, scores)


def _as_arrays(name: str, result: object, n: int) -> tuple[Array, Floats]:
    if not isinstance(result, tuple) or len(result) != 2:
        raise TypeError(f"{name} must return Draws(states, scores), not {type(result).__name__}")
    states, scores = np.asarray(result[0]), np.asarray(result[1])
    if scores.dtype is not FLOAT and scores.dtype.kind not in "biuf":
        raise TypeError(f"{name} returned scores of type {scores.dtype}; they must be real")
    if scores.shape != (n,) or not states.ndim or len(states) != n:
        raise ValueError(
            f"{name} was asked for {n} draws, but returned states of shape {states.shape} and "
            f"scores of shape {scores.shape}"
        )
    return states, scores.astype(FLOAT)
