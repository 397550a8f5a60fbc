"""`count_solutions`."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from splitting._basics.checks import one_of, walk_count
from splitting._basics.threshold import Threshold
from splitting._basics.types import Seed
from splitting._basics.warnings import warn
from splitting._entries.probability import estimate_of
from splitting._inference.estimators import UNBIASED
from splitting._inference.outright import exactly
from splitting._inference.results import CountEstimate, Estimate
from splitting._methods.frame import Probability
from splitting._methods.plan.table import NAMES
from splitting._models.calls import samples_of
from splitting._models.sat.model import SatModel, require_formula
from splitting._runtime.keys import draw_key
from splitting._runtime.settings import ProbabilityOptions, Settings

_EXACT_SAMPLES = 1024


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
        For a formula from an application, pass ``sat_model.simplified()``.
    n_walks : int, optional
        By default, enough for an interval of about 10% either way if that takes seconds, and
        otherwise enough for an honest one. With a budget and no checkpoint, no more than a small
        pilot says will finish.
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
    threshold = Threshold("at_least", sat_model.n_clauses)
    if sat_model.is_counted:
        one_of("estimator", estimator, UNBIASED), one_of("method", method, NAMES)
        walk_count(2 if n_walks is None else n_walks)
        estimate = _known(sat_model, threshold, rng)
    else:
        size = (
            sat_model.default_walks(pilot=settings.rtol is not None) if n_walks is None else n_walks
        )
        question = Probability(sat_model, threshold, size, estimator, fit_budget=n_walks is None)
        estimate = estimate_of(question, method, rng, settings)
    warn(estimate.diagnostics)
    estimate = estimate._with(sat_model.diagnostics + estimate.diagnostics)
    return CountEstimate(estimate, sat_model.log2_scale, sat_model.exact_count)


def _known(model: SatModel, threshold: Threshold, rng: Seed) -> Estimate:
    log_probability, n = (-math.inf, 0) if model.unsatisfiable else (0.0, _EXACT_SAMPLES)
    samples = samples_of(model, np.empty((n, 0), np.uint64), draw_key(rng))
    return replace(exactly(log_probability, threshold), samples=samples)
