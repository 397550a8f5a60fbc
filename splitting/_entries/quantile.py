"""`quantile`."""

import math
from dataclasses import replace
from typing import Any, Unpack

from splitting._basics.checks import one_of, proportion
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._engine.goals import PassQuantile, PassTail
from splitting._entries.opening import checked_size, open_session
from splitting._inference.results import QuantileEstimate
from splitting._methods.frame import Method, Quantile, Shortfall, Tail
from splitting._methods.frame.finishing import finished
from splitting._methods.frame.row_check import check_rows
from splitting._methods.plan.table import answer, chosen_method
from splitting._models.protocol import Model
from splitting._runtime.settings import QuantileOptions, Settings


def quantile(
    model: Model,
    tail_probability: float,
    *,
    tail: str = "upper",
    n_walks: int = 1000,
    estimator: str = "non-strict",
    method: str | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[QuantileOptions],
) -> QuantileEstimate:
    """Estimate the score beyond which lies a given probability.

    For the upper tail that is the least q with ``P[X > q] <= tail_probability``, and for the
    lower tail the greatest q with ``P[X < q] <= tail_probability``.

    Parameters
    ----------
    model : Model
    tail_probability : float
    tail : {"upper", "lower"}
    method : {"auto", "walks", "surrogate", "exact"}, Surrogate or Exact
        "auto" checks the walks by widening where the model allows it, and warns if that finds
        much more beyond the quantile. "surrogate" is for a costly `FunctionModel`; it goes on
        until the probability beyond its answer is known to 10%. "exact" solves a `JumpModel`.
    n_walks, estimator, rng, workers, **options
        As for `probability`, less ``rtol``.

    Returns
    -------
    QuantileEstimate

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> sp.quantile(sp.DistributionModel(stats.poisson(3)), 1e-12, rng=0).quantile
    22.0
    """
    settings = Settings.parse(workers, options, QuantileOptions)
    call = model, tail_probability, tail, n_walks, estimator, method, rng, settings
    return tail_of(Quantile, *call).estimate


def tail_of(
    kind: type[Quantile],
    model: Model,
    tail_probability: float,
    tail: str,
    n_walks: int,
    estimator: str,
    choice: str | Method,
    rng: Seed,
    settings: Settings,
) -> Tail:
    """Answer a question about a tail, and raise the warnings of its result."""
    n_walks = checked_size(model, n_walks, estimator)
    lower_tail = one_of("tail", tail, ("upper", "lower")) == "lower"
    p = proportion("tail_probability", tail_probability)
    goal = (PassTail if kind is Shortfall else PassQuantile)(p, lower_tail)
    method = chosen_method(choice, question := kind(model, goal, n_walks, estimator))
    call: dict[str, Any] = {"goal": f"the {tail} {p!r} {goal.name}"}
    if method is None or method.identity is None:  # only the walks have these options
        call |= {"n_walks": n_walks, "estimator": estimator, "n_replicas": settings.n_replicas}
    found: Tail = answer(
        question, method, session := open_session(model, method, call, rng, settings)
    )
    result = found.estimate
    if method is None and math.isfinite(result.quantile):
        result = result._adding(
            *check_rows(model, question.beyond(result.quantile).threshold, session)
        )
    result = finished(result, model, found.samples, session)
    warn(result.diagnostics)
    return replace(found, estimate=result)
