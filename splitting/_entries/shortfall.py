"""This module has `expected_shortfall`, which gives the mean score in a tail."""

from typing import Literal, Unpack

from splitting._basics.types import EstimatorName, Seed, TailName
from splitting._entries.quantile import tail_of
from splitting._inference.shortfall import ShortfallEstimate
from splitting._methods.frame import Shortfall
from splitting._models.protocol import Model
from splitting._runtime.settings import QuantileOptions, Settings


def expected_shortfall(
    model: Model,
    tail_probability: float,
    *,
    tail: TailName = "upper",
    n_walks: int = 1000,
    estimator: EstimatorName = "non-strict",
    method: Literal["auto", "walks"] = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[QuantileOptions],
) -> ShortfallEstimate:
    """Estimate the mean score over the worst `tail_probability` of outcomes.

    This is also called the conditional value at risk (CVaR). If the quantile at which the tail
    begins has a probability of its own, just enough of that probability counts to fill up the tail.

    Parameters
    ----------
    model : Model
        The random state and its score X, such as a `FunctionModel` or a `JumpModel`.
    tail_probability : float
        The share of the outcomes to average over, strictly between 0 and 1.
    tail : {"upper", "lower"}, default "upper"
        Whether the worst outcomes are the highest scores or the lowest.
    n_walks : int, default 1000
        The number of walks. More give a narrower interval.
    estimator : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        The formula that turns the walks' counts into a probability. All three allow for ties, and
        the default has the least variance.
    method : {"auto", "walks"}, default "auto"
        Both run the walks. "auto" also checks them by a second method where the model allows it,
        and warns if that finds outcomes which they missed.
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
    ShortfallEstimate
        The expected shortfall with its confidence interval, and the quantile.

    Warns
    -----
    SplittingWarning
        If the run did not complete, the tail is too heavy for its mean to be estimated, or there is
        another reason for doubt.

    See Also
    --------
    quantile : Estimates where the tail begins.

    References
    ----------
    R. T. Rockafellar and S. Uryasev (2002). Conditional value-at-risk for general loss
    distributions. *Journal of Banking and Finance* 26, 1443-1471.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.DistributionModel(stats.norm())
    >>> round(sp.expected_shortfall(model, 1e-9, rng=0).expected_shortfall)  # exactly, 6.16
    6
    """
    settings = Settings.parse(workers, options, QuantileOptions)
    call = model, tail_probability, tail, n_walks, estimator, method, rng, settings
    found = tail_of(Shortfall, *call)
    assert found.area_beyond is not None
    return ShortfallEstimate(found.shortfall, found.estimate, found.area_beyond)
