"""`count_solutions`."""

from dataclasses import replace
from typing import Unpack

from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._entries.probability import estimate_of
from splitting._inference.results import CountEstimate
from splitting._models.sat.model import SatModel, require_formula
from splitting._runtime.settings import ProbabilityOptions, Settings


def count_solutions(
    sat_model: SatModel,
    *,
    n_walks: int | None = None,
    estimator: str = "non-strict",
    method: str = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> CountEstimate:
    """Estimate how many assignments satisfy a formula, or their total weight.

    Parameters
    ----------
    sat_model : SatModel
    n_walks : int, optional
        By default, enough for an interval of about 10% either way if that takes seconds, and
        otherwise enough for an honest one.
    estimator, method, rng, workers, **options
        As for `probability`.

    Returns
    -------
    CountEstimate

    Examples
    --------
    >>> import splitting as sp
    >>> chain = sp.SatModel([[-i, i + 1] for i in range(1, 30)])  # has 31 solutions
    >>> result = sp.count_solutions(chain, rng=0)
    >>> result.status, len(result.solutions)
    ('complete', 31)
    """
    require_formula("count_solutions", sat_model)
    settings = Settings.parse(workers, options, ProbabilityOptions)
    if n_walks is None:
        n_walks = sat_model.default_walks(pilot=settings.rtol is not None)
    threshold = Threshold("at_least", sat_model.n_clauses)
    estimate = estimate_of(sat_model, threshold, n_walks, estimator, method, rng, settings)
    warn(estimate.warnings)
    estimate = replace(estimate, warnings=sat_model.warnings + estimate.warnings)
    return CountEstimate(estimate, sat_model.log2_scale)
