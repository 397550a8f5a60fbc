"""Methods call a model through these functions, which check its results and supply defaults."""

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

# draws by which a checkpoint recognises a model that gives no `probe_size`
_PROBE_SIZE = 8


def require_model(model: object) -> None:
    """Raise TypeError unless the object is an instance with `draw` and `draw_above`."""
    if isinstance(model, type) or not can(model, Model):
        raise TypeError(
            f"{model!r} is not a model: it needs the methods draw and draw_above. Wrap a SciPy "
            "law in DistributionModel, and a score function in FunctionModel."
        )


def event_of(model: Model, *thresholds: float | None) -> Threshold:
    """Return the event that the arguments `above`, `at_least`, `below` and `at_most` describe.

    They are passed in that order, and exactly one must be a number. For a path model all may be
    None, and the event is then that the path reaches its target.
    """
    if not isinstance(model, PathModel):
        return Threshold.choose(*thresholds)
    if all(value is None for value in thresholds):
        return Target("at_least", model.upper)
    if not model.has_coordinate:
        raise ValueError(NO_COORDINATE)
    return Threshold.choose(*thresholds)


def oriented(model: Model, lower_tail: bool) -> Model:
    """Return the model, mirrored if `lower_tail` is true, so that the event is its upper tail."""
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
    """Return the model's family of widened laws, or None if the model cannot be widened."""
    return model.widened() if can(model, CanBeWidened) else None


def is_exact(model: Model) -> bool:
    """Return whether the model declares that `draw_above` gives independent, exact draws."""
    return bool(getattr(model, "exact", False))


def batch_multiple_of(model: Model) -> int:
    """Return the number that the model wants every batch's size to be a multiple of."""
    return getattr(model, "batch_multiple", 1)


def log10_floor_of(model: Model) -> float:
    """Return the model's default `log10_floor`: log10 of the probability at which runs give up."""
    return getattr(model, "log10_floor", -1000.0)


def samples_of(model: object, states: Array, key: int) -> Array | None:
    """Convert states to the samples that the user sees. The run's `key` seeds any randomness."""
    if can(model, abilities.ShowsSamples):
        return model.samples(states, np.random.default_rng([key, 1]))
    return states


def mixing_advice_of(model: Model) -> str:
    """Return the model's advice on poor mixing, as a clause to follow "Raise n_walks, or"."""
    return getattr(model, "mixing_advice", "make draw_above move further from its donors")


def hindrance_of(model: Model) -> Diagnostic | None:
    """Return the model's own explanation of why its walks may not finish, if it has one."""
    return getattr(model, "hindrance", None)


def diagnose(model: Model, finding: Finding) -> Diagnostics:
    """Return the model's own warnings about a result, if it has a `diagnose` method."""
    return model.diagnose(finding) if can(model, abilities.Diagnoses) else ()


def fingerprint_of(model: Model) -> Fingerprint:
    """Return the fingerprint by which a checkpoint tells whether the model has changed."""
    functions: tuple[object, ...] = model.draw, model.draw_above
    size = _PROBE_SIZE
    if can(model, abilities.Recognisable):
        functions, size = model.user_functions, model.probe_size
    scores = partial(_first_scores, model, size)
    fingerprint = Fingerprint(partial(_description, model), functions, scores)
    if not isinstance(model, PathModel):
        return fingerprint
    # A path model is probed by its starts and its dynamics, and not by its scores: one whole path
    # may take far longer than everything that the method itself simulates.
    return replace(
        fingerprint,
        draws=partial(first_starts, model.motion()),
        dynamics=model.probed_dynamics,
        behaviour=partial(behaviour_at, model.motion()),
        former_draws=scores,
    )


def _description(model: Model) -> str:
    """Return the model's `fingerprint()` string, or its class name if it has none."""
    return model.fingerprint() if hasattr(model, "fingerprint") else type(model).__qualname__


def _first_scores(model: Model, n: int, context: Context) -> Floats:
    """Return the scores of `n` independent draws."""
    return request(model, n, context).scores


def request(
    model: Model, n: int, context: Context, level: float = -math.inf, donors: Draws | None = None
) -> Draws:
    """Ask the model for `n` draws, check them, and charge their evaluations to the budget.

    Without `donors` the draws are independent. With donors, there is one draw at or above `level`
    for each donor. A NaN score raises ValueError, and so does a score under the level unless the
    model is exact.
    """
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
    """Return the states and scores in what the model `name` returned, checked to be `n` of each."""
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
