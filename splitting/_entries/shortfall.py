"""`expected_shortfall`."""

from typing import Unpack

from splitting._basics.types import Seed
from splitting._entries.quantile import tail_of
from splitting._inference.shortfall import ShortfallEstimate
from splitting._methods.frame import Shortfall
from splitting._models.protocol import Model
from splitting._runtime.settings import QuantileOptions, Settings


def expected_shortfall(
    model: Model,
    tail_probability: float,
    *,
    tail: str = "upper",
    n_walks: int = 1000,
    estimator: str = "non-strict",
    method: str = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[QuantileOptions],
) -> ShortfallEstimate:
    """Estimate the mean score over the worst `tail_probability` of outcomes.

    This is also called CVaR. If the quantile is an atom, the part of it that fills up the tail
    counts.

    Parameters
    ----------
    model, tail_probability, tail, n_walks, estimator, method, rng, workers, **options
        As for `quantile`, but the method is "auto" or "walks".

    Returns
    -------
    ShortfallEstimate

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
