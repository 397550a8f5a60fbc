"""This module has `quantile`, and the steps that it shares with `expected_shortfall`."""

import math
from dataclasses import replace
from typing import Any, Literal, Unpack

from splitting._basics.checks import one_of, proportion
from splitting._basics.types import EstimatorName, Seed, TailName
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
    tail: TailName = "upper",
    n_walks: int = 1000,
    estimator: EstimatorName = "non-strict",
    method: Literal["auto", "walks", "surrogate", "exact"] | Method = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[QuantileOptions],
) -> QuantileEstimate:
    """Estimate the score beyond which lies a given probability.

    For the upper tail that is the least q with ``P[X > q] <= tail_probability``, and for the lower
    tail the greatest q with ``P[X < q] <= tail_probability``. It is also called the value at risk.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    tail_probability : float
        The probability that lies beyond the quantile, strictly between 0 and 1.
    tail : {"upper", "lower"}, default "upper"
        Whether that probability lies above or below the quantile.
    n_walks : int, default 1000
        The number of walks. More give a narrower interval.
    estimator : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        The formula that turns the walks' counts into a probability. All three allow for ties, and
        the default has the least variance.
    method : {"auto", "walks", "surrogate", "exact"}, default "auto"
        "auto" runs the walks, checks them by a second method where the model allows it, and warns
        if that finds much more beyond the quantile. "walks" makes no check. "surrogate" is for a
        costly `FunctionModel`, and goes on until the probability beyond its answer is known to 10%.
        "exact" solves a `JumpModel`. To set a method's options, pass a `Surrogate` or an `Exact`.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `n_replicas`, `max_evaluations`, `max_time`, `progress`, `executor`, `checkpoint`,
        `checkpoint_every`, `patience` and `log10_floor`, which `probability` describes.

    Returns
    -------
    QuantileEstimate
        The quantile with its confidence interval, the run's status and any warnings.

    Raises
    ------
    ValueError
        If `tail_probability` is out of range, or the method does not apply to the model.

    Warns
    -----
    SplittingWarning
        If the run did not complete, or there is a reason to doubt its result.

    See Also
    --------
    probability : Estimates the probability beyond a given threshold.
    expected_shortfall : Estimates the mean score beyond the quantile.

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
    """Estimate a quantile, or with `kind=Shortfall` an expected shortfall, and raise its warnings.

    The other arguments are those of `quantile`, whose `method` is here called `choice`.
    """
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
