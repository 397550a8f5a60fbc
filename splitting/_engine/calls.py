"""Calls to a model, with checks on what comes back."""

import math

import numpy as np

from splitting._models.context import Context
from splitting._models.protocol import Draws, Model
from splitting._types import Array, Floats, Seed

_OWN_LOWER_TAIL = "Give it a method mirrored(), or negate its score and the threshold."


def require_model(model: object) -> None:
    if isinstance(model, type) or not (hasattr(model, "draw") and hasattr(model, "draw_above")):
        raise TypeError(
            f"{model!r} is not a model: it needs the methods draw and draw_above. Wrap a SciPy "
            "law in DistributionModel, and a score function in FunctionModel."
        )


def oriented(model: Model, lower_tail: bool) -> Model:
    """The model whose upper tail is the tail that is wanted."""
    if not lower_tail:
        return model
    if not hasattr(model, "mirrored"):
        raise ValueError(
            f"{type(model).__name__} has no lower tail, so below=, at_most= and tail='lower' "
            f"do not apply to it. {getattr(model, 'lower_tail_advice', _OWN_LOWER_TAIL)}"
        )
    mirrored: Model = model.mirrored()
    return mirrored


def draw_key(rng: Seed) -> int:
    """The 128 bits that decide a run. It has its own generator, which a checkpoint can store."""
    high, low = np.random.default_rng(rng).integers(2**64, size=2, dtype=np.uint64).tolist()
    return int(high << 64 | low)


def samples_of(model: Model, states: Array, key: int) -> Array | None:
    if not hasattr(model, "samples"):
        return states
    samples: Array | None = model.samples(states, np.random.default_rng([key, 1]))
    return samples


def log10_floor_of(model: Model) -> float:
    """How small a probability may get before a run gives up, unless the caller says."""
    return getattr(model, "log10_floor", -1000.0)


def mixing_advice_of(model: Model) -> str:
    return getattr(model, "mixing_advice", "make draw_above move further from its donors")


def first_scores(model: Model, context: Context) -> Floats:
    """A function cannot be compared with another, but what it gives for a fixed seed can."""
    return request(model, getattr(model, "_probe_size", 8), context).scores


def probed(model: Model) -> Floats:
    return first_scores(model, Context(np.random.default_rng(0)))


def doubts_of(
    model: Model, value: float, log_probability: float, samples: Array | None, n_walks: int
) -> tuple[str, ...]:
    """What a built-in model knows against a result that the walks could not."""
    doubts = getattr(model, "_doubts", None)
    return tuple(doubts(value, log_probability, samples, n_walks)) if doubts else ()


def request(
    model: Model, n: int, context: Context, level: float = -math.inf, donors: Draws | None = None
) -> Draws:
    """Get `n` draws, above a level if there are donors, and see that they are paid for."""
    context.check(n)
    context._charged = False
    result = model.draw(n, context) if donors is None else model.draw_above(level, donors, context)
    if not context._charged:
        context._count(n)
    name = type(model).__name__
    if not isinstance(result, tuple) or len(result) != 2:
        raise TypeError(f"{name} must return Draws(states, scores), not {type(result).__name__}")
    states, scores = np.asarray(result[0]), np.asarray(result[1])
    if scores.dtype.kind not in "biuf":
        raise TypeError(f"{name} returned scores of type {scores.dtype}; they must be real")
    if scores.shape != (n,) or states.shape[:1] != (n,):
        raise ValueError(
            f"{name} was asked for {n} draws, but returned states of shape {states.shape} and "
            f"scores of shape {scores.shape}"
        )
    scores = scores.astype(np.float64)
    worst = scores.argmin()  # or the first NaN
    if math.isnan(scores[worst]):
        raise ValueError(f"{name} gave a NaN score to the state {states[worst]!r}")
    if scores[worst] < level and not getattr(model, "exact", False):
        raise ValueError(
            f"{name}.draw_above returned the score {float(scores[worst])!r}, under the level "
            f"{level!r}. A rejected move must return its donor; only a model with exact = True "
            "may return lower draws."
        )
    return Draws(states, scores)
