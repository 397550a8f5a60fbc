"""This module has `count_solutions`, which counts the solutions of a Boolean formula."""

import math
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np

from splitting._basics.checks import one_of, walk_count
from splitting._basics.threshold import Threshold
from splitting._basics.types import EstimatorName, Seed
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

# A formula that simplifying has counted exactly still gives this many sample solutions.
_EXACT_SAMPLES = 1024


def count_solutions(
    sat_model: SatModel,
    *,
    n_walks: int | None = None,
    estimator: EstimatorName = "non-strict",
    method: Literal["auto", "walks", "widening"] = "auto",
    rng: Seed = None,
    workers: int = 1,
    **options: Unpack[ProbabilityOptions],
) -> CountEstimate:
    """Estimate how many assignments satisfy a formula, or their total weight.

    The count is the number of assignments times the probability that a random one satisfies every
    clause. That probability is estimated as `probability` does it, with the number of satisfied
    clauses as the score.

    Parameters
    ----------
    sat_model : SatModel
        The formula. For one that comes from an application, pass ``sat_model.simplified()``.
    n_walks : int, optional
        The number of walks. The default is enough for an interval of about 10% either way if that
        takes seconds, and otherwise enough for a reliable interval. With a budget and no
        checkpoint, the default is cut to what a small pilot run says will finish.
    estimator : {"non-strict", "strict", "pure-poisson"}, default "non-strict"
        The formula that turns the walks' counts into a probability. All three allow for ties, and
        the default has the least variance.
    method : {"auto", "walks", "widening"}, default "auto"
        The method, as `probability` describes it. Widening applies only to a weighted formula.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The number of cores to use, or -1 for all of them. It never changes the result.
    **options
        Any of `rtol`, `n_replicas`, `max_evaluations`, `max_time`, `progress`, `executor`,
        `checkpoint`, `checkpoint_every`, `patience` and `log10_floor`, which `probability`
        describes.

    Returns
    -------
    CountEstimate
        The count with its confidence interval, and the solutions that were found.

    Raises
    ------
    TypeError
        If `sat_model` is not a `SatModel`.

    Warns
    -----
    SplittingWarning
        If the run did not complete, or there is a reason to doubt its result.

    See Also
    --------
    SatModel.from_dimacs : Reads a formula from a file.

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
    """Return the exact result, with samples, for a formula that simplifying has counted."""
    log_probability, n = (-math.inf, 0) if model.unsatisfiable else (0.0, _EXACT_SAMPLES)
    samples = samples_of(model, np.empty((n, 0), np.uint64), draw_key(rng))
    return replace(exactly(log_probability, threshold), samples=samples)
